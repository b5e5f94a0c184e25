"""The arrays worth planning on for K users within a cap on F, listed from formulas alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import count
from math import comb

from hushcast.arrays import (
    Array,
    Shape,
    construction,
    lift,
    mn_array,
    mn_shape,
    paper_array,
    paper_shape,
)
from hushcast.arrays.construction import Construction
from hushcast.arrays.families import copies_text, even_widths, side_by_side
from hushcast.arrays.lifting import lifted_shape
from hushcast.arrays.paper import paper_description
from hushcast.errors import InputError
from hushcast.limits import MAX_USERS

# An array wider than K can still win, by dividing evenly, but not one much wider.
_SURPLUS_COLUMNS = 8


@dataclass(frozen=True)
class ArraySpec:
    """An array that is not built yet. `build` gives exactly `shape`.

    Args:
        shape: Its parameters (K, F, Z, S).
        description: Where it comes from, in a few words.
        group: No signal serves more users than this.
        build: Builds it.
        searched: Whether it comes from the search that release 0.1 lacked.
    """

    shape: Shape
    description: str
    group: int
    build: Callable[[], Array] = field(compare=False, repr=False)
    searched: bool = field(default=False, repr=False)

    def check(self) -> None:
        """Refuse an array that is too large to build.

        Raises:
            InputError: It is past the limits. The message names a t that fits.
        """
        if not self.shape.buildable:
            self.build()


@dataclass(frozen=True)
class _Base:
    """A PDA to copy side by side, with what its lift and its cut copies will measure."""

    made: Construction
    description: str
    droppable: int
    """How many last columns can go while every signal still serves two users."""
    signals_within: Callable[[int], int]
    """The signals that meet the first so many columns."""

    @property
    def spec(self) -> ArraySpec:
        return ArraySpec(self.made.shape, self.description, self.made.most, self.made.make)


@lru_cache(maxsize=8)
def candidates(kind: str, columns: int, cap: int) -> tuple[ArraySpec, ...]:
    """Return the two arrays with one row, and then the arrays of a kind that may be best.

    Args:
        kind: "pda" or "spda".
        columns: The array's columns.
        cap: The largest F.
    """
    # Imported here, since a client loads this module and never plans.
    from hushcast.arrays.search import Search

    if columns == 1:
        return uncut(columns)
    bases = list(_bases(columns, cap))
    listed = list(_spdas(columns, cap, bases) if kind == "spda" else _pdas(columns, bases))
    found = Search(kind, columns, cap).run((b.made for b in bases), (a.shape for a in listed))
    searched = (ArraySpec(one.shape, one.text, one.most, one.build, searched=True) for one in found)
    return *uncut(columns), *listed, *searched


def uncut(users: int) -> tuple[ArraySpec, ArraySpec]:
    """Return the arrays with one row: the uncached one, and the wholly cached one.

    Args:
        users: K, the array's columns.
    """
    return mn_spec(users, 0), mn_spec(users, users)


def given(array: Array) -> ArraySpec:
    """Return the spec of an array that is built already.

    Args:
        array: An array that exists.
    """
    return ArraySpec(array.shape, array.description, array.members.shape[1], lambda: array)


def mn_spec(users: int, t: int) -> ArraySpec:
    """Return the spec of the MN array.

    Args:
        users: K, the array's columns.
        t: The array's t, which sets the cache size.

    Raises:
        InputError: K or t is out of range.
    """
    return ArraySpec(mn_shape(users, t), f"MN, t = {t}", t + 1, partial(mn_array, users, t))


def paper_spec(users: int, t: int) -> ArraySpec:
    """Return the spec of the paper's SPDA.

    Args:
        users: K, the array's columns.
        t: The array's t, which sets the cache size.

    Raises:
        InputError: K or t is out of range.
    """
    if users == 1:
        raise InputError(
            "The paper's arrays need at least 2 users. For one user, set the cache size with "
            "--memory, such as --memory 0.5."
        )
    shape = paper_shape(users, t)
    return ArraySpec(shape, paper_description(users, t), t + 1, partial(paper_array, users, t))


def fitting_t(users: int, cap: int) -> list[int]:
    """Return every t from 1 to K − 1 with C(K, t) ≤ cap.

    Args:
        users: K, the array's columns.
        cap: The largest F.
    """
    low = 0
    while low < users // 2 and comb(users, low + 1) <= cap:
        low += 1
    return sorted({*range(1, low + 1), *range(users - low, users)})


def _pdas(users: int, bases: list[_Base]) -> Iterator[ArraySpec]:
    """Yield the PDAs. Surplus columns all leave the last copy, which may then lose signals."""
    for base in bases:
        shape = base.made.shape
        whole, rest = divmod(users, shape.users)
        signals = whole * shape.signals + (base.signals_within(rest) if rest else 0)
        widths = [shape.users] * whole + [rest] * bool(rest)
        yield _grouped(base.spec, widths, replace(shape, users=users, signals=signals))


def _spdas(users: int, cap: int, bases: list[_Base]) -> Iterator[ArraySpec]:
    """Yield the paper's SPDAs, then the lifts. Surplus columns leave all copies evenly."""
    for t in fitting_t(users, cap):
        if paper_shape(users, t).packets <= cap:
            yield paper_spec(users, t)
    for base in bases:
        pda = base.spec
        shape = lifted_shape(pda.shape, base.made.shared_rows)
        copies = -(-users // shape.users)
        lost = construction.columns_lost(shape.users, users)
        if shape.packets <= cap and shape.buildable and lost <= base.droppable:
            lifted = ArraySpec(shape, f"lifted {pda.description}", pda.group, partial(_lifted, pda))
            whole = replace(shape, users=users, signals=copies * shape.signals)
            yield _grouped(lifted, even_widths(users, copies), whole)


def _lifted(pda: ArraySpec) -> Array:
    return lift(pda.build(), search=False)


def _grouped(base: ArraySpec, widths: list[int], shape: Shape) -> ArraySpec:
    surplus = len(widths) * base.shape.users - shape.users
    text = copies_text(base.description, len(widths))
    if surplus:
        text += f", less {surplus} column{'s' * (surplus > 1)}"
    return ArraySpec(shape, text, base.group, lambda: side_by_side(base.build(), widths, text))


def _bases(users: int, cap: int) -> Iterator[_Base]:
    widest = min(users + _SURPLUS_COLUMNS, MAX_USERS)
    # K itself comes first, since the earlier of two equal arrays is the one chosen.
    for width in (users, *range(2, users), *range(users + 1, widest + 1)):
        for t in fitting_t(width, cap):
            base = _mn_base(width, t, users)
            if base.made.shape.buildable:
                yield base
    for m in range(1, cap.bit_length()):
        for q in count(2):
            if (
                q**m > cap
                or q > users + 1
                or q * (m + 1) > min(users + max(q, _SURPLUS_COLUMNS), MAX_USERS)
            ):
                break
            for base in _family_bases(q, m):
                if base.made.shape.packets <= cap and base.made.shape.buildable:
                    yield base


def _mn_base(width: int, t: int, users: int) -> _Base:
    made = construction.mn(width, t)
    name = "MN" if width == users else f"MN for {width} users"
    signals = made.shape.signals
    return _Base(made, f"{name}, t = {t}", t - 1, lambda kept: signals - comb(width - kept, t + 1))


def _family_bases(q: int, m: int) -> Iterator[_Base]:
    a, b = construction.family_a(q, m), construction.family_b(q, m)
    name, droppable = f"q = {q}, m = {m}", q * (m - 1)
    yield _Base(a, f"family A, {name}", droppable, lambda kept: a.shape.signals // q * min(kept, q))
    if q > 2:  # at q = 2 the two families have the same parameters
        signals = b.shape.signals
        yield _Base(
            b, f"family B, {name}", droppable, lambda kept: signals - (kept == 1) * signals // q
        )
