"""Arrays on disk."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from hushcast.arrays import Array, read_array, to_csv, to_json, to_latex
from hushcast.errors import InputError
from hushcast.text import printable
from hushcast_lab.terminal import err

WRITERS: dict[str, Callable[[Array], str]] = {"csv": to_csv, "json": to_json, "latex": to_latex}
_SUFFIXES = {".csv": "csv", ".json": "json", ".tex": "latex"}


class TransposedFile(type(Path())):  # type: ignore[misc]
    """The path of an array file that has a row for each user."""


def load_array(path: Path, **choices: Any) -> Array:
    """Return `read_array(path, **choices)`, and say on standard error what had to be inferred."""
    name = printable(path.name)
    choices.setdefault("transpose", isinstance(path, TransposedFile))
    return read_array(
        path, tell=lambda note: err.print(f"{name}: {note}", soft_wrap=True), **choices
    )


def format_of(path: Path) -> str:
    """Return the format that a file's name asks for."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"Cannot tell a format from '{printable(path.name)}'. End the name in .csv, .json or "
            ".tex, or give --format."
        )
    return _SUFFIXES[path.suffix.lower()]


def save_array(array: Array, path: Path, form: str, *, force: bool = False) -> None:
    """Write the array in one of WRITERS' formats. Only `force` replaces a file."""
    text = WRITERS[form](array)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        if isinstance(error, FileExistsError) and path.is_file():
            raise InputError(
                f"'{printable(str(path))}' exists. Choose another name, or give --force."
            ) from None
        raise InputError(f"Cannot write '{printable(str(path))}': {error.strerror}.") from None
