"""The settings that a sweep can vary, and the runs that they multiply out to."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias, cast

from hushcast import limits
from hushcast.design import Pads
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.schemes import BUILT_IN, DEFAULT_SCHEME
from hushcast.text import human_bytes
from hushcast.transport.impairment import MAX_LOSS, Impairment
from hushcast_lab.demo.preparation import MAX_ROUNDS
from hushcast_lab.link.settings import Link, bursty_loss, parse_link
from hushcast_lab.sweep import values
from hushcast_lab.sweep.columns import BY_MODE

MAX_RUNS = 100_000
MAX_LIBRARY_BYTES = 1 << 30
MAX_DEMANDS = 1 << 22
"""Rounds × users in one run."""


Value: TypeAlias = str | float | None


@dataclass(frozen=True)
class Axis:
    """One setting."""

    label: str
    read: values.Reader
    default: tuple[Value, ...]
    applies: Callable[[Mapping[str, object]], bool] = lambda _: True
    needs: str = ""
    """When it applies, in words."""


def _among(name: str, *wanted: str) -> dict[str, Any]:
    needs = f"{name} is " + " or ".join(f'"{value}"' for value in wanted)
    return {"applies": lambda point: point[name] in wanted, "needs": needs}


_ROUNDS = _among("mode", "memory", "network", "demands")
_BYTES = _among("mode", "memory", "network")
_NETWORK = _among("mode", "network")
_DEMANDS = ("distinct", "uniform", "zipf")
_AUDIT = _among("mode", "audit")
_ATTACKS = tuple(map(str, Guarantee))
_FOLLOWERS = [name for name, scheme in BUILT_IN.items() if scheme.follows_active]
_HOTPLUG = _among("scheme", *_FOLLOWERS) | {
    "applies": lambda point: point["scheme"] in _FOLLOWERS or point["scheme"] not in BUILT_IN
}
# A journal knows its runs by number, so a longer default would stop stored sweeps from resuming.
_DEFAULT_ATTACKS = _ATTACKS[: _ATTACKS.index(Guarantee.ABSENT_USER)]


def _axis(label: str, read: values.Reader, *default: Value, **when: Any) -> Any:
    return field(metadata={"axis": Axis(label, read, default, **when)})


@dataclass(frozen=True)
class Point:
    """A value for every axis, by attribute or by name. One that does not apply holds None.

    An axis comes after any that decides whether it applies.
    """

    mode: str = _axis("Mode", values.choice(BY_MODE), "memory")
    scheme: str = _axis("Scheme", values.choice(BUILT_IN, classes=True), DEFAULT_SCHEME)
    weaken: str = _axis("Weakening", values.weakenings, "none")
    pads: str | None = _axis("Pads", values.choice(list(Pads)), None)
    users: int = _axis("Users K", values.whole(1, limits.MAX_USERS), 4)
    active: int | None = _axis(
        "Active users A", values.whole(1, limits.MAX_USERS), None, **_HOTPLUG
    )
    t: int | None = _axis("t", values.whole(0, limits.MAX_USERS), 1)
    memory: str | float | None = _axis("Cache size M/N", values.ratio, None)
    max_packets: int | None = _axis("Cap on F", values.whole(1, limits.MAX_PACKETS), None)
    files: int = _axis("Files N", values.whole(1, limits.MAX_FILES), 20)
    file_size: int | None = _axis("File size", values.size(MAX_LIBRARY_BYTES), 1 << 16, **_BYTES)
    loss: float | None = _axis("Loss at each user", values.real(0, MAX_LOSS), 0.0, **_BYTES)
    rate_limit: float | None = _axis("Rate limit (bits a second)", values.rate, None, **_NETWORK)
    link: float | None = _axis("Link (bits a second)", values.rate, None, **_NETWORK)
    delay: float | None = _axis("Delay each way (seconds)", values.delay, None, **_NETWORK)
    jitter: float | None = _axis("Jitter (seconds)", values.delay, None, **_NETWORK)
    burst: float | None = _axis("Losses in a run", values.real(1, 10_000), None, **_NETWORK)
    user_link: str | None = _axis("Users' own links", values.user_links, None, **_NETWORK)
    demand: str | None = _axis("Demand", values.choice(_DEMANDS), "distinct", **_ROUNDS)
    zipf: float | None = _axis("Zipf exponent", values.real(0, 10), 0.8, **_among("demand", "zipf"))
    rounds: int | None = _axis("Rounds", values.whole(1, MAX_ROUNDS), 1, **_ROUNDS)
    attack: str | None = _axis(
        "Attack", values.choice(_ATTACKS, classes=True), *_DEFAULT_ATTACKS, **_AUDIT
    )
    trials: int | None = _axis("Trials", values.whole(1, limits.MAX_TRIALS), 300, **_AUDIT)

    def __getitem__(self, axis: str) -> Value:
        return cast(Value, getattr(self, axis))

    def emulated_link(self) -> Link:
        """Return the link that the point's settings describe."""
        own = [text for text in (self.user_link or "none").split("+") if text != "none"]
        user_rates = parse_link(user_links=own).user_rates
        return Link(self.link, self.delay or 0.0, self.jitter or 0.0, user_rates)

    def impairment(self, seed: int | None = None) -> Impairment:
        """Return each user's loss. With none, `burst` is passed over, so that a grid may have 0."""
        return bursty_loss(self.loss or 0.0, (self.loss and self.burst) or 1.0, seed)


AXES: dict[str, Axis] = {own.name: own.metadata["axis"] for own in fields(Point)}


@dataclass(frozen=True)
class Run:
    """One repeat of one point: all that a worker needs."""

    number: int
    point: Point
    repeat: int
    seed: int
    audits: int
    """The sweep's audits, which share one chance of a false alarm."""


def expand(given: Mapping[str, list[Any]], repeats: int) -> list[Point]:
    """Return the grid's points, or refuse a grid that is too large or sets what nothing uses."""
    if "t" in given and "memory" in given:
        raise InputError("Give t or memory, not both: each of them sets the array.")
    _check_count(math.prod(map(len, given.values())) * repeats)
    if "burst" in given and not any(given.get("loss", ())):
        raise InputError("burst has no effect here: it applies when loss is above 0.")
    points: list[dict[str, Any]] = [{}]
    for name, axis in AXES.items():
        default = (None,) if name == "t" and "memory" in given else axis.default
        options = given.get(name, default)
        if name in given and not any(map(axis.applies, points)):
            raise InputError(f"{name} has no effect here: it applies when {axis.needs}.")
        points = [
            point | {name: value}
            for point in points
            for value in (options if axis.applies(point) else (None,))
        ]
        _check_count(len(points) * repeats)
    return [_checked(Point(**point)) for point in points]


def varying(points: list[Point]) -> list[str]:
    """Return the axes that take more than one value."""
    return [name for name in AXES if len({point[name] for point in points} - {None}) > 1]


def _check_count(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(
            f"The grid has more than the limit of {MAX_RUNS:,} runs. Give fewer values or repeats."
        )


def _checked(point: Point) -> Point:
    files, size, users = point.files, point.file_size or 0, point.users
    if files * size > MAX_LIBRARY_BYTES:
        raise InputError(
            f"{files:,} files of {human_bytes(size)} pass the limit of "
            f"{human_bytes(MAX_LIBRARY_BYTES)} a library. Lower files or file_size."
        )
    if users * (point.rounds or 0) > MAX_DEMANDS:
        raise InputError(
            f"{point.rounds:,} rounds of {users:,} users pass the limit of {MAX_DEMANDS:,} "
            "demands a run. Lower rounds, and raise repeats instead."
        )
    try:
        point.emulated_link().check_users(users)
        point.impairment()
    except InputError as error:
        raise InputError(values.without_flags(error)) from None
    return point
