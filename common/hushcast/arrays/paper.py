"""The paper's arrays: the Maddah-Ali–Niesen PDA, and the three SPDAs that stand on it."""

from collections.abc import Callable
from math import comb

import numpy as np

from hushcast.arrays.array import PDA, SPDA
from hushcast.arrays.rules import STAR, Ints
from hushcast.arrays.shape import Shape, check_users, count_text, too_large
from hushcast.arrays.subsets import parallel_classes, ranks, subsets
from hushcast.errors import InputError

# C(K, t) is past every limit once t is this far from both 0 and K.
_WIDEST_T = 12


def mn_shape(users: int, t: int) -> Shape:
    """Return the parameters of `mn_array(users, t)` without building it."""
    check_users(users)
    _check_t("The MN array", users, t, 0, users)
    packets = comb(users, t)
    return Shape("pda", users, packets, packets * t // users, packets * (users - t) // (t + 1))


def paper_shape(users: int, t: int) -> Shape:
    """Return the parameters of `paper_array(users, t)` without building it.

    Args:
        users: K, the number of users.
        t: From 1 to K − 1. Each signal serves t + 1 users.

    >>> print(paper_shape(10, 3))
    (10,285,117,210) SPDA
    """
    check_users(users)
    if users == 1:
        raise InputError("An SPDA needs at least 2 users, since each signal serves two or more.")
    _check_t("The paper's SPDA", users, t, 1, users - 1)
    mn = mn_shape(users, t)
    shared = mn.signals if 2 * (t + 1) > users else comb(_padded(users, t) - 1, t)
    stars = mn.stars + shared - (mn.packets - mn.stars)
    return Shape("spda", users, mn.packets + shared, stars, mn.signals)


def paper_description(users: int, t: int) -> str:
    """Return the name of the paper's array, with the construction that makes it."""
    if users % (t + 1) == 0:
        return f"paper, t = {t} (parallel classes)"
    if 2 * (t + 1) > users:
        return f"paper, t = {t} (one group a row)"
    return f"paper, t = {t} (padded to {_padded(users, t)})"


def mn_array(users: int, t: int) -> PDA:
    """Return the Maddah-Ali–Niesen PDA, in which every packet is stored by t users.

    Rows are the t-subsets of the users and signals the (t + 1)-subsets, in lexicographic order.

    Args:
        users: K, the number of users.
        t: From 0 to K. It makes M/N = t/K.

    >>> mn_array(3, 1).rows()
    [[None, 0, 1], [0, None, 2], [1, 2, None]]
    """
    _check_fits("The MN array", mn_shape, users, t, range(users + 1))
    return PDA(_mn_cells(users, t), description=f"MN, t = {t}")


def paper_array(users: int, t: int) -> SPDA:
    """Return the paper's SPDA: rows of disjoint user groups on top of the MN array.

    Args:
        users: K, the number of users.
        t: From 1 to K − 1. Each signal serves t + 1 users.

    >>> paper_array(4, 1)
    <(4,7,1,6) SPDA: paper, t = 1 (parallel classes)>
    >>> paper_array(4, 1).rows()[:4]
    [[0, 0, 5, 5], [1, 4, 1, 4], [2, 3, 3, 2], [None, 0, 1, 2]]
    """
    _check_fits("The paper's SPDA", paper_shape, users, t, range(1, users))
    cells = np.vstack([_shared_cells(users, t), _mn_cells(users, t)])
    return SPDA(cells, description=paper_description(users, t))


def _mn_cells(users: int, t: int) -> Ints:
    holders = subsets(users, t)
    lacks = np.ones((users, len(holders)), bool)
    lacks[holders, np.arange(len(holders))[:, None]] = False
    # Adding k to the subsets that lack it keeps their order, so column k lists its signals.
    columns = np.full(lacks.shape, STAR, np.int32)
    columns[lacks] = np.argsort(subsets(users, t + 1).ravel(), kind="stable") // (t + 1)
    return columns.T


def _shared_cells(users: int, t: int) -> Ints:
    classes = parallel_classes(users if 2 * (t + 1) > users else _padded(users, t), t + 1)
    row, seat = np.nonzero(classes[:, :, -1] < users)
    groups = classes[row, seat]
    cells = np.full((len(classes), users), STAR, np.int32)
    cells[row[:, None], groups] = ranks(groups, users)[:, None]
    return cells


def _padded(users: int, t: int) -> int:
    return users + -users % (t + 1)


def _check_t(name: str, users: int, t: int, least: int, most: int) -> None:
    if not least <= t <= most:
        raise InputError(
            f"{name} for {users:,} users needs t from {least} to {most}, not {count_text(t)}."
        )


def _check_fits(
    name: str, shape_of: Callable[[int, int], Shape], users: int, t: int, choices: range
) -> None:
    shape = shape_of(users, t)
    if shape.buildable:
        return
    ends = {*choices[:_WIDEST_T], *choices[-_WIDEST_T:]} - {0, users}
    fits = [other for other in ends if shape_of(users, other).buildable]
    below = max((other for other in fits if other < t), default=None)
    above = min((other for other in fits if other > t), default=None)
    nearest = " or ".join(
        f"t = {other} (F = {shape_of(users, other).packets:,})"
        for other in (below, above)
        if other is not None
    )
    remedy = f"Try {nearest}" if nearest else "No t fits so many users"
    raise InputError(
        f"{too_large(f'{name} for t = {t}', shape)} {remedy}; "
        "`hushcast plan` lists arrays with far fewer rows."
    )
