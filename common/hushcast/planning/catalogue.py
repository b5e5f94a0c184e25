"""Every array that can be built for K users within a cap on F, listed from formulas alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import count
from math import comb

from hushcast.arrays import Array, Shape, lift, mn_array, mn_shape, paper_array, paper_shape
from hushcast.arrays.families import (
    copies_text,
    family_a,
    family_a_shape,
    family_b,
    family_b_shape,
    side_by_side,
)
from hushcast.arrays.lifting import lifted_shape
from hushcast.arrays.paper import paper_description
from hushcast.arrays.subsets import class_count
from hushcast.limits import MAX_USERS

# An array wider than K can still win, by dividing evenly, but not one much wider.
_SURPLUS_COLUMNS = 8


@dataclass(frozen=True)
class Recipe:
    """An array that is not built yet. `build` gives exactly `shape`."""

    shape: Shape
    description: str
    group: int
    """No signal serves more users than this."""
    build: Callable[[], Array] = field(compare=False, repr=False)


@dataclass(frozen=True)
class _Base:
    """A PDA to copy side by side, with what its lift and its cut copies will measure."""

    recipe: Recipe
    shared_rows: int
    droppable: int
    """How many last columns can go while every signal still serves two users."""
    signals_within: Callable[[int], int]
    """The signals that meet the first so many columns."""


@lru_cache(maxsize=8)
def recipes(kind: str, columns: int, cap: int) -> tuple[Recipe, ...]:
    """Return the arrays of a kind ("spda", "pda" or "mn") with more than one row."""
    if kind == "mn":
        return tuple(mn_recipe(columns, t) for t in fitting_t(columns, cap))
    return tuple((spdas if kind == "spda" else pdas)(columns, cap)) if columns > 1 else ()


def given(array: Array) -> Recipe:
    """Return the recipe of an array that is built already."""
    return Recipe(array.shape, array.description, array.members.shape[1], lambda: array)


def mn_recipe(users: int, t: int) -> Recipe:
    """Return the recipe of the MN array."""
    return Recipe(mn_shape(users, t), f"MN, t = {t}", t + 1, partial(mn_array, users, t))


def paper_recipe(users: int, t: int) -> Recipe:
    """Return the recipe of the paper's SPDA."""
    shape = paper_shape(users, t)
    return Recipe(shape, paper_description(users, t), t + 1, partial(paper_array, users, t))


def fitting_t(users: int, cap: int) -> list[int]:
    """Return every t from 1 to K − 1 with C(K, t) ≤ cap."""
    low = 0
    while low < users // 2 and comb(users, low + 1) <= cap:
        low += 1
    return sorted({*range(1, low + 1), *range(users - low, users)})


def pdas(users: int, cap: int) -> Iterator[Recipe]:
    """Yield the PDAs. Surplus columns all leave the last copy, which may then lose signals."""
    for base in _bases(users, cap):
        shape = base.recipe.shape
        whole, rest = divmod(users, shape.users)
        signals = whole * shape.signals + (base.signals_within(rest) if rest else 0)
        widths = [shape.users] * whole + [rest] * bool(rest)
        yield _grouped(base.recipe, widths, replace(shape, users=users, signals=signals))


def spdas(users: int, cap: int) -> Iterator[Recipe]:
    """Yield the paper's SPDAs, then the lifts. Surplus columns leave all copies evenly."""
    for t in fitting_t(users, cap):
        if paper_shape(users, t).packets <= cap:
            yield paper_recipe(users, t)
    for base in _bases(users, cap):
        pda = base.recipe
        shape = lifted_shape(pda.shape, base.shared_rows)
        copies = -(-users // shape.users)
        narrow, wider = divmod(users, copies)
        if shape.packets <= cap and shape.buildable and shape.users - narrow <= base.droppable:
            lifted = Recipe(shape, f"lifted {pda.description}", pda.group, partial(_lifted, pda))
            widths = [narrow + 1] * wider + [narrow] * (copies - wider)
            whole = replace(shape, users=users, signals=copies * shape.signals)
            yield _grouped(lifted, widths, whole)


def _lifted(pda: Recipe) -> Array:
    return lift(pda.build(), search=False)


def _grouped(base: Recipe, widths: list[int], shape: Shape) -> Recipe:
    surplus = len(widths) * base.shape.users - shape.users
    text = copies_text(base.description, len(widths))
    if surplus:
        text += f", less {surplus} column{'s' * (surplus > 1)}"
    return Recipe(shape, text, base.group, lambda: side_by_side(base.build(), widths, text))


def _bases(users: int, cap: int) -> Iterator[_Base]:
    widest = min(users + _SURPLUS_COLUMNS, MAX_USERS)
    # K itself comes first, since the earlier of two equal arrays is the one chosen.
    for width in (users, *range(2, users), *range(users + 1, widest + 1)):
        for t in fitting_t(width, cap):
            base = _mn_base(width, t, users)
            if base.recipe.shape.buildable:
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
                if base.recipe.shape.packets <= cap and base.recipe.shape.buildable:
                    yield base


def _mn_base(width: int, t: int, users: int) -> _Base:
    recipe = mn_recipe(width, t)
    if width != users:
        recipe = replace(recipe, description=f"MN for {width} users, t = {t}")
    signals = recipe.shape.signals
    return _Base(
        recipe, class_count(width, t + 1), t - 1, lambda kept: signals - comb(width - kept, t + 1)
    )


def _family_bases(q: int, m: int) -> Iterator[_Base]:
    a, b = family_a_shape(q, m), family_b_shape(q, m)
    # With q and m both even, every shift class holds a word that is no signal (see packing).
    rows = a.packets if q % 2 == m % 2 == 0 else a.signals // q
    recipe = Recipe(a, f"family A, q = {q}, m = {m}", m + 1, partial(family_a, q, m))
    yield _Base(recipe, rows, q * (m - 1), lambda kept: a.signals // q * min(kept, q))
    if q > 2:  # at q = 2 the two families have the same parameters
        recipe = Recipe(b, f"family B, q = {q}, m = {m}", b.users - m - 1, partial(family_b, q, m))
        yield _Base(
            recipe, b.signals, q * (m - 1), lambda kept: b.signals - (kept == 1) * b.signals // q
        )
