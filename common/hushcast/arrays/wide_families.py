"""PDAs with many users for their rows: the subset, grid and orthogonal-array families.

Each has a shape, an array, and a packing: a shared row for each signal, such that no user meets
two signals in one row. A packing's number of rows has a formula, so that a lift can be planned.
"""

from math import comb

import numpy as np

from hushcast.arrays.array import PDA
from hushcast.arrays.families import renumbered, words
from hushcast.arrays.rules import STAR, Ints
from hushcast.arrays.shape import Shape, check_fits, check_users, count_text
from hushcast.arrays.subsets import class_count, class_of_each, ranks, subsets
from hushcast.errors import InputError
from hushcast.limits import MAX_USERS


def subset_shape(n: int, a: int, b: int, overlap: int = 0) -> Shape:
    """Return the parameters of `subset_array(n, a, b, overlap)` without building it.

    Args:
        n: The number of points.
        a: The points in a user's subset.
        b: The points in a row's subset.
        overlap: λ, the points that a user shares with each row that it lacks.

    Raises:
        InputError: A parameter is out of range.
    """
    holds = 0 < a < n <= MAX_USERS and 0 < b < n and max(0, a + b - n) <= overlap <= min(a, b)
    rule = f"0 < a, b < n ≤ {MAX_USERS:,} and max(0, a + b − n) ≤ overlap ≤ min(a, b)"
    _require(holds, f"A subset array needs {rule}", n=n, a=a, b=b, overlap=overlap)
    check_users(comb(n, a))
    packets, apart = comb(n, b), a + b - 2 * overlap
    stars = packets - comb(a, overlap) * comb(n - a, b - overlap)
    signals = comb(n, apart) * min(comb(n - apart, overlap), comb(apart, a - overlap))
    return Shape("pda", comb(n, a), packets, stars, signals)


def subset_array(n: int, a: int, b: int, overlap: int = 0) -> PDA:
    """Return the PDA whose users are the a-subsets A of n points, and its rows the b-subsets B.

    It is after Yan, Tang, Chen and Cheng, and for λ = 0 after Shangguan, Zhang and Ge. A cell is a
    star unless |A ∩ B| = λ. Its signal is A △ B with either A ∩ B or A − B, whichever makes fewer.

    Args:
        n: The number of points.
        a: The points in a user's subset.
        b: The points in a row's subset.
        overlap: λ, the points that a user shares with each row that it lacks.

    Raises:
        InputError: A parameter is out of range, or the array is too large.

    >>> subset_array(6, 2, 2)
    <(15,15,9,15) PDA: subsets(6,2,2,0)>
    """
    name = f"subsets({n},{a},{b},{overlap})"
    check_fits(name, subset_shape(n, a, b, overlap))
    cells = _subset_cells(n, *_small_subsets(n, a, b, overlap))
    # Taking complements reverses the order of subsets.
    return PDA(cells[:: -1 if 2 * b > n else 1, :: -1 if 2 * a > n else 1], description=name)


def subset_rows(n: int, a: int, b: int, overlap: int) -> int:
    """Return the number of rows in `subset_packing`."""
    a, b, overlap = _small_subsets(n, a, b, overlap)
    return comb(n, a + b - 2 * overlap) if overlap else class_count(n, a + b)


def subset_packing(n: int, a: int, b: int, overlap: int) -> Ints:
    """Signals with the same A △ B share a row. For λ = 0, those with disjoint ones do."""
    signals, rows = subset_shape(n, a, b, overlap).signals, subset_rows(n, a, b, overlap)
    a, b, overlap = _small_subsets(n, a, b, overlap)
    if overlap:
        return np.arange(rows, dtype=np.int32).repeat(signals // rows)
    return class_of_each(n, a + b)


def _small_subsets(n: int, a: int, b: int, overlap: int) -> tuple[int, int, int]:
    """Return a, b and λ with subsets of over half the points replaced by their complements."""
    if 2 * a > n:
        a, overlap = n - a, b - overlap
    if 2 * b > n:
        b, overlap = n - b, a - overlap
    return a, b, overlap


def _subset_cells(n: int, a: int, b: int, overlap: int) -> Ints:
    """List the cells that are no stars by [A △ B, A − B, A ∩ B], and then find their places."""
    size = a + b - 2 * overlap
    apart, others = subsets(n, size), subsets(n, n - size)[::-1] if overlap else subsets(0, 0)
    common = others[:, subsets(n - size, overlap)][:, None]
    grid = (len(apart), comb(size, a - overlap), common.shape[2])

    def places(own: Ints) -> Ints:
        parts = [np.broadcast_to(part, grid + part.shape[3:]) for part in (own[:, :, None], common)]
        blocks = np.sort(np.concatenate(parts, axis=3))
        return ranks(blocks.reshape(-1, blocks.shape[3]), n).reshape(grid)

    users = places(apart[:, subsets(size, a - overlap)])
    rows = places(apart[:, subsets(size, b - overlap)[::-1]])
    signals = np.arange(grid[0] * min(grid[1:])).reshape(grid[0], -1)
    cells = np.full((comb(n, b), comb(n, a)), STAR, np.int32)
    cells[rows, users] = signals[:, None, :] if grid[1] >= grid[2] else signals[:, :, None]
    return cells


def grid_shape(q: int, m: int) -> Shape:
    """Return the parameters of `grid_array(q, m)` without building it.

    Args:
        q: The side of the grid.
        m: The power.

    Raises:
        InputError: A parameter is out of range.
    """
    _require(q >= 2 and m >= 1, "A grid needs q ≥ 2 and m ≥ 1", q=q, m=m)
    check_users(m * q * q)
    packets = (2 * q) ** m
    return Shape("pda", m * q * q, packets, packets // q, packets * comb(q, 2))


def grid_array(q: int, m: int) -> PDA:
    """Return the PDA for mq² users with M/N = 1/q, R = q(q − 1)/2 and F = (2q)^m.

    It is the Cartesian power of a q × q grid, after Wang, Cheng, Wan and Caire. A user is a point
    (u₀, u₁) of grid i, and a row picks a line (h, c) in each grid. The cell is a star if the point
    is on the line: u_h = c. Otherwise it names the pair {u_h, c}, and the row with that line
    replaced by the one that crosses it and passes through the point.

    Args:
        q: The side of the grid.
        m: The power.

    Raises:
        InputError: A parameter is out of range, or the array is too large.

    >>> grid_array(5, 2)
    <(50,100,20,1000) PDA: grid(5,2)>
    """
    name, shape = f"grid({q},{m})", grid_shape(q, m)
    check_fits(name, shape)
    line = words(2 * q, m)[:, :, None]
    h, c = np.divmod(line, q)
    u0, u1 = words(q, 2).T
    along, across = np.where(h, u1, u0), np.where(h, u0, u1)
    weight = (2 * q) ** np.arange(m - 1, -1, -1)[:, None]
    crossed = np.arange(shape.packets)[:, None, None] + ((1 - h) * q + across - line) * weight
    high = np.maximum(along, c)
    pair = high * (high - 1) // 2 + np.minimum(along, c)
    cells = np.where(along == c, STAR, crossed * comb(q, 2) + pair)
    return PDA(cells.reshape(shape.packets, -1), description=name)


def grid_rows(q: int, m: int) -> int:
    """Return the number of rows in `grid_packing`."""
    return grid_shape(q, m).packets // q * class_count(q, 2)


def grid_packing(q: int, m: int) -> Ints:
    """Signals share a row if their lines are shifts of each other and their pairs in one class."""
    h, c = np.divmod(words(2 * q, m), q)
    shifts = np.unique(h * q + (c - c[:, :1]) % q, axis=0, return_inverse=True)[1].reshape(-1, 1)
    pairs = np.column_stack(np.tril_indices(q, -1)[::-1]).astype(np.int32)
    rows: Ints = shifts * class_count(q, 2) + class_of_each(q, 2)[ranks(pairs, q)]
    return rows.ravel().astype(np.int32)


def orthogonal_shape(q: int, m: int, t: int) -> Shape:
    """Return the parameters of `orthogonal_array(q, m, t)` without building it.

    Args:
        q: The number of digits.
        m: The length of a word.
        t: The positions that a user names.

    Raises:
        InputError: A parameter is out of range.
    """
    holds = 2 <= q <= MAX_USERS and 0 < t < m <= MAX_USERS
    rule = f"2 ≤ q ≤ {MAX_USERS:,} and 0 < t < m ≤ {MAX_USERS:,}"
    _require(holds, f"An orthogonal array needs {rule}", q=q, m=m, t=t)
    users = comb(m, t) * q**t
    check_users(users)
    packets, rate = q ** (m - 1), (q - 1) ** t
    return Shape("pda", users, packets, packets - packets // q**t * rate, packets * rate)


def orthogonal_array(q: int, m: int, t: int) -> PDA:
    """Return the PDA for C(m,t)q^t users with M/N = 1 − (1 − 1/q)^t, R = (q − 1)^t, F = q^(m−1).

    It is after arXiv 1908.05865. A row is a word whose last digit is the sum of the others, mod q,
    and a user is t positions with a digit for each. The cell is a star if the row has any of those
    digits in its position. Otherwise it names the row with the digits written in, and how often
    that word has appeared higher in the column.

    Args:
        q: The number of digits.
        m: The length of a word.
        t: The positions that a user names. With t = 1 this is `family_a(q, m - 1)`.

    Raises:
        InputError: A parameter is out of range, or the array is too large.

    >>> orthogonal_array(2, 7, 2)
    <(84,64,48,64) PDA: orthogonal(2,7,2)>
    """
    name, shape = f"orthogonal({q},{m},{t})", orthogonal_shape(q, m, t)
    check_fits(name, shape)
    free = words(q, m - 1)
    word = np.column_stack([free, free.sum(axis=1) % q])
    weight = q ** np.arange(m - 1, -1, -1)
    written, star = (word @ weight)[:, None, None], np.False_
    for position, digit in zip(subsets(m, t).T, words(q, t).T, strict=True):
        change = digit - word[:, position, None]
        written, star = written + change * weight[position, None], star | (change == 0)
    named = np.where(star, STAR, written).reshape(shape.packets, -1)
    higher = np.where(named == STAR, 0, _equals_above(named))
    cells = np.where(named == STAR, STAR, named * (higher.max() + 1) + higher)
    return PDA(renumbered(cells), description=name)


def orthogonal_rows(q: int, m: int, t: int) -> int:
    """Return the number of rows in `orthogonal_packing`."""
    shape = orthogonal_shape(q, m, t)
    return shape.signals // (shape.packets if t == m - 1 else q)


def orthogonal_packing(q: int, m: int, t: int) -> Ints:
    """For t ≥ 2. Signals whose words agree in fewer than t positions have no user in common."""
    word = words(q, m)
    check = (word[:, :-1].sum(axis=1) - word[:, -1]) % q
    # A word appears in a column once for each way to write its check as t nonzero digits.
    repeats = ((q - 1) ** t + (-1) ** t * np.where(check, -1, q - 1)) // q
    # Words with one check differ in two positions. Multiples of this step keep the check, and
    # change every position but perhaps the last.
    step = np.append(np.resize([1, -1], m - 1), (m - 1) % 2)
    start = check if t == m - 1 else (word - word[:, :1] * step) % q @ q ** np.arange(m)
    higher = np.arange(repeats.sum()) - (repeats.cumsum() - repeats).repeat(repeats)
    return renumbered(start.repeat(repeats) * repeats.max() + higher)


def _equals_above(table: Ints) -> Ints:
    """Return, for each cell, how many cells above it hold the same."""
    order = np.argsort(table, axis=0, kind="stable")
    ordered, place = np.take_along_axis(table, order, axis=0), np.arange(len(table))[:, None]
    first = np.maximum.accumulate(np.where(ordered != np.roll(ordered, 1, axis=0), place, 0))
    above = np.empty_like(table)
    np.put_along_axis(above, order, place - first, axis=0)
    return above


def _require(holds: bool, rule: str, **given: int) -> None:
    if not holds:
        values = ", ".join(f"{name} = {count_text(value)}" for name, value in given.items())
        raise InputError(f"{rule}, not {values}.")
