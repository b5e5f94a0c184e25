"""Choosing the grammar that reads a text, and reading JSON."""

import json
import re
from typing import Any

from hushcast.arrays.export import JSON_VERSION
from hushcast.arrays.reading.delimited import delimited_grids
from hushcast.arrays.reading.entries import entry, shown
from hushcast.arrays.reading.grid import Grid, check_row_count, grid_of, too_much
from hushcast.arrays.reading.latex import latex_grids, looks_like_latex
from hushcast.arrays.reading.program import program_grids
from hushcast.arrays.rules import ArrayError
from hushcast.limits import MAX_CELLS

_COLOUR = re.compile(r"\x1b\[[0-9;]{0,40}m")  # in what a terminal showed
_PREAMBLE = re.compile(r"(?:\s*+(?:```|//|#|%).*+)*+")


def grids_in(text: str) -> list[Grid]:
    """Return the tables of `text`."""
    text = re.sub("\r\n?|[\x85\u2028\u2029]", "\n", text.lstrip("\ufeff"))
    text = _COLOUR.sub("", text)
    # A fence or a comment may come before JSON.
    start = _PREAMBLE.sub("", text, count=1).strip()
    if re.match(r'\{\s*["}]|\[', start) and (grid := _json_grid(start.removesuffix("```"))):
        above = text[: text.index(start[:100])].splitlines()
        grid.comments = [(i, line) for i, line in enumerate(above, 1) if line.strip()]
        return [grid]
    if looks_like_latex(text):
        return latex_grids(text)
    return program_grids(text) or delimited_grids(text)


def _json_grid(text: str) -> Grid | None:
    if text.count(",") > 2 * MAX_CELLS:
        raise too_much()
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        if text[0] == "[" or not re.match(r'\{\s*(?:\}|"[^"]*"\s*:)', text):
            return None  # perhaps a program's brackets
        raise ArrayError(f"The text starts as JSON, but is not valid JSON: {error}.") from None
    declared, notes, context = {}, [], []
    if isinstance(document, dict):
        fields = {key.strip().lower(): value for key, value in document.items()}
        if entry(str(fields.get("version", JSON_VERSION))) != JSON_VERSION:
            raise ArrayError(
                f"The JSON has format version {shown(str(fields['version']))}, and this Hushcast "
                f"reads version {JSON_VERSION}. Upgrade Hushcast, or export the array as CSV."
            )
        declared = {key: fields[key] for key in ("kind", *"kfzs") if fields.get(key) is not None}
        names = ("rows", "array", "cells", "data", "matrix", "pda", "spda")
        held = [key for key in names if isinstance(fields.get(key), list)]
        document = fields[held[0]] if held else None
        others = [
            key
            for key, value in fields.items()
            if value is not document and isinstance(value, list | dict)
        ]
        context = [
            (1, f"{key}: {value}".replace("_", " "))
            for key, value in fields.items()
            if value is True or type(value) in (str, int) or key == "index"
        ]
        if others and held:
            notes.append(f'Read "{held[0]}", and left out "{shown(others[0])}".')
    if _is_records(document):
        return grid_of(
            [
                (0, list(document[0])),
                *((0, list(map(_json_text, row.values()))) for row in document),
            ]
        )
    if not isinstance(document, list) or not all(isinstance(row, list) for row in document):
        raise ArrayError(
            'JSON must be a list of rows, or an object with one under "rows". Each row is a list, '
            "with null for a star."
        )
    check_row_count(len(document))
    rows = ((0, list(map(_json_text, row))) for row in document)
    return Grid(grid_of(rows).rows, declared, context=context, notes=notes)


def _is_records(document: Any) -> bool:
    """Whether it is a list of objects with the same keys, as pandas writes rows."""
    return (
        isinstance(document, list)
        and bool(document)
        and all(isinstance(row, dict) and list(row) == list(document[0]) for row in document)
    )


def _json_text(cell: object) -> str:
    return str(cell) if cell is None or isinstance(cell, str | int) else json.dumps(cell)
