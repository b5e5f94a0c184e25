"""PDAs with far fewer rows than the MN array: families A and B, and grouping.

The families have the parameters of Yan, Cheng, Tang and Chen (arXiv 1510.05064). Column
u·q + v is user (u, v), with 0 ≤ u ≤ m and 0 ≤ v < q. All arithmetic is mod q.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hushcast.arrays.array import PDA, Array
from hushcast.arrays.rules import STAR, Ints
from hushcast.arrays.shape import Shape, check_fits, check_users, count_text
from hushcast.errors import InputError

AnyArray = TypeVar("AnyArray", bound=Array)


def family_a_shape(q: int, m: int) -> Shape:
    """Return the parameters of `family_a(q, m)` without building it."""
    _check_family(q, m)
    return Shape("pda", q * (m + 1), q**m, q ** (m - 1), (q - 1) * q**m)


def family_b_shape(q: int, m: int) -> Shape:
    """Return the parameters of `family_b(q, m)` without building it."""
    _check_family(q, m)
    return Shape("pda", q * (m + 1), (q - 1) * q**m, (q - 1) ** 2 * q ** (m - 1), q**m)


def family_a(q: int, m: int) -> PDA:
    """Return the PDA for q(m + 1) users with M/N = 1/q, R = q − 1 and F = q^m.

    Row x has the word c = (x, sum of x). Its entry is a star if c[u] = v, and otherwise names c
    with place u set to v.

    Args:
        q: The size of the alphabet that the rows are words over.
        m: The length of x.

    >>> family_a(2, 5)
    <(12,32,16,32) PDA: family A, q = 2, m = 5>
    """
    check_fits(f"Family A with q = {q}, m = {m}", family_a_shape(q, m))
    x = words(q, m)
    word = np.column_stack([x, x.sum(axis=1) % q])
    weight = q ** np.arange(m, -1, -1)
    change = np.arange(q) - word[:, :, None]
    named = (word @ weight)[:, None, None] + change * weight[:, None]
    cells = np.where(change == 0, STAR, named).reshape(len(x), -1)
    return PDA(renumbered(cells), description=f"family A, q = {q}, m = {m}")


def family_b(q: int, m: int) -> PDA:
    """Return the PDA for q(m + 1) users with M/N = 1 − 1/q, R = 1/(q − 1) and F = (q − 1)q^m.

    Rows are (e, x) with 0 ≤ e < q − 1. For u < m, column (u, x[u]) names x with e + 1 added at
    place u; column (m, sum of x + e + 1) names x. The rest are stars.

    Args:
        q: The size of the alphabet that the rows are words over.
        m: The length of x.

    >>> family_b(3, 2)
    <(9,18,12,9) PDA: family B, q = 3, m = 2>
    """
    check_fits(f"Family B with q = {q}, m = {m}", family_b_shape(q, m))
    x = words(q, m)
    number = np.arange(len(x))
    weight = q ** np.arange(m - 1, -1, -1)
    cells = np.full((q - 1, len(x), m + 1, q), STAR, np.int32)
    for e in range(q - 1):
        named = number[:, None] + ((x + e + 1) % q - x) * weight
        cells[e, number[:, None], np.arange(m), x] = named
        cells[e, number, m, (x.sum(axis=1) + e + 1) % q] = number
    return PDA(cells.reshape(-1, q * (m + 1)), description=f"family B, q = {q}, m = {m}")


def group(array: AnyArray, copies: int) -> AnyArray:
    """Return copies of `array` side by side, each with its own signals: (cK, F, Z, cS).

    Args:
        array: The array to copy.
        copies: c, the number of copies.

    >>> group(family_a(2, 2), 100)
    <(600,4,2,400) PDA: 100 copies of family A, q = 2, m = 2>
    """
    if copies < 1:
        raise InputError(f"Grouping needs at least 1 copy, not {count_text(copies)}.")
    check_users(copies * array.users)
    grouped = replace(array.shape, users=copies * array.users)
    check_fits(f"{copies:,} copies of this array", grouped)
    return side_by_side(array, [array.users] * copies, copies_text(array.description, copies))


def side_by_side(array: AnyArray, widths: list[int], description: str) -> AnyArray:
    """Return one copy of `array` for each width, cut to that many columns."""
    copies = [
        np.where(part == STAR, STAR, part + copy * array.signals)
        for copy, part in enumerate(array.cells[:, :width] for width in widths)
    ]
    return type(array)(renumbered(np.hstack(copies)), description=description)


def even_widths(users: int, copies: int) -> list[int]:
    """Return the columns of each copy, when that many copies share the users evenly."""
    narrow, wider = divmod(users, copies)
    return [narrow + 1] * wider + [narrow] * (copies - wider)


def copies_text(description: str, copies: int) -> str:
    """Return the description of a grouped array."""
    return description if copies == 1 else f"{copies} copies of {description}"


def renumbered(cells: NDArray[np.integer]) -> Ints:
    """Return `cells` with its signals numbered from 0 with no gap, in the same order."""
    used = np.zeros(int(cells.max()) + 2, bool)
    used[cells] = True
    number = np.cumsum(used, dtype=np.int32) - 1
    number[STAR] = STAR
    return number.take(cells)


def words(q: int, m: int) -> NDArray[np.int64]:
    """Return every word of m digits below q, one a row, in order."""
    digits: NDArray[np.int64] = np.arange(q**m)[:, None] // q ** np.arange(m - 1, -1, -1) % q
    return digits


def _check_family(q: int, m: int) -> None:
    if q < 2 or m < 1:
        raise InputError(
            f"A family needs q ≥ 2 and m ≥ 1, not q = {count_text(q)} and m = {count_text(m)}."
        )
    check_users(q * (m + 1))
