"""The planner's search through products, stretches and the wide families, from formulas alone.

They make far too many arrays to plan every scheme on, so they are taken by rising F, and one is
kept only if its point (M/N, R) lies below all that sharing between the earlier ones reaches. The
result is short, and serves every smaller cap on F as well.

An array of another width is first judged at its best, as if it could be grouped to K users at no
loss. Only if it passes is it really fitted to K, and multiplied by further factors.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from heapq import heappop, heappush
from itertools import count, takewhile
from math import comb, gcd
from operator import mul
from typing import NamedTuple

from hushcast.arrays import construction
from hushcast.arrays.construction import Construction
from hushcast.arrays.shape import Shape, packet_limit
from hushcast.limits import MAX_USERS

# In a product, one factor has any width. The second and the further ones are at most this wide.
_WIDEST_SECOND, _WIDEST_FURTHER = 12, 4
# A gain smaller than this is rounding.
_TIE = 1 - 1e-9

_Point = tuple[float, float]


class _Counts(NamedTuple):
    """The counts that multiply in a product. `shared_rows` is 0 where nothing is lifted."""

    users: int
    packets: int
    missing: int
    signals: int
    shared_rows: int

    def place(self, users: int) -> tuple[int, float, float]:
        """Return F, the least R for that many users, and M/N."""
        packets = self.packets + self.shared_rows
        rate = self.signals / packets * max(1, users / self.users)
        return packets, rate, (packets - self.missing) / packets


_Factor = tuple[_Counts, Construction]


class _Hull:
    """The lower convex hull of points (M/N, R), from the uncached to the wholly cached array."""

    def __init__(self, users: int) -> None:
        self._corners: list[_Point] = [(0, users), (1, 0)]

    def is_above(self, point: _Point) -> bool:
        at = bisect_left(self._corners, point, 1, len(self._corners) - 1)
        return _sags(self._corners[at - 1], point, self._corners[at])

    def add(self, point: _Point) -> bool:
        """Make a point a corner if it lies below the hull, and return whether it did."""
        if not self.is_above(point):
            return False
        corners, at = self._corners, bisect_left(self._corners, point)
        corners.insert(at, point)
        while at + 2 < len(corners) and not _sags(point, corners[at + 1], corners[at + 2]):
            del corners[at + 1]
        while at > 1 and not _sags(corners[at - 2], corners[at - 1], point):
            at -= 1
            del corners[at]
        return True


class Search:
    """One search, for arrays of one kind.

    Args:
        kind: "pda" or "spda".
        users: K, the array's columns.
        cap: The largest F.
    """

    def __init__(self, kind: str, users: int, cap: int) -> None:
        self._lifted, self._users, self._cap = kind == "spda", users, cap
        self._widest = min(2 * users, MAX_USERS)
        self._hull = _Hull(users)
        self._queue: list[tuple[int, float, float, int, Callable[[_Point], object]]] = []
        self._order = count()
        self._further: list[_Factor] = []
        self._seen: set[_Counts] = set()
        self._kept: list[Construction] = []

    def run(self, bases: Iterable[Construction], known: Iterable[Shape]) -> list[Construction]:
        """Return the arrays that lower some rate below what the known ones reach.

        Args:
            bases: The MN arrays and families A and B, of any width.
            known: The shapes of the arrays for K users that are listed already.
        """
        for shape in known:
            place = shape.packets, shape.signals / shape.packets, float(shape.memory_ratio)
            self._push(place, self._hull.add)
        found = (*bases, *_wide_families(self._widest, self._cap))
        arrays = [(self._counts(made), made) for made in found if made.fewest > 1]
        arrays.sort(key=lambda array: array[0].place(1))
        for counts, made in arrays:
            self._push(counts.place(self._users), partial(self._judge, made, None))
        factors = list(_best_for_their_width(a for a in arrays if 2 * a[0].users <= self._widest))
        seconds = [factor for factor in factors if factor[0].users <= _WIDEST_SECOND]
        self._further = [factor for factor in factors if factor[0].users <= _WIDEST_FURTHER]
        for _, made in factors:
            self._multiply(made, seconds)
        while self._queue:
            _, rate, memory, _, visit = heappop(self._queue)
            visit((memory, rate))
        return [construction.lift(made) for made in self._kept] if self._lifted else self._kept

    def _counts(self, made: Construction) -> _Counts:
        shape, rows = made.shape, made.shared_rows * self._lifted
        return _Counts(shape.users, shape.packets, shape.packets - shape.stars, shape.signals, rows)

    def _push(self, place: tuple[int, float, float], visit: Callable[[_Point], object]) -> None:
        if place[0] <= self._cap:
            heappush(self._queue, (*place, next(self._order), visit))

    def _multiply(self, made: Construction, factors: list[_Factor]) -> None:
        own = self._counts(made)
        most_rows = self._cap // min(own.packets, own.shared_rows or own.packets)
        for other, factor in factors:  # by rising F
            if other.packets + other.shared_rows > most_rows:
                break
            if own.users * other.users <= self._widest:
                counts = _Counts._make(map(mul, own, other))
                if counts not in self._seen:
                    self._seen.add(counts)
                    self._push(counts.place(self._users), partial(self._judge, made, factor))

    def _judge(self, made: Construction, factor: Construction | None, at_best: _Point) -> None:
        if self._hull.is_above(at_best):
            made = construction.product(factor, made) if factor else made
            for fitted in self._fitted(made):
                self._push(self._counts(fitted).place(self._users), partial(self._keep, fitted))
            self._multiply(made, self._further)

    def _fitted(self, base: Construction) -> Iterator[Construction]:
        """Yield the array grouped, and stretched by each number of layers, to K or just over."""
        users, width, spare = self._users, base.shape.users, base.fewest - 1 - self._lifted
        if base.shape.buildable and construction.columns_lost(width, users) <= spare:
            yield construction.fit(base, users)
        most = min(width, self._cap // base.shape.packets) if width < users else 1
        for layers in (layers for layers in range(2, most + 1) if not width % layers):
            reach = users + -users % (width // layers)
            if (
                reach <= min(users + spare, MAX_USERS)
                and layers * gcd(width, reach) == width
                and layers * base.shape.packets <= packet_limit(reach)
            ):
                yield construction.fit(construction.stretch(base, reach), users)

    def _keep(self, made: Construction, point: _Point) -> None:
        if self._hull.add(point):
            self._kept.append(made)


def _best_for_their_width(arrays: Iterable[_Factor]) -> Iterator[_Factor]:
    """Of arrays by rising F, yield those below the hull of the earlier ones that are as wide."""
    hulls: dict[int, _Hull] = {}
    for counts, made in arrays:
        _, rate, memory = counts.place(1)
        if hulls.setdefault(counts.users, _Hull(counts.users)).add((memory, rate)):
            yield counts, made


def _wide_families(widest: int, cap: int) -> Iterator[Construction]:
    """Leave out what repeats others: a = 1 is the MN array, and t = 1 is family A."""
    for n in takewhile(lambda n: comb(n, 2) <= widest, count(4)):
        for a in range(2, n // 2 + 1):
            for b in range(1, n // 2 + 1):
                if comb(n, a) > widest or comb(n, b) > cap:
                    break
                yield from (construction.subsets(n, a, b, both) for both in range(min(a, b) + 1))
    for q in takewhile(lambda q: q * q <= widest, count(2)):
        for m in range(1, cap.bit_length() + 1):
            if m * q * q <= widest and (2 * q) ** m <= cap:
                yield construction.grid(q, m)
            for t in range(2, m):
                if comb(m, t) * q**t <= widest and q ** (m - 1) <= cap:
                    yield construction.orthogonal(q, m, t)


def _sags(left: _Point, point: _Point, right: _Point) -> bool:
    """Whether a point lies below the line between its neighbours."""
    line = left[1] * (right[0] - point[0]) + right[1] * (point[0] - left[0])
    return point[1] * (right[0] - left[0]) < line * _TIE
