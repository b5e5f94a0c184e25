"""The lift from any PDA to an SPDA, and the way back."""

from dataclasses import replace

import numpy as np

from hushcast.arrays.array import PDA, SPDA, Array
from hushcast.arrays.packing import pack
from hushcast.arrays.rules import STAR, ArrayError, Ints
from hushcast.arrays.shape import Shape, too_large
from hushcast.errors import InputError


def lift(array: Array, *, search: bool = True) -> SPDA:
    """Return the SPDA that stacks tightly packed shared rows on a PDA. An SPDA is returned as is.

    Each signal gets one shared row, which it may share with signals of other users. Fewer rows
    mean a smaller cache.

    Args:
        array: The PDA to lift.
        search: Whether to run a local search for fewer shared rows.

    >>> from hushcast.arrays import mn_array
    >>> lift(mn_array(10, 3))
    <(10,225,57,210) SPDA: lifted MN, t = 3>
    """
    if isinstance(array, SPDA):
        return array
    _check_liftable(array)
    _check_fits(lifted_shape(array.shape, array.packets - array.stars), "at least ")
    rows = pack(array.members, array.users, search=search)
    count = int(rows.max()) + 1
    _check_fits(lifted_shape(array.shape, count))
    return stacked(array, rows, count, f"lifted {array.description}")


def stacked(array: Array, rows: Ints, count: int, description: str) -> SPDA:
    """Return a PDA under `count` shared rows, with each signal in the one that `rows` gives it."""
    shared = np.full((count, array.users), STAR, np.int32)
    signal, seat = np.nonzero(array.members >= 0)
    shared[rows[signal], array.members[signal, seat]] = signal
    return SPDA(np.vstack([shared, array.cells]), description=description)


def lifted_shape(pda: Shape, shared_rows: int) -> Shape:
    """Return the parameters of `pda` under that many shared rows."""
    stars = pda.stars + shared_rows - (pda.packets - pda.stars)
    return replace(pda, kind="spda", packets=pda.packets + shared_rows, stars=stars)


def underlying_pda(array: Array) -> PDA:
    """Return the PDA left without the rows that all users store. A PDA is returned as is.

    >>> from hushcast.arrays import mn_array, paper_array
    >>> underlying_pda(paper_array(5, 1)) == mn_array(5, 1)
    True
    """
    if isinstance(array, PDA):
        return array
    cells = np.where(array.cached, STAR, array.cells)[~array.cached.all(axis=1)]
    return PDA(cells, description=f"PDA under {array.description}")


def _check_liftable(array: Array) -> None:
    if not array.signals:
        raise ArrayError("This PDA has only stars, so there is no signal to lift.", "C2")
    alone = np.flatnonzero((array.members >= 0).sum(axis=1) < 2)
    if alone.size:
        cell = (int(array.member_rows[alone[0], 0]), int(array.members[alone[0], 0]))
        raise ArrayError(
            f"This PDA has no lift: the signal at (row {cell[0]}, column {cell[1]}), counting "
            "from 0, appears only once, and an SPDA's rule C2 needs every signal to serve two "
            "users or more. The privacy-key scheme takes any PDA.",
            "C2",
            [cell],
        )


def _check_fits(shape: Shape, bound: str = "") -> None:
    if not shape.buildable:
        refusal = too_large("The lift", shape).replace("have F", f"have {bound}F")
        raise InputError(f"{refusal} Lift a smaller PDA; `hushcast plan` lists some.")
