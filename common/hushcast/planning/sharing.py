"""The lowest rate for a cache size: one array, or two that each take a share of every file."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from math import floor

from hushcast.arrays.candidates import ArraySpec
from hushcast.errors import InputError
from hushcast.schemes import Dimensions, Scheme

# A second part costs its own headers, keys and padding, so it has to save more than this.
WORTH_SHARING = Fraction(2, 100)
_SLIVER = Fraction(1, 100)
_FINEST_SHARE = 10**9
_ROUNDING = 1e-9


@dataclass(frozen=True)
class PlannedPart:
    """A `Part` whose array is not built yet.

    Args:
        scheme: The name of the scheme that runs this part.
        recipe: The unbuilt array.
        share: The share of every file that this part carries.
        dimensions: What the scheme stores and sends on that array.
        rules: The class whose hooks planned it.
    """

    scheme: str
    recipe: ArraySpec
    share: Fraction
    dimensions: Dimensions = field(repr=False)
    rules: type[Scheme] = field(repr=False)

    @property
    def description(self) -> str:
        """The array's description, or what stands in for an array with one row."""
        if self.dimensions.packets == 1 == self.recipe.shape.packets:
            return "wholly cached" if self.dimensions.cached else "uncached"
        return self.recipe.description

    @property
    def runs(self) -> bool:
        """Whether a round keeps to Hushcast's limits and to the scheme's own."""
        try:
            self.dimensions.check()
            self.rules.check_limits(self.recipe, self.dimensions.users, self.dimensions.files)
        except InputError:
            return False
        return True

    @cached_property
    def _place(self) -> tuple[float, float, int]:
        """M/N, R and F. Floats are quick, and exact enough to order fractions with small terms."""
        counts = self.dimensions
        return float(counts.memory_ratio), float(counts.rate), counts.packets


def frontier(parts: Iterable[PlannedPart]) -> list[PlannedPart]:
    """Return, by rising M/N, the parts that no other beats in both M/N and rate.

    Among equals, the one with the fewest packets stays, and then the earliest.

    Args:
        parts: One scheme's candidates.
    """
    kept: list[PlannedPart] = []
    for part in sorted(parts, key=lambda part: part._place):
        if not kept or part._place[1] < kept[-1]._place[1]:
            kept.append(part)
    return kept


def corners(front: list[PlannedPart]) -> list[PlannedPart]:
    """Return the parts of a frontier that sharing between two others cannot match.

    Args:
        front: What `frontier` returned.
    """
    hull: list[PlannedPart] = []
    for part in front:
        while len(hull) > 1 and not _is_corner(hull[-2], hull[-1], part):
            hull.pop()
        hull.append(part)
    return hull


def best_mix(front: list[PlannedPart], memory: Fraction) -> list[PlannedPart]:
    """Return the one or two parts with the lowest rate within a cache size.

    Args:
        front: What `frontier` returned.
        memory: M/N, no less than that of the first part.
    """
    single = front[bisect_right(front, memory, key=_memory) - 1]
    hull = corners(front)
    above = bisect_right(hull, memory, key=_memory)
    if above == len(hull):
        return [single]
    low, high = hull[above - 1], hull[above]
    mix = shared(low, high, memory)
    good_enough = rate_of(mix) * (1 + WORTH_SHARING)
    smaller = single.dimensions.packets <= low.dimensions.packets + high.dimensions.packets
    if single.dimensions.rate <= (good_enough if smaller else rate_of(mix)):
        return [single]
    # A sliver of a file is better left whole than cut into hundreds of packets.
    if mix[0].share < _SLIVER and rate_of(whole := shared(front[0], high, memory)) <= good_enough:
        return whole
    return mix


def shared(low: PlannedPart, high: PlannedPart, memory: Fraction) -> list[PlannedPart]:
    """Return two parts, with the shares that fill a cache.

    Args:
        low: A part that needs no more than `memory`.
        high: A part that needs no less, and more than `low`.
        memory: M/N.
    """
    start, end = low.dimensions.memory_ratio, high.dimensions.memory_ratio
    share = (memory - start) / (end - start)
    if share.denominator > _FINEST_SHARE:  # its terms must fit a machine integer
        share = Fraction(floor(share * _FINEST_SHARE), _FINEST_SHARE)
    return [replace(low, share=1 - share), replace(high, share=share)]


def rate_of(parts: Iterable[PlannedPart]) -> Fraction:
    """Return R of parts whose shares sum to 1.

    Args:
        parts: The parts of one choice.
    """
    return sum((part.share * part.dimensions.rate for part in parts), Fraction())


def _memory(part: PlannedPart) -> Fraction:
    return part.dimensions.memory_ratio


def _is_corner(left: PlannedPart, middle: PlannedPart, right: PlannedPart) -> bool:
    """Whether the middle part lies below the line between the others. Fractions settle ties."""
    (x0, y0, _), (x1, y1, _), (x2, y2, _) = left._place, middle._place, right._place
    turn = (y2 - y1) * (x1 - x0) - (y1 - y0) * (x2 - x1)
    return turn > 0 if abs(turn) > _ROUNDING else _slope(left, middle) < _slope(middle, right)


def _slope(left: PlannedPart, right: PlannedPart) -> Fraction:
    a, b = left.dimensions, right.dimensions
    return (b.rate - a.rate) / (b.memory_ratio - a.memory_ratio)
