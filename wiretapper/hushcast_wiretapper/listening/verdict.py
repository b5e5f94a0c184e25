"""Scoring a wiretapper's findings against the true demands, which it never saw."""

from collections.abc import Collection, Mapping, Sequence
from typing import TypeGuard

from hushcast.errors import InputError
from hushcast.text import human_bytes
from hushcast_wiretapper.listening.results import DeploymentFindings, Findings, Verdict

_FOUND = {
    "content": "recognised the library's content",
    "bias": "found bytes that no pad covers",
    "reused-pads": "found pads reused or missing",
    "sizes": "read demands off the lengths of requests",
}


def score(
    findings: Findings, demands: Sequence[Sequence[str | None]], deployment: int | None = None
) -> Verdict:
    """Return the verdict on one deployment.

    A demand is *named* when the evidence left one file and it is the right one, so a lucky blind
    guess counts for nothing.

    Args:
        findings: What `analyse` returned.
        demands: The true names for each round from 0, with None for an absent user.
        deployment: The deployment's number. By default, the busiest in the capture.
    """
    _check(findings, demands)
    own = next((d for d in findings["deployments"] if deployment in (None, d["deployment"])), None)
    named = narrowed = 0
    for entry in own["rounds"] if own else ():
        truth = demands[entry["round"]] if entry["round"] < len(demands) else []
        for guess, name in zip(entry["guesses"], truth, strict=False):
            if name in guess["shortlist"]:
                named += guess["among"] == 1
                narrowed += guess["among"] > 1
    total = sum(name is not None for names in demands for name in names)
    checks = [*(own["checks"] if own else ()), *filter(lambda c: c["ran"], [findings["lengths"]])]
    leaking = [check["check"] for check in checks if check["leaks"]]
    found = [_FOUND[name] for name in leaking if name in _FOUND]
    if named:
        found.insert(0, f"named {named} of {total} demands")
    if narrowed:
        found.insert(bool(named), f"narrowed {narrowed} of {total} demands to a shortlist")
    if "demands" in leaking and not (named or narrowed):
        found.append("could read the headers")
    shown = own or findings
    every = [*(own["checks"] if own else ()), findings["lengths"]]
    not_tested = [*(check["check"] for check in every if not check["ran"]), "timing"]
    return {
        "leaks": bool(leaking),
        "summary": _summary(own, found, not_tested),
        "datagrams": own["datagrams"] if own else 0,
        "captured_bytes": own["captured_bytes"] if own else 0,
        "demands_named": named,
        "demands_narrowed": narrowed,
        "demands_total": total,
        "leaking": leaking,
        "not_tested": not_tested,
        "details": [
            *(f"{check['check']}: {check['detail']}" for check in checks),
            *(own["notes"] if own else ()),
            *findings["notes"],
        ],
        "findings": {**findings, "sample": shown["sample"], "histogram": shown["histogram"]},
    }


def _summary(own: DeploymentFindings | None, found: list[str], skipped: list[str]) -> str:
    if found:
        listed = f"{', '.join(found[:-1])} and {found[-1]}" if len(found) > 1 else found[0]
        return f"The wiretapper {listed}."
    if not (own and own["rounds"]):
        return "The wiretapper heard no signal, so it had nothing to test."
    heard = f"{own['datagrams']:,} datagrams ({human_bytes(own['captured_bytes'])})"
    return f"The wiretapper recorded {heard} and found nothing. Not tested: {', '.join(skipped)}."


def _check(findings: object, demands: object) -> None:
    if not (isinstance(findings, dict) and {"deployments", "lengths", "notes"} <= findings.keys()):
        raise InputError("findings must be what analyse returned.")
    if not _is_list(demands) or not all(
        _is_list(names) and all(isinstance(name, str | None) for name in names) for names in demands
    ):
        raise InputError(
            "demands must have a list for each round, with each user's file by name, or None."
        )


def _is_list(value: object) -> TypeGuard[Collection[object]]:
    return isinstance(value, Collection) and not isinstance(value, str | Mapping)
