"""Lower bounds on the worst-case rate of any scheme, private or not, with or without an array.

Each is the highest of a set of lines R = intercept − slope × M, where M is the cache in files.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from math import comb

import numpy as np

from hushcast.arrays.shape import check_files, check_users
from hushcast.errors import InputError


def cut_set_bound(users: int, files: int, memory: Fraction | float) -> Fraction:
    """Return the cut-set bound: the largest s − sM/⌊N/s⌋ for s ≤ min(N, K).

    Args:
        users: K, the number of users.
        files: N, the number of files in the library.
        memory: M/N, from 0 to 1.

    Raises:
        InputError: A size is out of range.

    >>> from fractions import Fraction
    >>> print(cut_set_bound(10, 50, Fraction(1, 10)))
    5/2
    """
    return _cut_set_lines(users, files).highest(memory)


def yma_bound(users: int, files: int, memory: Fraction | float) -> Fraction:
    """Return the bound after Yu, Maddah-Ali and Avestimehr.

    It is the largest s − 1 + α − M(s(s − 1) − l(l − 1) + 2αs)/(2(N − l + 1)) for s ≤ min(N, K) and
    0 ≤ α ≤ 1, where l is the least of 1 to s with (s(s − 1) − l(l − 1))/2 + αs ≤ (N − l + 1)l.

    Args:
        users: K, the number of users.
        files: N, the number of files in the library.
        memory: M/N, from 0 to 1.

    Raises:
        InputError: A size is out of range.

    >>> from fractions import Fraction
    >>> print(yma_bound(10, 50, Fraction(1, 10)))
    9/2
    """
    return _yma_lines(users, files).highest(memory)


class _Lines:
    def __init__(self, files: int, lines: Iterable[tuple[Fraction, Fraction]]) -> None:
        self._exact = [(intercept, slope * files) for intercept, slope in lines]
        self._rounded = np.array(self._exact, float).T

    def highest(self, memory: Fraction | float) -> Fraction:
        if not 0 <= memory <= 1:
            raise InputError(f"M/N lies between 0 and 1, not at {memory}.")
        # Floats find the few lines that may be highest, and fractions decide among them.
        heights = self._rounded[0] - self._rounded[1] * float(memory)
        near = (self._exact[line] for line in np.flatnonzero(heights > heights.max() - 1e-6))
        return max(intercept - slope * Fraction(memory) for intercept, slope in near)


@lru_cache(maxsize=4)
def _cut_set_lines(users: int, files: int) -> _Lines:
    sizes = _cut_sizes(users, files)
    return _Lines(files, ((Fraction(s), Fraction(s, files // s)) for s in sizes))


@lru_cache(maxsize=4)
def _yma_lines(users: int, files: int) -> _Lines:
    """With x = C(s,2) + αs, the bound is linear in x until α reaches 1 or l has to grow."""
    lines, least = [], 1
    for s in _cut_sizes(users, files):
        while (x := (files - least + 1) * least + comb(least, 2)) < comb(s + 1, 2):
            lines.append((s - 1 + Fraction(x - comb(s, 2), s), Fraction(least)))
            least += 1
        lines.append((Fraction(s), Fraction(comb(s + 1, 2) - comb(least, 2), files - least + 1)))
    return _Lines(files, lines)


def _cut_sizes(users: int, files: int) -> range:
    check_users(users)
    check_files(files)
    return range(1, min(users, files) + 1)
