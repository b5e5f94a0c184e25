"""The one reading of a grid that holds, or the reason why there is none or more than one."""

from collections import Counter
from dataclasses import dataclass, replace

from hushcast.arrays.array import Array
from hushcast.arrays.reading.accounting import (
    could_be_row,
    left_out_note,
    says_transposed,
    stray_row,
)
from hushcast.arrays.reading.choices import Choices, flag
from hushcast.arrays.reading.entries import Mark, Name, plain, shown
from hushcast.arrays.reading.grid import Grid, Piece
from hushcast.arrays.reading.kind import check_declared, checked
from hushcast.arrays.reading.labels import hint_of_user_rows, numbered_labels, users_are_rows
from hushcast.arrays.reading.layout import Layout, could_be_damaged, layouts
from hushcast.arrays.reading.names import is_asterisk, style, with_names
from hushcast.arrays.reading.numbering import Table, numbered
from hushcast.arrays.reading.sizes import Size, unmet_sizes
from hushcast.arrays.rules import STAR, ArrayError

_CELLS_RETRIED = 20_000
_ROWS_SAMPLED = 200


@dataclass
class Reading:
    """An array, and a sentence for each thing that was left out or inferred."""

    array: Array
    notes: list[str]


def reading_of(grid: Grid, choices: Choices, description: str) -> Reading:
    """Return the grid's array, or raise ArrayError, with the choice that would mend it if any."""
    if grid.change and not choices.as_written:
        raise ArrayError(
            f"{grid.change} Give the finished array, or take this one as it stands with "
            f"{flag('as_written')}."
        )
    try:
        return _read(grid, choices, description)
    except ArrayError as error:
        advice = "" if "hushcast array FILE" in str(error) else _advice(grid, choices, error)
        raise ArrayError(f"{error}{advice}", error.rule, error.cells) from None


def _read(grid: Grid, choices: Choices, description: str) -> Reading:
    turned = grid.transposed != bool(choices.transpose)
    rows, notes = with_names(grid.rows, choices, transposed=turned)
    errors: list[ArrayError] = []
    nearly: ArrayError | None = None
    for layout in layouts(rows, choices.labels):
        labelled = not choices.as_written and users_are_rows(
            layout.row_labels, layout.column_labels
        )
        told = [*grid.notes, *notes, *layout.notes]
        if labelled or grid.transposed:
            why = "its labels give each user a row" if labelled else "the text says"
            told.append(
                f"Transposed the table, as {why}{'' if labelled or turned else ', and back'}."
            )
        table = None
        try:
            table = numbered(layout, choices, transposed=labelled or turned)
            array = checked(table, layout, grid.declared.get("kind"), description)
        except ArrayError as error:
            errors.append(ArrayError(" ".join([str(error), *told]), error.rule, error.cells))
            if table and error.rule in ("C2", "C3") and table.cells[0, 0] == STAR:
                nearly = nearly or errors[-1]
            continue
        # With even stars in it, the table is likelier an array with a slip than one with labels.
        if nearly and (table.first > 1 or not layout.column_labels):
            raise nearly
        check_declared(array, grid.declared)
        around = _around(grid, layout)
        unmet = [] if choices.as_written else unmet_sizes(around, array)
        if not choices.as_written:
            _check_outside(grid, layout, array)
            _check_blank_end(layout, table, unmet)
            if not (table.transposed or choices.transpose):
                _check_orientation(around, unmet, layout, array, choices)
        told += ["Left out an empty last column."] * layout.blank_end
        told += [f"{size}, but the array is a {array.shape}." for size in unmet[:1]]
        _check_has_stars(layout, table, array, choices)
        return Reading(array, [*told, *table.notes, *_notes_on_outside(grid)])
    raise nearly if nearly and errors[-1].rule == "C1" else errors[-1]


def _check_outside(grid: Grid, layout: Layout, array: Array) -> None:
    width = max(len(row.texts) for row in layout.rows)
    labels = numbered_labels(layout.heading[bool(layout.row_labels) :])
    if labels > width:
        raise ArrayError(
            f"The heading labels {labels} columns, but only {width} have entries. Fill in the "
            f"others or delete their labels, or leave them out with {flag('as_written')}."
        )
    if not (grid.left_out or layout.left_out):
        return
    spellings = {
        plain(text)
        for row in layout.rows[:_ROWS_SAMPLED]
        for text, cell in zip(row.texts, row.entries, strict=True)
        if not isinstance(cell, int) and text
    }
    parameters = (array.users, array.packets, array.stars, array.signals)
    alike = [row for row in layout.left_out if len(row.texts) >= width > 1 and row.values]
    if len(alike) > len(layout.rows) == 1:  # a heading may be all that was read
        raise stray_row(alike[0].line, " ".join(alike[0].texts))
    for line, text in grid.left_out:
        if could_be_row(text, width, spellings, parameters):
            raise stray_row(line, text)
    for row in layout.left_out:
        text = " ".join(row.texts)
        heading = row.texts is layout.column_labels and not row.values
        if could_be_damaged(row, width) or (
            not heading and could_be_row(text, width, spellings, parameters)
        ):
            raise stray_row(row.line, text)


def _around(grid: Grid, layout: Layout) -> list[Piece]:
    titles = [(row.line, " ".join(row.texts).strip()) for row in layout.left_out]
    return [*grid.left_out, *grid.comments, *grid.context, *titles]


def _check_blank_end(layout: Layout, table: Table, unmet: list[Size]) -> None:
    """Refuse an empty last column that is more than a separator at the end of each row."""
    if not layout.blank_end:
        return
    width, letter = max(len(row.texts) for row in layout.rows), "F" if table.transposed else "K"
    labels = [label for label in layout.heading if label]
    alike = sum(style(label) == style(labels[-1]) for label in labels)
    if stated := [size for size in unmet if size.letter == letter and size.value == width + 1]:
        reason = str(stated[0])
    elif alike > width + bool(layout.row_labels and layout.heading and layout.heading[0]):
        reason = f"The heading has '{shown(labels[-1])}'"
    elif table.transposed and table.star is Mark.EMPTY:
        reason = "An empty cell is a star here"
    else:
        return
    raise ArrayError(
        f"{reason}, and the last column is empty. Fill it in or delete it, or leave it out with "
        f"{flag('as_written')}."
    )


def _check_orientation(
    around: list[Piece], unmet: list[Size], layout: Layout, array: Array, choices: Choices
) -> None:
    """Refuse if something hints that the users are the rows, and that is another valid array."""
    hint = hint_of_user_rows(layout.row_labels, layout.column_labels) or says_transposed(around)
    if not (hint or unmet):
        return
    try:
        other = checked(numbered(layout, choices, transposed=True), layout, None, "")
    except ArrayError:
        return
    hint = hint or next((f"{size}." for size in unmet if size.fits(other)), "")
    if hint and other != array:
        raise ArrayError(
            f"{hint} The table is a {array.shape} as written, and a {other.shape} with the users "
            f"as rows. Say which with {flag('transpose')}, or with --as-written."
        )


def _check_has_stars(layout: Layout, table: Table, array: Array, choices: Choices) -> None:
    """Any distinct names make a valid array with no stars, so such an array shows nothing."""
    if not array.stars and not choices.any_names and not isinstance(layout.rows[0].entries[0], int):
        raise ArrayError(
            f"The table has no star, and '{table.signal_name(0)}' could be one signal or a whole "
            f"row. Write one row a line, or give {flag('any_names')}."
        )


def _notes_on_outside(grid: Grid) -> list[str]:
    numeric = [piece for piece in grid.comments if could_be_row(piece[1][:2000], 2)]
    return [
        *left_out_note(grid.left_out, "text around the array"),
        *left_out_note(numeric, "comments or other code with numbers"),
    ]


def _advice(grid: Grid, choices: Choices, error: ArrayError) -> str:
    """Return a sentence on the first choice that makes a small table a valid array."""
    if sum(len(row.texts) for row in grid.rows) > _CELLS_RETRIED:
        return ""
    if error.rule and (len(grid.rows) == 1 or all(len(row.texts) == 1 for row in grid.rows)):
        return " The entries are all in one row or one column. Write one row a line."
    cells = Counter(cell for row in grid.rows for cell in row.entries)
    stars = sum(map(is_asterisk, (text for row in grid.rows for text in row.texts)))
    tries = [("If the users are the rows", replace(choices, transpose=True), flag("transpose"))]
    if Mark.STAR not in cells and choices.star is None:
        common = Counter(text for row in grid.rows for text in row.texts if text).most_common(2)
        for text in (text for text, count in common if count > 1 and text.isprintable()):
            star = shown(text)
            tries.append(
                (f"If {star} is the star", replace(choices, star=text), flag("star", star))
            )
    if error.rule == "C2" or any(isinstance(cell, Name) for cell in cells):
        tries.append(
            ("If the entries are only names", replace(choices, any_names=True), flag("any_names"))
        )
    for labels, where in (("rows", "column"), ("columns", "row"), ("both", "row and column")):
        other = replace(choices, labels=labels)
        tries.append(
            (f"If the first {where} only labels the others", other, flag("labels", labels))
        )
    for condition, other, remedy in tries:
        try:
            array = _read(grid, other, "").array
        except ArrayError:
            continue
        # A column with stars in it is a user's, and so no label.
        if array.stars and (
            other.labels == choices.labels
            or array.stars * array.users >= (max(stars, cells[Mark.STAR]) or cells[0])
        ):
            return f" {condition}, it is a {array.shape}: give {remedy}."
    return ""
