"""The public readers. Each imports the grammars when it is called, since a client needs none."""

import inspect
import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hushcast.arrays.array import Array, check_size
from hushcast.arrays.reading.choices import Choices
from hushcast.arrays.rules import ArrayError
from hushcast.errors import InputError
from hushcast.text import printable
from hushcast.textfile import bytes_of, nearest_file, text_of

MAX_ARRAY_BYTES = 96 << 20
"""Room for the largest array in its longest export."""


class ArrayWarning(UserWarning):
    """Reading an array left something out, or inferred something."""


def _warn(note: str) -> None:
    """Warn at the caller's own line, so that each call is heard."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "hushcast":
        level, frame = level + 1, frame.f_back
    warnings.warn(note, ArrayWarning, stacklevel=level)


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
    from hushcast.arrays.reading.picking import picked
    from hushcast.arrays.reading.sources import grids_in

    if not isinstance(text, str):
        raise InputError(
            f"text must be a string, not {type(text).__name__}. Read a file with "
            "read_array(path), and nested lists with as_array(rows)."
        )
    choices = Choices(pick, transpose, star, labels, any_names, as_written)
    reading = picked(grids_in(text), choices, description)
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

    The content decides the format and the encoding, whatever the file's name. No code is run.

    Args:
        path: The file.
        pick: Which of several arrays or sheets to read, from 1.
        transpose: The array that the file gives has a row for each user.
        star: What the file writes for a star, such as "o" or 99.
        labels: What has labels: "none", "rows", "columns" or "both". By default it is inferred.
        any_names: Allow gaps in the signals' numbers, and numbers among other names.
        as_written: Ignore the code and text around the array, even where they may change it.
        tell: Hears a sentence for each thing left out or inferred. By default each is an
            `ArrayWarning`.
    """
    from hushcast.arrays.expression import advice_on_name
    from hushcast.arrays.reading.picking import picked
    from hushcast.arrays.reading.sources import grids_in
    from hushcast.arrays.reading.workbook import is_zip, workbook_grids

    if not isinstance(path, str | os.PathLike) or "\n" in str(path) or "\x00" in str(path):
        raise InputError("path must name a file. Read an array's text with parse_array(text).")
    choices = Choices(pick, transpose, star, labels, any_names, as_written)
    path = Path(os.path.expanduser(path))
    named, notes = f"array file '{printable(str(path))}'", list[str]()
    if not os.path.lexists(path) and (advice := advice_on_name(str(path))):
        raise InputError(f"There is no {named}.{nearest_file(path) or advice}")
    data = bytes_of(path, named, MAX_ARRAY_BYTES)
    try:
        grids = (
            workbook_grids(data) if is_zip(data) else grids_in(text_of(data, named, notes.append))
        )
        del data
        reading = picked(grids, choices, printable(path.name))
    except ArrayError as error:
        message = " ".join([f"{printable(str(path))}: {error}", *notes])
        raise ArrayError(message, error.rule, error.cells) from None
    for note in (*notes, *reading.notes):
        tell(note)
    return reading.array


def as_array(rows: Any, *, name: str = "rows") -> Array:
    """Return the PDA or SPDA that a Python value holds, however it writes stars and signals.

    Every public function that takes an array takes these forms too.

    Args:
        rows: Nested lists, a NumPy array or a DataFrame, whose entries are read as a file's cells
            are. A DataFrame whose labels give each user a row is transposed. Or an array already,
            a file's path, or an array's text.
        name: What errors call the argument.

    Raises:
        InputError: It holds no valid array.

    >>> as_array([["*", (0, 1)], [(0, 1), "*"]])
    <(2,2,1,1) PDA>
    """
    if isinstance(rows, Array):
        return rows
    if isinstance(rows, str) and ("\n" in rows or ("[" in rows and not os.path.exists(rows))):
        return parse_array(rows)
    if isinstance(rows, str | os.PathLike):
        return read_array(rows)
    table = np.asarray(rows).tolist() if hasattr(rows, "__array__") else rows
    lists = (list, tuple, np.ndarray)
    if not (isinstance(table, lists) and all(isinstance(row, lists) for row in table)):
        raise InputError(
            f"{name} must be an array, a list of rows that are lists, or a file's path, and not "
            f"this {type(rows).__name__}."
        )
    check_size(len(table), max(map(len, table), default=0))
    try:
        text = json.dumps([list(map(str, row)) for row in table])
        return parse_array(text, labels="none", transpose=_has_user_rows(rows))
    except ArrayError as error:
        raise ArrayError(f"{name}: {error}", error.rule, error.cells) from None


def _has_user_rows(frame: Any) -> bool:
    """Whether it is a DataFrame whose labels say so. Labels that only hint at it are refused."""
    from hushcast.arrays.reading.labels import hint_of_user_rows, users_are_rows

    if not (hasattr(frame, "columns") and hasattr(frame, "index")):
        return False
    corner = f"{frame.index.name or ''}/{frame.columns.name or ''}".removesuffix("/")
    labels = list(map(str, frame.index)), [corner, *map(str, frame.columns)]
    if users_are_rows(*labels):
        _warn("Transposed the table, as its labels give each user a row.")
        return True
    if hint := hint_of_user_rows(*labels):
        raise ArrayError(f"{hint} If so, give frame.T.to_numpy(), and otherwise frame.to_numpy().")
    return False
