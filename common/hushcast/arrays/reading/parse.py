"""From a table's entries to a checked PDA or SPDA."""

from collections.abc import Callable
from math import comb

import numpy as np
from numpy.typing import NDArray

from hushcast.arrays.array import PDA, SPDA, Array
from hushcast.arrays.paper import mn_array
from hushcast.arrays.reading.entries import Name, entry, shown
from hushcast.arrays.reading.grid import Grid
from hushcast.arrays.reading.layout import Layout, layouts
from hushcast.arrays.reading.numbering import Table, numbered
from hushcast.arrays.reading.sources import grids_in
from hushcast.arrays.rules import STAR, ArrayError, Ints, Labels
from hushcast.arrays.shape import packet_limit
from hushcast.arrays.subsets import ranks

_TABLES_LISTED = 20


def parse_array(
    text: str,
    *,
    description: str = "",
    pick: int | None = None,
    tell: Callable[[str], object] = lambda note: None,
) -> Array:
    r"""Return the PDA or SPDA in CSV, TSV, spaced text, JSON or LaTeX, or raise ArrayError.

    `pick`, from 1, chooses among several LaTeX arrays. `tell` hears a sentence for each thing
    that was left out or inferred.

    >>> parse_array("user 1;user 2\n*;1\n1;*")
    <(2,2,1,1) PDA>
    >>> parse_array(r"\begin{pmatrix} \{0,1\} & \{0,1\} \\ \ast & \{0,1\} \\ \{0,1\} & \ast")
    <(2,3,1,1) SPDA>
    """
    grid = _picked(grids_in(text), pick)
    errors = []
    for layout in layouts(grid.rows):
        try:
            table = numbered(layout)
            array = _checked(table, layout, grid.declared.get("kind"), description)
        except ArrayError as error:
            errors.append(
                ArrayError(" ".join([str(error), *layout.notes]), error.rule, error.cells)
            )
            continue
        _check_declared(array, grid.declared)
        for note in (*layout.notes, *table.notes):
            tell(note)
        return array
    raise errors[-1]


def _picked(grids: list[Grid], pick: int | None) -> Grid:
    arrays = [grid for grid in grids if _is_numeric(grid)] or grids[:1]
    if pick is None and len(arrays) > 1:
        listed = ", ".join(
            f"{i} (line {grid.rows[0].line})" for i, grid in enumerate(arrays[:_TABLES_LISTED], 1)
        )
        raise ArrayError(
            f"The text holds {len(arrays)} arrays: {listed}. Keep one, or choose it with "
            "`hushcast array FILE --pick NUMBER`."
        )
    if pick is not None and not 1 <= pick <= len(arrays):
        raise ArrayError(f"--pick must be from 1 to {len(arrays)}, the arrays in the text.")
    grid = arrays[(pick or 1) - 1]
    for row in grid.rows:
        if row.words and any(text.endswith("dots") or text in ("...", "…") for text in row.texts):
            raise ArrayError(f"Line {row.line} has dots in place of entries. Write each one out.")
    return grid


def _is_numeric(grid: Grid) -> bool:
    return sum(row.values - row.words for row in grid.rows) > 0 and not any(
        text.endswith("dots") for row in grid.rows if row.words for text in row.texts
    )


def _checked(table: Table, layout: Layout, kind: object, description: str) -> Array:
    cells = table.cells
    row_names = [layout.row_name(j) for j in range(len(cells))]
    j, k = np.nonzero(cells != STAR)
    signal = cells[j, k].astype(np.int64)
    # An SPDA has each signal twice in a column, and a PDA once: most of the cells decide.
    secure = 4 * _distinct(signal * cells.shape[1] + k) < 3 * len(signal)
    if kind:
        if str(kind).strip(". ").lower() not in ("pda", "spda"):
            raise ArrayError(f'"kind" must be "pda" or "spda", not \'{shown(str(kind))}\'.')
        secure = str(kind).strip(". ").lower() == "spda"
    elif not secure and (below := _mn_below(table, _distinct(signal * len(cells) + j))):
        secure, cells = True, np.vstack([cells, below[1]])
        row_names += [f"{j} of the MN array" for j in range(len(below[1]))]
        table.notes.append(
            f"The table has only shared rows, so the MN array for t = {below[0]} was put under "
            "it, as in the paper."
        )
    labels = Labels(row_names, layout.column_names(), table.signal_name)
    try:
        return (SPDA if secure else PDA)(cells, description=description, labels=labels)
    except ArrayError as error:
        stray, cell = _stray_set(layout)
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
        if isinstance(cell, Name) and cell.brackets == "{}"
    ]
    first = min((cell.parts[0] for _, _, cell in sets), default=0)
    strays = [(j, k, cell) for j, k, cell in sets if k + first not in cell.parts]
    if not strays or 4 * len(strays) > len(sets):
        return "", []
    j, k, cell = strays[0]
    hint = f" Look first at {layout.cell_name(j, k)}: its set {cell} lacks that column's user."
    return hint, [(j, k)]


def _check_declared(array: Array, declared: dict[str, object]) -> None:
    actual = {"k": array.users, "f": array.packets, "z": array.stars, "s": array.signals}
    for key, value in actual.items():
        if entry(str(declared.get(key, value))) != value:
            raise ArrayError(
                f"The JSON says {key.upper()} = {shown(str(declared[key]))}, but its rows give "
                f"{value}. Correct the rows, or remove that key."
            )
