"""Cutting text into rows of cells: JSON, a program's nested lists, LaTeX, or delimited lines."""

import csv
import json
import re
from collections.abc import Iterator

from hushcast.arrays.export import JSON_VERSION
from hushcast.arrays.reading.entries import Mark, entry, shown
from hushcast.arrays.reading.grid import Grid, check_row_count, grid_of, too_much
from hushcast.arrays.reading.latex import latex_grids, looks_like_latex
from hushcast.arrays.rules import ArrayError
from hushcast.limits import MAX_CELLS

_DELIMITERS = "\t;,|& "
_BRACKETED = re.compile(r"[({][^(){}\n]*[)}]")
# Stand-ins, from a private-use block, for delimiters that lie inside a set.
_HIDE = {ord(char): 0xF8F0 + i for i, char in enumerate(_DELIMITERS)}
_SHOW = {hidden: plain for plain, hidden in _HIDE.items()}
_BARS = dict.fromkeys(map(ord, "│┃║⎛⎜⎝⎞⎟⎠⎡⎢⎣⎤⎥⎦"), "|")
_RULE = re.compile(
    r"(?=.*(?:--|==|[─━═]|\|:-))[-=+|:\s\u2500-\u257f]+|\s*#(?!N/A).*|\"?sep=.\"?|```.*"
)
_SPACED = re.compile(r'"[^"]*"|\b(?:user|packet|row|col|column) [0-9]+\b:?|[^\s|]+', re.IGNORECASE)
_NESTED = re.compile(r"(?:\w{1,40} ?=\s*)?(?:[\w.]{1,40}\()?\[\s*(?:[\[0-9*'\"-]|None|null|NaN)")
_PREAMBLE = re.compile(r"\A(?:\s*+(?:```|//|#|%).*+)++")
_SAMPLE = 20_000


def grids_in(text: str) -> list[Grid]:
    """Return the tables of `text`. Only LaTeX can hold more than one."""
    text = re.sub("\r\n?|[\x85\u2028\u2029]", "\n", text.lstrip("\ufeff"))
    # A fence or a comment may come before JSON or a program's lists.
    start = _PREAMBLE.sub("", text).strip().removesuffix("```")
    if re.match(r'\{\s*["}]|\[', start) and (grid := _json_grid(start)):
        return [grid]
    if looks_like_latex(text):
        return latex_grids(text)
    if _NESTED.match(start):
        text = _unnested(start)
    return [_delimited_grid(text)]


def _json_grid(text: str) -> Grid | None:
    if text.count(",") > 2 * MAX_CELLS:
        raise too_much()
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        if text[0] == "[":
            return None  # perhaps Python's or MATLAB's brackets
        raise ArrayError(f"The text starts as JSON, but is not valid JSON: {error}.") from None
    declared = {}
    if isinstance(document, dict):
        fields = {key.strip().lower(): value for key, value in document.items()}
        if entry(str(fields.get("version", JSON_VERSION))) != JSON_VERSION:
            raise ArrayError(
                f"The JSON has format version {shown(str(fields['version']))}, and this Hushcast "
                f"reads version {JSON_VERSION}. Upgrade Hushcast, or export the array as CSV."
            )
        declared = {key: fields[key] for key in ("kind", *"kfzs") if fields.get(key) is not None}
        names = ("rows", "array", "cells", "data", "matrix", "pda", "spda")
        document = next((fields[key] for key in names if isinstance(fields.get(key), list)), None)
    if not isinstance(document, list) or not all(isinstance(row, list) for row in document):
        raise ArrayError(
            'JSON must be a list of rows, or an object with one under "rows". Each row is a list, '
            "with null for a star."
        )
    check_row_count(len(document))
    rows = ((0, list(map(_json_text, row))) for row in document)
    return Grid(grid_of(rows).rows, declared)


def _json_text(cell: object) -> str:
    return str(cell) if cell is None or isinstance(cell, str | int) else json.dumps(cell)


def _unnested(text: str) -> str:
    """Return Python's, NumPy's or MATLAB's bracketed rows as plain lines."""
    inside = text[text.index("[") + 1 : text.rindex("]") if "]" in text else None]
    if "[" not in inside:
        return inside.replace(";\n", "\n").replace(";", "\n")
    rows = (row.rpartition("[")[2] for row in inside.split("]"))
    return "\n".join(" ".join(row.split()) for row in rows if row.strip(", \n\t"))


def _delimited_grid(text: str) -> Grid:
    check_row_count(text.count("\n"))
    if not text.count("{") + text.count("(") and max(map(text.count, ",;")) > 2 * MAX_CELLS:
        raise too_much()
    if not text.isascii():
        text = text.translate(_BARS).replace("\uff0c", ",").replace("\uff1b", ";")
    hidden = _BRACKETED.sub(lambda inside: inside[0].translate(_HIDE), text)
    lines = ["" if _RULE.fullmatch(line) else line for line in hidden.split("\n")]
    filled = [line for line in lines if line.strip()]
    sample = [line[:_SAMPLE] for line in filled[:: len(filled) // 20 + 1]]
    delimiter = max(_DELIMITERS, key=lambda candidate: _score(sample, candidate))
    rows = _split(lines, delimiter)
    if hidden != text:
        rows = ((line, [cell.translate(_SHOW) for cell in cells]) for line, cells in rows)
    return grid_of(rows)


def _score(lines: list[str], delimiter: str) -> int:
    """Count the cells that this delimiter turns into an array's entries."""
    cells = (cell for line in lines for _, row in _split([line], delimiter) for cell in row)
    return sum(entry(cell.translate(_SHOW)) not in (Mark.WORD, Mark.EMPTY) for cell in cells)


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        yield from ((i, _SPACED.findall(line)) for i, line in enumerate(lines, 1) if line.strip())
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells:
                yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise ArrayError(
            f"Line {reader.line_num} cannot be read as a row ({error}). Look for an unclosed quote."
        ) from None
