"""The one place that turns a user's text file into a string, however it was saved."""

import codecs
import difflib
from collections.abc import Callable
from pathlib import Path

from hushcast.errors import InputError
from hushcast.text import human_bytes, printable

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"%PDF-": "a PDF",
    b"{\\rtf": "rich text",
    b"\x1f\x8b": "compressed",
}


def text_of(data: bytes, named: str, tell: Callable[[str], object]) -> str:
    """Return a file's text with \\n line ends. `named` is the file as messages name it.

    UTF-8, UTF-16 and UTF-32 are recognised. Other bytes are read as Windows-1252, and `tell`
    hears of it.
    """
    for magic, form in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"The {named} is {form}. Save it as plain text, such as CSV.")
    text = _decode(data, named, tell).rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"The {named} is not text. Save it as plain text, in UTF-8.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def bytes_of(path: Path, named: str, limit: int) -> bytes:
    """Return the bytes of a file of at most `limit`, or raise InputError."""
    try:
        with path.open("rb") as file:
            # A pipe has no size to ask for, so the read is bounded too.
            data = None if path.stat().st_size > limit else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"There is no {named}.{nearest_file(path)}") from None
    except IsADirectoryError:
        raise InputError(f"The {named} is a folder. Name a file.") from None
    except OSError as error:
        raise InputError(f"Cannot read the {named}: {error.strerror}.") from None
    if data is None or len(data) > limit:
        raise InputError(f"The {named} is larger than the limit of {human_bytes(limit)}.")
    return data


def nearest_file(path: Path, pattern: str = "*") -> str:
    """Return a sentence on the file that a missing one may be a slip for, or nothing.

    Names are compared without their suffixes, which alone would make any two short ones alike.
    """
    try:
        if not path.parent.is_dir():
            return f" There is no folder '{printable(str(path.parent))}'."
        others = [other for other in path.parent.glob(pattern) if other.is_file()]
    except OSError:
        return ""
    others.sort(key=lambda other: (other.suffix == path.suffix, other.name))
    by_stem = {other.stem.lower(): other for other in others}
    near = difflib.get_close_matches(path.stem.lower(), by_stem, n=1, cutoff=0.72)
    return f" Did you mean '{printable(by_stem[near[0]].name)}'?" if near else ""


def _decode(data: bytes, named: str, tell: Callable[[str], object]) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked(data))
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or b"\x00" in data:
            raise InputError(
                f"The {named} is not text, or is damaged at byte {error.start}. Save it as plain "
                "text, in UTF-8."
            ) from None
        line = data.count(b"\n", 0, error.start) + 1
    tell(
        f"Line {line} of the {named} is not UTF-8, so the file was read as Windows-1252. "
        "If it has another code page, save it as UTF-8."
    )
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _unmarked(data: bytes) -> str:
    """UTF-16 without a mark shows as a zero in every other byte of mostly ASCII text."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) <= len(head):
        return "utf-8"
    return "utf-16-le" if odd > even else "utf-16-be"
