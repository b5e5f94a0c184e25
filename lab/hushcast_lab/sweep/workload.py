"""A run's files and demands. The seed fixes these and the loss, never a key."""

import hashlib
import json
import random
from itertools import accumulate

import numpy as np

from hushcast.errors import InputError
from hushcast.types import Demands
from hushcast_lab.sweep.grid import Point, Run


def seed_of(run: Run) -> int:
    """Return the run's own seed.

    It ignores the scheme, the array and the loss, so that rivals meet the same demands, and the
    rest of the grid, so that adding a value changes no other row.
    """
    facts = [run.seed, run.repeat, *(run.point[k] for k in ("users", "files", "demand", "zipf"))]
    return int.from_bytes(hashlib.sha256(json.dumps(facts).encode()).digest()[:6])


def check_demands(point: Point) -> None:
    """Refuse demands that cannot be drawn."""
    users = point.active or point.users
    if point.demand == "distinct" and point.files < users:
        raise InputError(
            f"{users:,} users cannot want distinct files among {point.files:,}. Raise "
            'files, or set demand = "uniform".'
        )


def demands_of(run: Run) -> list[Demands]:
    """Return the files asked for, by round and by user. All but `active` users are absent."""
    point, chooser = run.point, random.Random(seed_of(run))
    drawn = _files(point, point.active or point.users, chooser)
    if point.active in (None, point.users):
        return [*drawn]
    users = range(point.users)
    by_user = (dict(zip(chooser.sample(users, len(own)), own, strict=True)) for own in drawn)
    return [list(map(asked.get, users)) for asked in by_user]


def _files(point: Point, users: int, chooser: random.Random) -> list[list[int]]:
    files, rounds = range(point.files), range(point.rounds or 0)
    if point.demand == "distinct":
        return [chooser.sample(files, users) for _ in rounds]
    weights = list(accumulate((file + 1) ** -(point.zipf or 0.0) for file in files))
    return [chooser.choices(files, cum_weights=weights, k=users) for _ in rounds]


def fingerprint(demands: list[Demands]) -> str:
    """Return a short name for these demands, which no spreadsheet takes for a number."""
    return "w" + hashlib.sha256(json.dumps(demands).encode()).hexdigest()[:12]


def library_of(run: Run) -> dict[str, bytes]:
    """Return files of random bytes, in the order of their names."""
    generator, size = np.random.default_rng(seed_of(run)), run.point.file_size or 0
    return {f"file-{number:05}": generator.bytes(size) for number in range(run.point.files)}
