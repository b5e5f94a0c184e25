"""Finding the array in a table that also has titles, margins and labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hushcast.arrays.reading.entries import Entry, Mark, Name, shown
from hushcast.arrays.reading.grid import Row
from hushcast.arrays.rules import ArrayError


@dataclass(frozen=True)
class Layout:
    """One way to read a table: its entries, and the labels that were set aside."""

    rows: list[Row]
    row_labels: Sequence[str] = ()
    column_labels: Sequence[str] = ()
    notes: tuple[str, ...] = ()

    def row_name(self, j: int) -> str:
        """Return how a message names row j."""
        name = shown(self.row_labels[j]) if self.row_labels and self.row_labels[j] else str(j)
        return f"{name} on line {self.rows[j].line}" if self.rows[j].line else name

    def column_names(self) -> list[str]:
        """Return how a message names the columns, or nothing if the table has no names for them."""
        width = max(len(row.texts) for row in self.rows)
        labels = self.column_labels[-width:]
        return [shown(label) for label in labels] if len(labels) == width and all(labels) else []

    def cell_name(self, j: int, k: int) -> str:
        """Return how a message names a cell."""
        names = self.column_names()
        return f"(row {self.row_name(j)}, column {names[k] if names else k})"


def layouts(rows: list[Row]) -> list[Layout]:
    """Return the ways to read `rows`, from the most literal to the one with the most labels.

    Words are always titles or labels. Numbers that count up may be labels or entries, and only
    the array's rules can tell.
    """
    layout = _without_remarks(_without_prose(_without_empty_columns(rows)))
    found = [layout]
    first, *rest = layout.rows
    if rest and (heading := _counting_labels(first)):
        note = f"Took the first row{_on_line(first)} as column labels."
        found.append(Layout(rest, (), heading, (*layout.notes, note)))
    ways = [way for each in found for way in _with_and_without_row_labels(each)]
    return [replace(way, rows=_squeezed(_without_empty_columns(way.rows))) for way in ways]


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    if not any(Mark.EMPTY in row.entries for row in rows):
        return rows
    used = {k for row in rows for k, cell in enumerate(row.entries) if cell is not Mark.EMPTY}
    columns = sorted(used)
    return [row.keep(columns) for row in rows]


def _without_prose(rows: list[Row]) -> Layout:
    widths = Counter(len(row.texts) for row in rows if row.values > row.words)
    if not widths:
        raise ArrayError(
            "Found no array: no row is made of stars and signal numbers. Write one row a line, "
            "with * for a star, separated by commas, tabs or spaces."
        )
    width = widths.most_common(1)[0][0]
    inside = [i for i, row in enumerate(rows) if not _is_prose(row, width)] or [0, len(rows) - 1]
    above = [row for row in rows[: inside[0]] if row.words or row.values]
    below = [row for row in rows[inside[-1] + 1 :] if row.words or row.values]
    heading = next((row.texts for row in above[-1:] if row.words + row.values > 1), [])
    notes = [
        f"Left out {len(skipped)} row{'s' * (len(skipped) > 1)} of text {where} the array, "
        f"starting '{shown(' '.join(skipped[0].texts).strip())}'."
        for skipped, where in ((above, "above"), (below, "below"))
        if skipped
    ]
    if len(above) == 1 and len(heading) in (width, width - 1):
        notes[0] = f"Took the first row{_on_line(above[0])} as column labels."
    return Layout(_without_blank_rows(rows[inside[0] : inside[-1] + 1]), (), heading, tuple(notes))


def _without_remarks(layout: Layout) -> Layout:
    """Leave out each column after the first that has words and no entry."""
    if not any(Mark.WORD in row.entries[1:] for row in layout.rows) or len(layout.rows) == 1:
        return layout
    kept = {0} | {
        k
        for row in layout.rows
        for k, cell in enumerate(row.entries)
        if cell not in (Mark.WORD, Mark.EMPTY)
    }
    width = max(len(row.texts) for row in layout.rows)
    if len(kept) == width:
        return layout
    columns, heading = sorted(kept), layout.column_labels
    return Layout(
        [row.keep(columns) for row in layout.rows],
        column_labels=[heading[k] for k in columns] if len(heading) == width else (),
        notes=(*layout.notes, "Left out a column that holds only text."),
    )


def _is_prose(row: Row, width: int) -> bool:
    if row.words + row.values == 1 and isinstance(row.entries[0], Name):
        return width > 1  # a title such as (4,7,1,6)
    if row.words > 1 and len(row.texts) != width:
        return True
    return row.words >= row.values and not (Mark.STAR in row.entries and len(row.texts) == width)


def _without_blank_rows(rows: list[Row]) -> list[Row]:
    blank = [row for row in rows if not row.words and not row.values]
    filled = [row for row in rows if row.words or row.values]
    starless = not any(Mark.STAR in row.entries for row in filled)
    wide = next((row for row in blank if len(row.texts) > 1), None)
    if wide and starless and any(Mark.EMPTY in row.entries[1:] for row in filled):
        raise ArrayError(
            f"The row{_on_line(wide)} is empty, and here an empty cell is a star, so it could be "
            "a gap or a row of stars. Delete it, or write * in its cells."
        )
    return filled


def _counting_labels(row: Row) -> list[str]:
    """Return the row's texts if it counts up from 0 or 1, after a corner cell or not."""
    entries = row.entries[1:] if row.entries[0] in (Mark.EMPTY, Mark.WORD) else row.entries
    while entries and entries[-1] is Mark.EMPTY:
        entries = entries[:-1]
    return row.texts if _counts_up(entries) else []


def _counts_up(entries: Sequence[Entry]) -> bool:
    return len(entries) > 1 and any(
        all(cell == i for i, cell in enumerate(entries, start)) for start in (0, 1)
    )


def _with_and_without_row_labels(layout: Layout) -> list[Layout]:
    first = [row.entries[0] for row in layout.rows]
    width = max(len(row.texts) for row in layout.rows)
    words = 2 * first.count(Mark.WORD) > len(first)
    if width == 1 or not (words or _counts_up(first) or _marked_as_labels(layout, first, width)):
        return [layout]
    labelled = Layout(
        [row.keep(range(1, width)) for row in layout.rows],
        [row.texts[0] for row in layout.rows],
        layout.column_labels,
        (*layout.notes, "Took the first column as row labels."),
    )
    return [labelled] if words else [layout, labelled]


def _marked_as_labels(layout: Layout, first: list[Entry], width: int) -> bool:
    """A PDA stays valid when a column goes, so only a clear sign may take one for labels."""
    heading = layout.column_labels
    if heading and (not heading[0] or len(heading) == width - 1):
        return True
    # The paper labels rows by t-subsets, and its entries are subsets with one member more.
    sizes = {len(c.parts) for row in layout.rows for c in row.entries[1:] if isinstance(c, Name)}
    return bool(sizes) and all(
        isinstance(cell, Name) and len(cell.parts) not in sizes for cell in first
    )


def _squeezed(rows: list[Row]) -> list[Row]:
    """Drop the empty cells that several tabs in a row leave, if that lines the rows up."""
    if not any(Mark.EMPTY in row.entries for row in rows):
        return rows
    starred = any(Mark.STAR in row.entries for row in rows)
    if not starred or len({row.words + row.values for row in rows}) > 1:
        return rows
    return [
        row.keep(k for k, cell in enumerate(row.entries) if cell is not Mark.EMPTY) for row in rows
    ]


def _on_line(row: Row) -> str:
    return f" on line {row.line}" if row.line else ""
