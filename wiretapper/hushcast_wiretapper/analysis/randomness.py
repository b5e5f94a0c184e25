"""Tests that need no knowledge of the scheme. Each returns a bound on its chance under pads."""

import math

import numpy as np

from hushcast.types import Ints

ALARM = 1e-9
"""A test fires below this chance, so even thousands of them raise a false alarm very rarely."""
_ENOUGH_FOR_CHI_SQUARE = 40 * 256


def histogram(data: bytes) -> Ints:
    """Return how often each byte value occurs."""
    values, counts = np.frombuffer(data, np.uint8), np.zeros(256, np.int64)
    # bincount widens its input eightfold, so it gets a piece at a time.
    for start in range(0, len(values), 1 << 16):
        counts += np.bincount(values[start : start + (1 << 16)], minlength=256)
    return counts


def excess(hits: int, tries: int, chance: float) -> float:
    """Return Chernoff's bound on the chance of at least this many hits.

    >>> excess(1, 256, 1 / 256), excess(64, 256, 1 / 256) < ALARM
    (1.0, True)
    """
    if hits <= tries * chance:
        return 1.0
    share = hits / tries
    misses = (tries - hits) * math.log((1 - share) / (1 - chance)) if hits < tries else 0
    return math.exp(-hits * math.log(share / chance) - misses)


def chi_square(counts: Ints) -> float:
    """Return Pearson's statistic, which is about 255 for uniform bytes."""
    return float(counts.var() * 256 / counts.mean())


def bias(counts: Ints) -> float:
    """Return the chance that uniform bytes are this uneven, in one value or in all together."""
    total = int(counts.sum())
    chance = 256 * excess(int(counts.max()), total, 1 / 256)
    if total >= _ENOUGH_FOR_CHI_SQUARE:
        ratio = chi_square(counts) / 255
        if ratio > 1:
            chance = min(chance, math.exp(-255 / 2 * (ratio - 1 - math.log(ratio))))
    return min(1.0, 2 * chance)


def words(data: bytes, step: int = 1) -> Ints:
    """Return the 8-byte word at every `step`-th offset."""
    count = max(0, (len(data) - 8) // step + 1)
    return np.ndarray((count,), np.uint64, data, strides=(step,))


def repeats(pieces: list[bytes]) -> tuple[int, float]:
    """Return how many 8-byte words come up again, and the chance that any does."""
    found = np.sort(np.concatenate([words(b""), *map(words, pieces)]))
    count = int((found[1:] == found[:-1]).sum())
    return count, min(1.0, len(found) ** 2 / 2.0**65) if count else 1.0
