"""The lowest rate for a cache size: one array, or two that each take a share of every file."""

from collections.abc import Iterable
from fractions import Fraction
from math import floor

from hushcast.planning.catalogue import Recipe

# A second part costs its own headers, keys and padding, so it has to save more than this.
WORTH_SHARING = Fraction(2, 100)
_FINEST_SHARE = 10**9

Mix = list[tuple[Recipe, Fraction]]


def frontier(recipes: Iterable[Recipe]) -> list[Recipe]:
    """Return, by rising M/N, the arrays that no other beats in both M/N and rate.

    Among equals, the one with the fewest rows stays, and then the earliest.
    """
    # Floats order these fractions exactly, their denominators being below a million.
    ordered = sorted(
        recipes, key=lambda r: (float(r.shape.memory_ratio), float(r.shape.rate), r.shape.packets)
    )
    kept: list[Recipe] = []
    for recipe in ordered:
        if not kept or recipe.shape.rate < kept[-1].shape.rate:
            kept.append(recipe)
    return kept


def corners(front: list[Recipe]) -> list[Recipe]:
    """Return the arrays of a frontier that sharing between two others cannot match."""
    hull: list[Recipe] = []
    for recipe in front:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], recipe):
            hull.pop()
        hull.append(recipe)
    return hull


def best_mix(front: list[Recipe], memory: Fraction) -> Mix:
    """Return the lowest rate within `memory`, from a frontier that runs from M/N = 0 to 1."""
    single = [recipe for recipe in front if recipe.shape.memory_ratio <= memory][-1]
    hull = corners(front)
    above = next((i for i, r in enumerate(hull) if r.shape.memory_ratio > memory), None)
    if above is None:
        return [(single, Fraction(1))]
    low, high = hull[above - 1], hull[above]
    share = rounded_share(
        (memory - low.shape.memory_ratio) / (high.shape.memory_ratio - low.shape.memory_ratio)
    )
    rate = (1 - share) * low.shape.rate + share * high.shape.rate
    if single.shape.rate <= rate * (1 + WORTH_SHARING):
        return [(single, Fraction(1))]
    return [(low, 1 - share), (high, share)]


def rounded_share(share: Fraction) -> Fraction:
    """Return `share`, rounded down if need be so that its terms fit a machine integer."""
    if share.denominator <= _FINEST_SHARE:
        return share
    return Fraction(floor(share * _FINEST_SHARE), _FINEST_SHARE)


def _slope(left: Recipe, right: Recipe) -> Fraction:
    a, b = left.shape, right.shape
    return (b.rate - a.rate) / (b.memory_ratio - a.memory_ratio)
