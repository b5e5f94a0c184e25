"""The types of report.json. docs/report.md says what each key means."""

from typing import NotRequired, TypedDict

from hushcast_lab.launch.deployment import Clients
from hushcast_wiretapper.listening.results import Verdict

MOMENTS = ("asked", "announced", "received", "verified")
"""The keys of a user's `seconds`, in order."""


class PartReport(TypedDict):
    """One scheme on one array."""

    scheme: str
    share: float
    array: str
    kind: str
    K: int
    F: int
    Z: int
    S: int
    packets: int
    packet_bytes: int
    header_bytes: int


class UserReport(TypedDict):
    """One user in one round. The optional keys are there if it verified its file."""

    user: int
    name: str | None
    bytes: int
    verified: bool
    outcome: str
    lagged: bool
    sha256: NotRequired[str]
    path: NotRequired[str]
    seconds: NotRequired[dict[str, float]]
    dropped: NotRequired[dict[str, int]]


class LinkReport(TypedDict):
    """An emulated link. Rates are in bits a second, and `user_rates` is by the user's number."""

    rate: float | None
    delay_seconds: float
    jitter_seconds: float
    queue_seconds: float
    user_rates: dict[str, float]


class Trace(TypedDict):
    """A round over time, in steps from its start. Rates are in bits a second, with headers."""

    step_seconds: float
    data_rate: list[int]
    repair_rate: list[int]
    tls_rate: list[int]
    queue_seconds: list[float]
    user_queue_seconds: list[float]
    dropped: list[int]
    missed: int


class Usage(TypedDict, total=False):
    """What the relay saw of a round."""

    uplink_bytes: int
    trace: Trace


class RoundReport(Usage):
    """One round, and what it cost."""

    demands: list[str | None]
    round: int
    private: bool
    guarantees: list[str]
    offpeak_bytes: int
    multicast_bytes: int
    private_bytes: int
    repair_bytes: int
    probe_bytes: int
    datagrams: int
    delivery_seconds: float | None
    placement_seconds: float | None
    signal_bytes: int
    header_bytes: int
    framing_bytes: int
    theory_bytes: int
    unicast_bytes: int
    unpadded_unicast_bytes: int
    users: list[UserReport]


class Report(TypedDict):
    """A whole run."""

    version: int
    hushcast: str
    scheme: str
    users: int
    files: int
    longest_file_bytes: int
    library_bytes: int
    memory_ratio: float
    rate: float
    exact: dict[str, str]
    cache_bytes: int
    cache_rounding_bytes: int
    key_bytes: int
    weaken: list[str]
    promises: list[str]
    computational: bool
    parts: list[PartReport]
    complete: bool
    broken_promise: bool
    rounds: list[RoundReport]
    wiretapper: Verdict
    loss: float
    seed: int | None
    burst: NotRequired[float]
    link: NotRequired[LinkReport | None]
    clients: NotRequired[Clients | None]
