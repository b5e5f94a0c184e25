"""Finding the array in a table that also has titles, margins and labels."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hushcast.arrays.reading.accounting import could_be_entry, no_entry
from hushcast.arrays.reading.entries import Mark, Name, shown
from hushcast.arrays.reading.grid import Row
from hushcast.arrays.reading.labels import (
    are_row_labels,
    could_label_columns,
    could_label_rows,
    counts_up,
)
from hushcast.arrays.rules import ArrayError

_DOTS = {"...", *"\u2026\u22ee\u22ef\u22f1", *(rf"\{kind}dots" for kind in ("", *"cldvh"))}


@dataclass(frozen=True)
class Layout:
    """One way to read a table: its entries, and the labels that were set aside."""

    rows: list[Row]
    row_labels: Sequence[str] = ()
    column_labels: Sequence[str] = ()
    notes: tuple[str, ...] = ()
    left_out: Sequence[Row] = ()
    """The rows of text above and below."""
    heading: Sequence[str] = ()
    """The column labels, with those of the columns that were left out."""
    blank_end: bool = False
    """Whether an empty last column was left out."""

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


def layouts(rows: list[Row], labels: str | None) -> Iterator[Layout]:
    """Yield the ways to read `rows`, from the most literal to the one with the most labels.

    Words are always titles or labels. Numbers that count up may be labels or entries, and only
    `labels` or the array's rules can tell.
    """
    filled = _without_empty_columns(rows)
    layout = _without_remarks(_without_prose(filled))
    if filled is not rows and _has_inner_gap(rows):
        layout = replace(layout, notes=(*layout.notes, "Left out an empty column."))
    first, *rest = layout.rows
    has_heading = len(list(filter(None, layout.column_labels))) >= max(2, len(first.texts) - 1)
    told = labels in ("columns", "both") and bool(rest) and not has_heading
    found = [] if told else [layout]
    if told or (labels is None and rest and could_label_columns(first, rest)):
        notes = (*layout.notes, f"Took the first row{_on_line(first)} as column labels.")
        found.append(
            replace(layout, rows=rest, column_labels=first.texts, heading=first.texts, notes=notes)
        )
    for each in found:
        for way in _with_and_without_row_labels(each, labels):
            blank = _ends_blank(rows) or _ends_blank(way.rows)
            yield replace(way, rows=_squeezed(_without_empty_columns(way.rows)), blank_end=blank)


def could_be_damaged(row: Row, width: int) -> bool:
    """Whether a row that was left out as text could be a row of the array with slips in it."""
    cells = [text for text in row.texts if text]
    if len(cells) != width or width < 2 or counts_up(cells) or counts_up(cells[1:]):
        return False
    near = row.values + sum(
        cell is Mark.WORD and could_be_entry(text)
        for text, cell in zip(row.texts, row.entries, strict=True)
    )
    return 2 * near >= width and not re.search(r"[^\W\d]{3}|[=:]", " ".join(cells))


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    if not any(row.gaps for row in rows):
        return rows
    used = {k for row in rows for k, cell in enumerate(row.entries) if cell is not Mark.EMPTY}
    columns = sorted(used)
    return [row.keep(columns) for row in rows]


def _ends_blank(rows: list[Row]) -> bool:
    body = [row for row in rows if row.values > row.words] or [row for row in rows if row.values]
    return bool(body) and all(row.entries[-1] is Mark.EMPTY for row in body)


def _has_inner_gap(rows: list[Row]) -> bool:
    used = {k for row in rows for k, cell in enumerate(row.entries) if cell is not Mark.EMPTY}
    return max(used) - min(used) >= len(used)


def _without_prose(rows: list[Row]) -> Layout:
    for row in rows:
        if row.words and not _DOTS.isdisjoint(row.texts):
            raise ArrayError(f"Line {row.line} has dots in place of entries. Write each one out.")
    # Where stars are empty cells, a row may be just a label and one signal.
    sparse = {id(row) for row in rows if _is_label_and_signal(row)}
    sparse = sparse if len(sparse) > 1 and not any(Mark.STAR in r.entries for r in rows) else set()
    widths = Counter(len(row.texts) for row in rows if row.values > row.words or id(row) in sparse)
    if not widths:
        for row in (row for row in rows if Mark.STAR in row.entries[1:]):
            for text, cell in zip(row.texts, row.entries, strict=True):
                if cell is Mark.WORD and could_be_entry(text):
                    raise ArrayError(f"A cell on line {row.line} {no_entry(text)}")
        raise ArrayError(
            "Found no array: no row is made of stars and signal numbers. Write one row a line, "
            "with * for a star, separated by commas, tabs or spaces."
        )
    width = widths.most_common(1)[0][0]
    inside = [
        i for i, row in enumerate(rows) if id(row) in sparse or not _is_prose(row, width)
    ] or [0, len(rows) - 1]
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
    body = _without_blank_rows(rows[inside[0] : inside[-1] + 1])
    return Layout(body, (), heading, tuple(notes), [*above, *below], heading)


def _without_remarks(layout: Layout) -> Layout:
    """Leave out each column after the first that has words, and nothing like an entry."""
    if (
        not any(row.words > (row.entries[0] is Mark.WORD) for row in layout.rows if row.words)
        or len(layout.rows) == 1
    ):
        return layout
    kept = {0} | {
        k
        for row in layout.rows
        for k, cell in enumerate(row.entries)
        if cell not in (Mark.WORD, Mark.EMPTY)
    }
    width = max(len(row.texts) for row in layout.rows)
    for k in set(range(width)) - kept:
        if any(could_be_entry(text) for row in layout.rows for text in row.texts[k : k + 1]):
            kept.add(k)
    if len(kept) == width:
        return layout
    k = min(set(range(width)) - kept)
    remark = next((text for row in layout.rows for text in row.texts[k : k + 1] if text), "")
    columns, heading = sorted(kept), layout.column_labels
    return Layout(
        [row.keep(columns) for row in layout.rows],
        column_labels=[heading[k] for k in columns] if len(heading) == width else (),
        notes=(
            *layout.notes,
            f"Left out a column that holds only text, such as '{shown(remark)}'.",
        ),
        left_out=layout.left_out,
        heading=layout.heading,
    )


def _is_label_and_signal(row: Row) -> bool:
    return row.words == row.values == 1 and row.entries[0] is Mark.WORD and len(row.texts) > 2


def _is_prose(row: Row, width: int) -> bool:
    if row.words + row.values == 1 and isinstance(title := row.entries[0], Name):
        is_shape = title.brackets == "()" and len(title.parts) == 4  # as in (4,7,1,6)
        return width > 1 and (is_shape or len(row.texts) == 1)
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


def _with_and_without_row_labels(layout: Layout, labels: str | None) -> Iterator[Layout]:
    rows, width = layout.rows, max(len(row.texts) for row in layout.rows)
    certain = width > 1 and (labels in ("rows", "both") or are_row_labels(rows))
    if not certain:
        yield layout
    if certain or (
        width > 1 and not labels and could_label_rows(rows, layout.column_labels, width)
    ):
        yield replace(
            layout,
            rows=[row.without_first() for row in rows],
            row_labels=[row.texts[0] for row in rows],
            notes=(*layout.notes, "Took the first column as row labels."),
        )


def _squeezed(rows: list[Row]) -> list[Row]:
    """Drop the empty cells that several tabs in a row leave, if that lines the rows up."""
    if not any(row.gaps for row in rows):
        return rows
    starred = any(Mark.STAR in row.entries for row in rows)
    if not starred or len({row.words + row.values for row in rows}) > 1:
        return rows
    return [
        row.keep(k for k, cell in enumerate(row.entries) if cell is not Mark.EMPTY) for row in rows
    ]


def _on_line(row: Row) -> str:
    return f" on line {row.line}" if row.line else ""
