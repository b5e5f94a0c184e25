"""The wiretapper's findings and the verdict on them: plain dicts, ready for JSON."""

from typing import NotRequired, TypedDict


class Request(TypedDict):
    """A request on a TLS connection: its bytes past the fixed size, and the files that fit."""

    connection: int
    extra_bytes: int
    shortlist: list[str]


class Check(TypedDict):
    """One check's outcome. `content` also lists the files found, and `sizes` the requests."""

    check: str
    ran: bool
    leaks: bool
    detail: str
    files: NotRequired[list[str]]
    requests: NotRequired[list[Request]]


class Guess(TypedDict):
    """A guess at one user's file, drawn `among` the files that the evidence leaves."""

    user: int
    guess: str
    among: int
    shortlist: list[str]


class RoundFindings(TypedDict):
    """What was heard of one round."""

    round: int
    heard_bytes: int
    guesses: list[Guess]


class _Heard(TypedDict):
    leaks: bool
    datagrams: int
    captured_bytes: int


class _Sampled(_Heard):
    sample: str
    histogram: list[int]
    notes: list[str]


class DeploymentFindings(_Sampled):
    """The checks on one deployment. `sample` is payload in base64, and `histogram` counts bytes."""

    deployment: int
    checks: list[Check]
    rounds: list[RoundFindings]


class Findings(_Sampled):
    """All that a capture gave away, with the busiest deployment first. `lengths` is of TLS."""

    version: int
    deployments: list[DeploymentFindings]
    lengths: Check


class Verdict(_Heard):
    """Findings, marked against the true demands. `leaking` names the checks that fired."""

    summary: str
    demands_named: int
    demands_narrowed: int
    demands_total: int
    leaking: list[str]
    not_tested: list[str]
    details: list[str]
    findings: Findings
