"""The lowest rate for a cache size: one array, or two that each take a share of every file."""

from collections.abc import Iterable
from fractions import Fraction
from math import floor, inf

from hushcast.planning.catalogue import Recipe

# A second part costs its own headers, keys and padding, so it has to save more than this.
WORTH_SHARING = Fraction(2, 100)
_SLIVER = Fraction(1, 100)
_FINEST_SHARE = 10**9

Mix = list[tuple[Recipe, Fraction]]


def frontier(recipes: Iterable[Recipe]) -> list[Recipe]:
    """Return, by rising M/N, the arrays that no other beats in both M/N and rate.

    Among equals, the one with the fewest rows stays, and then the earliest.
    """
    kept: list[Recipe] = []
    lowest = inf
    for recipe in sorted(recipes, key=_place):
        if (rate := _place(recipe)[1]) < lowest:
            kept.append(recipe)
            lowest = rate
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
    mix = _shared(low, high, memory)
    good_enough = _rate(mix) * (1 + WORTH_SHARING)
    smaller = single.shape.packets <= low.shape.packets + high.shape.packets
    if single.shape.rate <= (good_enough if smaller else _rate(mix)):
        return [(single, Fraction(1))]
    # A sliver of a file is better left whole than cut into hundreds of packets.
    if mix[0][1] < _SLIVER and _rate(plain := _shared(front[0], high, memory)) <= good_enough:
        return plain
    return mix


def rounded_share(share: Fraction) -> Fraction:
    """Return `share`, rounded down if need be so that its terms fit a machine integer."""
    if share.denominator <= _FINEST_SHARE:
        return share
    return Fraction(floor(share * _FINEST_SHARE), _FINEST_SHARE)


def _shared(low: Recipe, high: Recipe, memory: Fraction) -> Mix:
    start, end = low.shape.memory_ratio, high.shape.memory_ratio
    share = rounded_share((memory - start) / (end - start))
    return [(low, 1 - share), (high, share)]


def _rate(mix: Mix) -> Fraction:
    return sum((share * recipe.shape.rate for recipe, share in mix), Fraction())


def _place(recipe: Recipe) -> tuple[float, float, int]:
    """M/N, R and F. Floats are quicker, and exact enough to order fractions with such small F."""
    shape = recipe.shape
    stored = (shape.packets + shape.stars) / 2 if shape.kind == "spda" else shape.stars
    return stored / shape.packets, shape.signals / shape.packets, shape.packets


def _slope(left: Recipe, right: Recipe) -> Fraction:
    a, b = left.shape, right.shape
    return (b.rate - a.rate) / (b.memory_ratio - a.memory_ratio)
