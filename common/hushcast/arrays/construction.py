"""Unbuilt arrays that combine into others. Each knows its shape, and its lift's, from formulas."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hushcast.arrays import combining, families, lifting, wide_families
from hushcast.arrays.array import Array
from hushcast.arrays.packing import pack
from hushcast.arrays.paper import mn_array, mn_shape, paper_array, paper_shape
from hushcast.arrays.rules import Ints
from hushcast.arrays.shape import Shape, check_users
from hushcast.arrays.subsets import class_count
from hushcast.errors import InputError


class Construction(NamedTuple):
    """How to build an array.

    Args:
        text: The expression that `build_array` reads as this construction.
        shape: The array's parameters.
        fewest: No signal serves fewer users than this.
        most: No signal serves more.
        make: Builds the array, under any description.
        shared_rows: The rows that the lift of a PDA adds.
        packing: Returns one of those rows for each signal.
    """

    text: str
    shape: Shape
    fewest: int
    most: int
    make: Callable[[], Array]
    shared_rows: int
    packing: Callable[[], Ints]

    def build(self) -> Array:
        """Return the array, with the expression as its description."""
        array = self.make()
        if array.description == self.text:
            return array
        return type(array)(array.cells, description=self.text)


def mn(users: int, t: int) -> Construction:
    """The MN array."""
    shape = mn_shape(users, t)
    rows = class_count(users, t + 1) if t < users else 0
    return _family(f"mn({users},{t})", shape, partial(mn_array, users, t), rows)


def paper(users: int, t: int) -> Construction:
    """The paper's SPDA."""
    make = partial(paper_array, users, t)
    text, shape = f"paper({users},{t})", paper_shape(users, t)
    return mn(users, t)._replace(text=text, shape=shape, make=make)


def family_a(q: int, m: int) -> Construction:
    """Family A."""
    shape = families.family_a_shape(q, m)
    # With q and m both even, every shift class holds a word that is no signal (see packing).
    rows = shape.packets if q % 2 == m % 2 == 0 else shape.signals // q
    return _family(f"a({q},{m})", shape, partial(families.family_a, q, m), rows)


def family_b(q: int, m: int) -> Construction:
    """Family B."""
    shape = families.family_b_shape(q, m)
    rows = shape.signals if q > 2 else family_a(q, m).shared_rows
    return _family(f"b({q},{m})", shape, partial(families.family_b, q, m), rows)


def subsets(n: int, a: int, b: int, overlap: int) -> Construction:
    """The subset family."""
    return _family(
        f"subsets({n},{a},{b},{overlap})",
        wide_families.subset_shape(n, a, b, overlap),
        partial(wide_families.subset_array, n, a, b, overlap),
        wide_families.subset_rows(n, a, b, overlap),
        partial(wide_families.subset_packing, n, a, b, overlap),
    )


def grid(q: int, m: int) -> Construction:
    """The Cartesian power of a grid."""
    return _family(
        f"grid({q},{m})",
        wide_families.grid_shape(q, m),
        partial(wide_families.grid_array, q, m),
        wide_families.grid_rows(q, m),
        partial(wide_families.grid_packing, q, m),
    )


def orthogonal(q: int, m: int, t: int) -> Construction:
    """The orthogonal-array family."""
    text, shape = f"orthogonal({q},{m},{t})", wide_families.orthogonal_shape(q, m, t)
    if t == 1:
        return family_a(q, m - 1)._replace(text=text)
    return _family(
        text,
        shape,
        partial(wide_families.orthogonal_array, q, m, t),
        wide_families.orthogonal_rows(q, m, t),
        partial(wide_families.orthogonal_packing, q, m, t),
    )


def product(left: Construction, right: Construction) -> Construction:
    """The Kronecker product. A shared row is a pair of the factors' shared rows."""
    return Construction(
        f"{left.text}*{right.text}",
        combining.kronecker_shape(left.shape, right.shape),
        left.fewest * right.fewest,
        left.most * right.most,
        lambda: combining.kronecker(left.make(), right.make()),
        left.shared_rows * right.shared_rows,
        lambda: np.add.outer(left.packing() * right.shared_rows, right.packing()).ravel(),
    )


def stretch(base: Construction, users: int) -> Construction:
    """The stretch. Each layer has its own shared rows, and so has each copy that spans layers."""
    shape = combining.stretch_shape(base.shape, users)
    layers = shape.packets // base.shape.packets
    whole, rest = divmod(users, base.shape.users)
    sets = layers + layers * rest // base.shape.users

    def packing() -> Ints:
        of_copy = np.append(np.arange(layers).repeat(whole), np.arange(layers, sets))
        return np.add.outer(of_copy * base.shared_rows, base.packing()).ravel().astype(np.int32)

    return Construction(
        f"stretch({base.text},{users})",
        shape,
        base.fewest,
        base.most,
        lambda: combining.stretch(base.make(), users),
        sets * base.shared_rows,
        packing,
    )


def columns_lost(width: int, users: int) -> int:
    """Return the most columns that `fit` takes from one copy of an array that wide."""
    return width - users // -(-users // width)


def fit(base: Construction, users: int) -> Construction:
    """Enough copies side by side for that many users. Surplus columns leave all copies evenly."""
    check_users(users)
    width = base.shape.users
    if users == width:
        return base
    copies, lost = -(-users // width), columns_lost(width, users)
    if lost > (spare := base.fewest - 1 - (base.shape.kind == "spda")):
        raise InputError(
            f"To fit {users:,} users, a copy of {base.text} would lose {lost:,} of its {width:,} "
            f"columns, and its signals can spare {spare:,}. Start from another width, or stretch "
            "a narrower PDA."
        )
    return Construction(
        f"fit({base.text},{users})",
        Shape(
            base.shape.kind,
            users,
            base.shape.packets,
            base.shape.stars,
            copies * base.shape.signals,
        ),
        base.fewest - lost,
        base.most,
        lambda: families.side_by_side(base.make(), families.even_widths(users, copies), ""),
        base.shared_rows,
        lambda: np.tile(base.packing(), copies),
    )


def lift(base: Construction) -> Construction:
    """The lift by the construction's own packing. An SPDA is returned as is."""
    if base.shape.kind == "spda":
        return base
    if base.fewest < 2 or not base.shape.signals:
        raise InputError(
            f"Cannot lift {base.text}: an SPDA needs at least one signal, and each must be sure "
            "to serve two users or more. The privacy-key scheme takes any PDA."
        )
    text = f"lift({base.text})"
    return base._replace(
        text=text,
        shape=lifting.lifted_shape(base.shape, base.shared_rows),
        make=lambda: lifting.stacked(base.make(), base.packing(), base.shared_rows, text),
    )


def _family(
    text: str,
    shape: Shape,
    make: Callable[[], Array],
    shared_rows: int,
    packing: Callable[[], Ints] | None = None,
) -> Construction:
    """A PDA whose signals all serve equally many users. `pack` knows the packings not given."""
    cells = shape.users * (shape.packets - shape.stars)
    served = cells // shape.signals if cells else shape.users
    packing = packing or (lambda: pack(make().members, shape.users, search=False))
    return Construction(text, shape, served, served, make, shared_rows, packing)
