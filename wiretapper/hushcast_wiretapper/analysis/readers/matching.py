"""Matching the pattern of a file's labels against guesses at who wants it."""

import math
from functools import cache
from itertools import combinations

import numpy as np

from hushcast.types import Ints

_MAX_GUESSES = 300


def patterns(values: Ints, marks: Ints) -> Ints:
    """Return a fingerprint, for each row, of which of its values are equal and of their marks."""
    order = values.argsort(axis=1, kind="stable")
    ranked = np.take_along_axis(values, order, axis=1)
    count = values.shape[1]
    opens = np.diff(ranked, axis=1, prepend=-1) != 0
    first = np.take_along_axis(order, np.maximum.accumulate(opens * np.arange(count), axis=1), 1)
    weights = _weights(count)
    result: Ints = (first * weights[order]).sum(axis=1) + (count * marks) @ weights
    return result


@cache
def _weights(count: int) -> Ints:
    return np.random.default_rng(0).integers(1 << 62, size=(count,))


def subsets(users: list[int]) -> list[tuple[int, ...]]:
    """Return all these users, and as many of the smaller sets as are worth a try."""
    subsets = [tuple(users)]
    for size in range(2, len(users)):
        if len(subsets) + math.comb(len(users), size) > _MAX_GUESSES:
            break
        subsets += combinations(users, size)
    return subsets
