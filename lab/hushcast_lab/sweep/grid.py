"""The settings that a sweep can vary, and the runs that they multiply out to."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

from hushcast import limits
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.schemes import BUILT_IN
from hushcast.text import human_bytes
from hushcast.transport.impairment import MAX_LOSS
from hushcast_lab.cli.options import parse_rate
from hushcast_lab.demo.preparation import MAX_ROUNDS
from hushcast_lab.sweep import values

MAX_RUNS = 100_000
MAX_LIBRARY_BYTES = 1 << 30
MAX_TRIALS = 1_000_000
MAX_DEMANDS = 1 << 22
"""Rounds × users in one run."""

Point: TypeAlias = dict[str, Any]
"""A value for every axis, with None where the axis does not apply."""


@dataclass(frozen=True)
class Axis:
    """One setting."""

    label: str
    read: values.Reader
    default: tuple[Any, ...]
    applies: Callable[[Point], bool] = lambda _: True
    needs: str = ""
    """When it applies, in words."""


def _among(name: str, *wanted: str) -> dict[str, Any]:
    needs = f"{name} is " + " or ".join(f'"{value}"' for value in wanted)
    return {"applies": lambda point: point[name] in wanted, "needs": needs}


_ROUNDS = _among("mode", "memory", "network", "demands")
_BYTES = _among("mode", "memory", "network")
_AUDIT = _among("mode", "audit")
_ATTACKS = tuple(map(str, Guarantee))
# A journal knows its runs by number, so a longer default would stop stored sweeps from resuming.
_DEFAULT_ATTACKS = _ATTACKS[: _ATTACKS.index(Guarantee.ABSENT_USER)]

# An axis comes after any that decides whether it applies.
AXES = {
    "mode": Axis("Mode", values.choice(("memory", "network", "audit", "demands")), ("memory",)),
    "scheme": Axis("Scheme", values.choice(BUILT_IN, classes=True), ("spda",)),
    "weaken": Axis("Weakening", values.weakenings, ("none",)),
    "users": Axis("Users K", values.whole(1, limits.MAX_USERS), (4,)),
    "t": Axis("t", values.whole(0, limits.MAX_USERS), (1,)),
    "memory": Axis("Cache size M/N", values.ratio, (None,)),
    "max_packets": Axis("Cap on F", values.whole(1, limits.MAX_PACKETS), (None,)),
    "files": Axis("Files N", values.whole(1, limits.MAX_FILES), (20,)),
    "file_size": Axis("File size", values.size(MAX_LIBRARY_BYTES), (1 << 16,), **_BYTES),
    "loss": Axis("Loss at each user", values.real(0, MAX_LOSS), (0.0,), **_BYTES),
    "rate_limit": Axis(
        "Rate limit (bits a second)",
        lambda value: parse_rate(str(value)),
        (None,),
        **_among("mode", "network"),
    ),
    "demand": Axis(
        "Demand", values.choice(("distinct", "uniform", "zipf")), ("distinct",), **_ROUNDS
    ),
    "zipf": Axis("Zipf exponent", values.real(0, 10), (0.8,), **_among("demand", "zipf")),
    "rounds": Axis("Rounds", values.whole(1, MAX_ROUNDS), (1,), **_ROUNDS),
    "attack": Axis("Attack", values.choice(_ATTACKS, classes=True), _DEFAULT_ATTACKS, **_AUDIT),
    "trials": Axis("Trials", values.whole(1, MAX_TRIALS), (300,), **_AUDIT),
}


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
    points: list[Point] = [{}]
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
    for point in points:
        _check_size(point)
    return points


def runs_of(points: list[Point], repeats: int, seed: int) -> list[Run]:
    """Return every run, in the order of the CSV's rows."""
    audits = repeats * sum(point["mode"] == "audit" for point in points)
    pairs = enumerate(product(points, range(repeats)))
    return [Run(number, point, repeat, seed, audits) for number, (point, repeat) in pairs]


def varying(points: list[Point]) -> list[str]:
    """Return the axes that take more than one value."""
    return [name for name in AXES if len({point[name] for point in points} - {None}) > 1]


def _check_count(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(
            f"The grid has more than the limit of {MAX_RUNS:,} runs. Give fewer values or repeats."
        )


def _check_size(point: Point) -> None:
    files, size, users = point["files"], point["file_size"] or 0, point["users"]
    if files * size > MAX_LIBRARY_BYTES:
        raise InputError(
            f"{files:,} files of {human_bytes(size)} pass the limit of "
            f"{human_bytes(MAX_LIBRARY_BYTES)} a library. Lower files or file_size."
        )
    if users * (point["rounds"] or 0) > MAX_DEMANDS:
        raise InputError(
            f"{point['rounds']:,} rounds of {users:,} users pass the limit of {MAX_DEMANDS:,} "
            "demands a run. Lower rounds, and raise repeats instead."
        )
