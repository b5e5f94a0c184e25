"""From a layout's entries to a rectangle of stars and signal numbers from 0."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from hushcast.arrays.reading.accounting import no_entry
from hushcast.arrays.reading.choices import Choices, flag
from hushcast.arrays.reading.entries import Entry, Mark, Name, plain, shown
from hushcast.arrays.reading.layout import Layout
from hushcast.arrays.rules import STAR, ArrayError, Ints

_ROWS_SAMPLED = 200


@dataclass
class Table:
    """A layout's cells as numbers from 0, a user a column, and what each number was called."""

    cells: Ints
    signal_name: Callable[[int], str]
    notes: list[str]
    star: Entry
    first: int
    """The least number that names a signal."""
    transposed: bool


def numbered(layout: Layout, choices: Choices, *, transposed: bool) -> Table:
    """Return the layout's table, or raise ArrayError for a cell that is no entry."""
    rows, notes = [row.entries for row in layout.rows], []
    seen = set().union(*rows)
    star: Entry = Mark.STAR
    if Mark.STAR in seen or choices.star is not None:
        notes += _mixed_stars(layout)
    elif Mark.EMPTY in seen:
        star, width = Mark.EMPTY, max(map(len, rows))
        rows = [row + [star] * (width - len(row)) for row in rows]
        notes.append("Read empty cells as stars.")
    elif _every_user_has_zero(rows, transposed):
        star = 0
        notes.append("Read 0 as the star, since every user has it and none has a star.")
    seen.discard(star)
    _check_entries(layout, rows, seen, mixed=choices.any_names)
    numbers = [cell for cell in seen if isinstance(cell, int)]
    first = min(numbers, default=0)
    index: dict[Entry, int] = {star: STAR}
    names: list[Entry] = []
    gaps = max(numbers, default=-1) - first >= len(numbers)
    if len(numbers) == len(seen) and not (
        gaps and (choices.any_names or _are_digits(layout, numbers))
    ):
        index.update((number, number - first) for number in numbers)
        if first:
            notes.append(f"The signals count from {first}; Hushcast numbers them from 0.")
    else:
        meant = _without_lists(seen)
        names = sorted(set(meant.values()), key=_order)
        rank = {name: i for i, name in enumerate(names)}
        index.update((cell, rank[name]) for cell, name in meant.items())
        if not all(isinstance(name, Name) for name in names):
            notes.append(
                f"Read entries such as '{shown(str(names[-1]))}' as names of signals, and "
                "numbered them from 0 in order."
            )
    flat = map(index.__getitem__, chain.from_iterable(rows))
    cells = np.fromiter(flat, np.int32).reshape(len(rows), len(rows[0]))
    return Table(
        cells.T if transposed else cells,
        lambda s: shown(str(names[s] if names else s + first)),
        notes,
        star,
        first,
        transposed,
    )


def _mixed_stars(layout: Layout) -> list[str]:
    texts = {
        text
        for row in layout.rows[:_ROWS_SAMPLED]
        for text, cell in zip(row.texts, row.entries, strict=True)
        if cell is Mark.STAR
    }
    spellings = sorted({f"'{shown(plain(text))}'" for text in texts})
    return [f"Read {' and '.join(spellings[:5])} alike, as stars."] if len(spellings) > 1 else []


def _every_user_has_zero(rows: list[list[Entry]], transposed: bool) -> bool:
    users = rows if transposed else zip(*rows, strict=False)
    return len(rows) > 1 and len(rows[0]) > 1 and all(0 in cells for cells in users)


def _are_digits(layout: Layout, numbers: list[int]) -> bool:
    """Whether numbers with gaps are strings of digits, as 124 is a subset or 011 a vector.

    A slip of the finger also leaves a gap, but it makes a signal that appears once.
    """
    cells = [
        (plain(text), cell)
        for row in layout.rows
        for text, cell in zip(row.texts, row.entries, strict=True)
        if cell is not Mark.STAR and cell is not Mark.EMPTY and text != "0"
    ]
    padded = any(text.startswith("0") for text, _ in cells)
    return (
        len({len(text) for text, _ in cells}) == 1 < len(cells[0][0])
        and min(Counter(cell for _, cell in cells).values()) > 1
        and (padded or max(numbers) - min(numbers) >= 2 * len(numbers))
    )


def _without_lists(seen: set[Entry]) -> dict[Entry, Entry]:
    """Return what each entry names. Lists are sets, unless one repeats a member."""
    meant = {cell: cell for cell in seen}
    lists = sorted(cell for cell in seen if isinstance(cell, Name) and cell.brackets == "[]")
    vectors = any(len(set(cell.parts)) < len(cell.parts) for cell in lists)
    spelled: dict[Name, Name] = {}
    for cell in lists:
        name = Name(cell.parts, "()") if vectors else Name(tuple(sorted(cell.parts)), "{}")
        if spelled.setdefault(name, cell) != cell:
            raise ArrayError(
                f"{shown(str(spelled[name]))} and {shown(str(cell))} could be one set or two "
                "vectors. Write sets in {braces}, or vectors in (parentheses)."
            )
        meant[cell] = name
    return meant


def _order(name: Entry) -> tuple[object, ...]:
    """Numbers, then sets and vectors, then other names with s2 before s10."""
    if isinstance(name, str):
        pieces = re.split("([0-9]+)", name)
        return 2, [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], name
    return (1, name.parts, name.brackets) if isinstance(name, Name) else (0, name)


def _check_entries(
    layout: Layout, rows: list[list[Entry]], seen: set[Entry], *, mixed: bool
) -> None:
    def refuse(wrong: Callable[[Entry], bool], problem: Callable[[str], str]) -> ArrayError:
        j, k = next((j, k) for j, row in enumerate(rows) for k, e in enumerate(row) if wrong(e))
        text = layout.rows[j].texts[k]
        return ArrayError(f"The cell at {layout.cell_name(j, k)} {problem(text)}", "", [(j, k)])

    if Mark.WORD in seen:
        raise refuse(lambda cell: cell is Mark.WORD, no_entry)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    for j, row in enumerate(rows):
        if len(row) != width:
            raise ArrayError(
                f"Row {layout.row_name(j)} has {len(row)} entries, but other rows have {width}. "
                "Every row needs one for each user."
            )
    if Mark.EMPTY in seen:
        raise refuse(
            lambda cell: cell is Mark.EMPTY,
            lambda _: (
                "is empty, though other cells spell their stars out. Write a star or a signal in "
                "it."
            ),
        )
    forms = Counter(isinstance(cell, int) for cell in seen)
    if len(forms) > 1 and not mixed:
        rare = forms.most_common()[-1][0]
        others = "sets" if any(isinstance(cell, Name) for cell in seen) else "names"
        raise refuse(
            lambda cell: isinstance(cell, int) is rare and cell in seen,
            lambda text: (
                f"holds '{shown(text)}', so the array mixes numbers with {others}. Name "
                f"every signal in one way, or give {flag('any_names')}."
            ),
        )
