"""The two public readers, of text and of a file."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

from hushcast.arrays.array import Array
from hushcast.arrays.reading.choices import Choices, flag
from hushcast.arrays.reading.decide import Reading, reading_of
from hushcast.arrays.reading.entries import shown
from hushcast.arrays.reading.grid import Grid
from hushcast.arrays.reading.sources import grids_in
from hushcast.arrays.reading.workbook import is_zip, workbook_grids
from hushcast.arrays.rules import ArrayError
from hushcast.errors import InputError
from hushcast.text import printable
from hushcast.textfile import bytes_of, text_of

MAX_ARRAY_BYTES = 96 << 20
"""Room for the largest array in its longest export."""

_TABLES_LISTED = 20


class ArrayWarning(UserWarning):
    """Reading an array left something out, or inferred something."""


def _warn(note: str) -> None:
    warnings.warn(note, ArrayWarning, stacklevel=3)


def parse_array(
    text: str,
    *,
    description: str = "",
    pick: int | None = None,
    tell: Callable[[str], object] = _warn,
    transpose: bool = False,
    star: str | int | None = None,
    labels: str | None = None,
    any_names: bool = False,
    as_written: bool = False,
) -> Array:
    r"""Return the PDA or SPDA in a table, JSON, LaTeX or a program, or raise ArrayError.

    Args:
        text: What holds the array. No code in it is run.
        description: Where the array came from, in a few words.
        pick: Which of several arrays to read, from 1.
        tell: Hears a sentence for each thing left out or inferred. By default each is an
            `ArrayWarning`.
        transpose: The array that the text gives has a row for each user.
        star: What the text writes for a star, such as "o" or 99.
        labels: What has labels: "none", "rows", "columns" or "both". By default it is inferred.
        any_names: Allow gaps in the signals' numbers, and numbers among other names.
        as_written: Ignore the code and text around the array, even where they may change it.

    >>> parse_array("*,0,1\n0,*,2\n1,2,*")
    <(3,3,1,3) PDA>
    >>> parse_array("P = [0 1; 1 0; 0 2; 2 0]'", tell=print)
    Transposed the table, as the text says.
    Read 0 as the star, since every user has it and none has a star.
    The signals count from 1; Hushcast numbers them from 0.
    <(4,2,1,2) PDA>
    >>> parse_array(r"\begin{pmatrix} \{0,1\} & \{0,1\} \\ \ast & \{0,1\} \\ \{0,1\} & \ast")
    <(2,3,1,1) SPDA>
    """
    if not isinstance(text, str):
        raise InputError(
            f"text must be a string, not {type(text).__name__}. Read a file with "
            "read_array(path), and give nested lists to PDA or SPDA."
        )
    choices = Choices(pick, transpose, star, labels, any_names, as_written)
    reading = _picked(grids_in(text), choices, description)
    for note in reading.notes:
        tell(note)
    return reading.array


def read_array(
    path: str | os.PathLike[str],
    *,
    pick: int | None = None,
    transpose: bool = False,
    star: str | int | None = None,
    labels: str | None = None,
    any_names: bool = False,
    as_written: bool = False,
    tell: Callable[[str], object] = _warn,
) -> Array:
    """Return the PDA or SPDA in a text file or an Excel workbook, or raise InputError.

    The content decides the format and the encoding, whatever the file's name. The keywords are
    those of `parse_array`, and `pick` also chooses among a workbook's sheets.
    """
    if not isinstance(path, str | os.PathLike) or "\n" in str(path) or "\x00" in str(path):
        raise InputError("path must name a file. Read an array's text with parse_array(text).")
    choices = Choices(pick, transpose, star, labels, any_names, as_written)
    path = Path(os.path.expanduser(path))
    named, notes = f"array file '{printable(str(path))}'", list[str]()
    data = bytes_of(path, named, MAX_ARRAY_BYTES)
    try:
        grids = (
            workbook_grids(data) if is_zip(data) else grids_in(text_of(data, named, notes.append))
        )
        del data
        reading = _picked(grids, choices, printable(path.name))
    except ArrayError as error:
        message = " ".join([f"{printable(str(path))}: {error}", *notes])
        raise ArrayError(message, error.rule, error.cells) from None
    for note in (*notes, *reading.notes):
        tell(note)
    return reading.array


def _picked(grids: list[Grid], choices: Choices, description: str) -> Reading:
    arrays = grids if len(grids) == 1 else [grid for grid in grids if grid.looks_like_array()]
    arrays = arrays or grids[:1]
    pick = choices.pick
    if pick is not None and not 1 <= pick <= len(arrays):
        raise ArrayError(f"--pick must be from 1 to {len(arrays)}, the arrays in the text.")
    if pick is None and len(arrays) > 1 and (choices.as_written or not arrays[0].change):
        reading = _the_same(arrays, choices, description)
    else:
        reading = reading_of(arrays[(pick or 1) - 1], choices, description)
    if others := [g for g in grids if g.rows and not any(g is array for array in arrays)][:1]:
        reading.notes.append(f"Left out a table that is no array ({_title(others[0])}).")
    return reading


def _the_same(grids: list[Grid], choices: Choices, description: str) -> Reading:
    """Several tables need no choice if they are one array, as a literal and its echo are."""
    try:
        readings = (reading_of(grid, choices, description) for grid in grids)
        first = next(readings)
        if all(reading.array == first.array for reading in readings):
            return first
    except ArrayError:
        pass
    listed = ", ".join(f"{i} ({_title(grid)})" for i, grid in enumerate(grids[:_TABLES_LISTED], 1))
    raise ArrayError(
        f"The text holds {len(grids)} arrays: {listed}. Keep one, or choose it with "
        f"{flag('pick', 'NUMBER')}."
    )


def _title(grid: Grid) -> str:
    parts = (shown(grid.title), f"line {grid.rows[0].line}", "transposed" * grid.transposed)
    return ", ".join(filter(None, parts))
