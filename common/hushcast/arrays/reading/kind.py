"""From a numbered table to a checked PDA or SPDA."""

from math import comb

import numpy as np
from numpy.typing import NDArray

from hushcast.arrays.array import PDA, SPDA, Array, check_size
from hushcast.arrays.paper import mn_array
from hushcast.arrays.reading.entries import Name, entry, plain, shown
from hushcast.arrays.reading.layout import Layout
from hushcast.arrays.reading.numbering import Table
from hushcast.arrays.rules import STAR, ArrayError, Ints, Labels
from hushcast.arrays.shape import packet_limit
from hushcast.arrays.subsets import ranks


def checked(table: Table, layout: Layout, kind: object, description: str) -> Array:
    """Return the table as a PDA or an SPDA. An error uses the layout's names for its cells."""
    cells = table.cells
    check_size(*cells.shape)
    row_names = list(map(layout.row_name, range(len(layout.rows))))
    column_names = layout.column_names()
    if table.transposed:
        row_names, column_names = column_names or list(map(str, range(len(cells)))), row_names
    j, k = np.nonzero(cells != STAR)
    signal = cells[j, k].astype(np.int64)
    # An SPDA has each signal twice in a column, and a PDA once: most of the cells decide.
    secure = 4 * _distinct(signal * cells.shape[1] + k) < 3 * len(signal)
    if kind:
        stated = plain(str(kind)).strip(". ").lower()
        if stated not in ("pda", "spda"):
            raise ArrayError(f'"kind" must be "pda" or "spda", not \'{shown(str(kind))}\'.')
        secure = stated == "spda"
    elif not secure and (below := _mn_below(table, _distinct(signal * len(cells) + j))):
        secure, cells = True, np.vstack([cells, below[1]])
        row_names += [f"{j} of the MN array" for j in range(len(below[1]))]
        table.notes.append(
            f"The table has only shared rows, so the MN array for t = {below[0]} was put under "
            "it, as in the paper."
        )
    labels = Labels(row_names, column_names, table.signal_name)
    try:
        return (SPDA if secure else PDA)(cells, description=description, labels=labels)
    except ArrayError as error:
        stray, cell = ("", []) if table.transposed else _stray_set(layout)
        raise ArrayError(f"{error}{stray}", error.rule, [*cell, *error.cells]) from None


def _distinct(values: NDArray[np.int64]) -> int:
    return int(np.count_nonzero(np.diff(np.sort(values), prepend=-1)))


def _mn_below(table: Table, row_visits: int) -> tuple[int, Ints] | None:
    """If the rows are classes of all the groups of t + 1 users, return t and the MN array in
    the table's numbering. The paper prints its larger SPDAs in this short form.
    """
    cells, users = table.cells, table.cells.shape[1]
    j, k = np.nonzero(cells != STAR)
    signals = int(cells.max()) + 1  # equal to row_visits below, so no gap can make it huge
    if not signals or row_visits != signals or len(j) < 2 * signals:
        return None
    size = len(j) // signals
    if 2 * size > users or signals != comb(users, size) or (np.bincount(cells[j, k]) != size).any():
        return None
    if comb(users, size - 1) + len(cells) > packet_limit(users):
        return None
    groups = k[np.argsort(cells[j, k], kind="stable")].reshape(signals, size).astype(np.int32)
    rank = ranks(groups, users)
    if len(np.unique(rank)) != signals:
        names = [table.signal_name(s) for s in range(signals)]
        if not all(name.startswith("{") for name in names):
            return None
        rank = np.arange(signals, dtype=np.int32)  # a cell is misplaced, but the sets say where
    number = np.append(np.argsort(rank), STAR).astype(np.int32)
    return size - 1, number[mn_array(users, size - 1).cells]


def _stray_set(layout: Layout) -> tuple[str, list[tuple[int, int]]]:
    """Where sets list their own users, as in the paper, point at the first that does not."""
    sets = [
        (j, k, cell)
        for j, row in enumerate(layout.rows)
        for k, cell in enumerate(row.entries)
        if isinstance(cell, Name) and cell.brackets != "()"
    ]
    first = min((min(cell.parts) for _, _, cell in sets), default=0)
    strays = [(j, k, cell) for j, k, cell in sets if k + first not in cell.parts]
    if not strays or 4 * len(strays) > len(sets):
        return "", []
    j, k, cell = strays[0]
    fault = f"its set {shown(str(cell))} lacks that column's user"
    return f" Look first at {layout.cell_name(j, k)}: {fault}.", [(j, k)]


def check_declared(array: Array, declared: dict[str, object]) -> None:
    """Refuse an array that is not what its JSON says."""
    actual = {"k": array.users, "f": array.packets, "z": array.stars, "s": array.signals}
    for key, value in actual.items():
        if entry(str(declared.get(key, value))) != value:
            raise ArrayError(
                f"The JSON says {key.upper()} = {shown(str(declared[key]))}, but its rows give "
                f"{value}. Correct the rows, or remove that key."
            )
