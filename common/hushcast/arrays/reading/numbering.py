"""From a layout's entries to a rectangle of stars and signal numbers from 0."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hushcast.arrays.array import check_size
from hushcast.arrays.reading.entries import Entry, Mark, Name, shown
from hushcast.arrays.reading.layout import Layout
from hushcast.arrays.rules import STAR, ArrayError, Ints


@dataclass
class Table:
    """A layout's cells as numbers from 0, and what each number was called."""

    cells: Ints
    signal_name: Callable[[int], str]
    notes: list[str]


def numbered(layout: Layout) -> Table:
    """Return the layout's table, or raise ArrayError for a cell that is no entry."""
    rows, notes = [row.entries for row in layout.rows], []
    seen = set().union(*rows)
    star: Entry = Mark.STAR
    if Mark.STAR not in seen and Mark.EMPTY in seen:
        star, width = Mark.EMPTY, max(map(len, rows))
        rows = [row + [star] * (width - len(row)) for row in rows]
        notes.append("Read empty cells as stars.")
    elif Mark.STAR not in seen and len(rows) > 1 and _zero_in_every_column(rows):
        star = 0
        notes.append("Read 0 as the star, since every column has it and none has a star.")
    seen.discard(star)
    _check_entries(layout, rows, seen)
    numbers = [cell for cell in seen if isinstance(cell, int)]
    names = sorted(cell for cell in seen if isinstance(cell, Name))
    first = min(numbers, default=0)
    index: dict[Entry, int] = {star: STAR}
    index.update((number, number - first) for number in numbers)
    index.update((name, i) for i, name in enumerate(names))
    if first:
        notes.append(f"The signals count from {first}; Hushcast numbers them from 0.")
    cells = np.array([[index[cell] for cell in row] for row in rows], np.int32)
    return Table(cells, lambda s: str(names[s] if names else s + first), notes)


def _zero_in_every_column(rows: list[list[Entry]]) -> bool:
    return len(rows[0]) > 1 and all(0 in column for column in zip(*rows, strict=False))


def _check_entries(layout: Layout, rows: list[list[Entry]], seen: set[Entry]) -> None:
    def refuse(wrong: Callable[[Entry], bool], problem: str) -> ArrayError:
        j, k = next((j, k) for j, row in enumerate(rows) for k, e in enumerate(row) if wrong(e))
        text = shown(layout.rows[j].texts[k])
        return ArrayError(
            f"The cell at {layout.cell_name(j, k)} {problem.format(text)}", "", [(j, k)]
        )

    if Mark.WORD in seen:
        raise refuse(
            lambda cell: cell is Mark.WORD,
            "holds '{}'. An entry is a star (*), a whole number, or a set such as {{0,1}}.",
        )
    width = Counter(map(len, rows)).most_common(1)[0][0]
    for j, row in enumerate(rows):
        if len(row) != width:
            raise ArrayError(
                f"Row {layout.row_name(j)} has {len(row)} entries, but other rows have {width}. "
                "Every row needs one for each user."
            )
    check_size(len(rows), width)
    if Mark.EMPTY in seen:
        raise refuse(
            lambda cell: cell is Mark.EMPTY,
            "is empty, though other cells spell their stars out. Write a star or a signal in it.",
        )
    forms = Counter(type(cell) for cell in seen)
    if len(forms) > 1:
        rare = forms.most_common()[-1][0]
        raise refuse(
            lambda cell: type(cell) is rare and cell in seen,
            "holds '{}', so the array mixes numbers with sets. Name every signal in one way.",
        )
