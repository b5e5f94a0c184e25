"""The sheets of an Excel workbook (.xlsx), read by openpyxl within bounds."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from hushcast.arrays.reading.delimited import delimited_grids
from hushcast.arrays.reading.entries import shown
from hushcast.arrays.reading.grid import MOST_CELLS, Grid, Line, check_row_count, grid_of, too_much
from hushcast.arrays.rules import ArrayError
from hushcast.text import human_bytes

MAX_UNPACKED_BYTES = 64 << 20
"""About a million and a half cells."""

_MOST_PARTS = 2000
_MOST_SHEETS = 100
_LAST_ROW = 1 << 20
_FORMULA = re.compile(rb"<(?:\w{1,9}:)?f[ >/]")
_SAVE_AS = "Save it as .xlsx or CSV."


def is_zip(data: bytes) -> bool:
    """Whether these bytes start as a workbook's do."""
    return data.startswith(b"PK\x03\x04")


def workbook_grids(data: bytes) -> list[Grid]:
    """Return a grid for each sheet. A formula gives the value that was saved with it."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that openpyxl drops
            has_formulas = _inspected(data)
            sheets = _sheets(data, values=True)
            if has_formulas:
                _check_formulas(sheets, _sheets(data, values=False))
    except ArrayError:
        raise
    except ImportError:
        raise ArrayError("Reading a workbook needs openpyxl: pip install openpyxl") from None
    except Exception as error:  # zipfile, zlib, expat and openpyxl raise a dozen kinds
        raise ArrayError(
            f"The workbook is damaged ({shown(str(error) or type(error).__name__)}). {_SAVE_AS}"
        ) from None
    grids = [_grid(title, lines) for title, lines in sheets if lines]
    return grids or [Grid([])]


def _inspected(data: bytes) -> bool:
    """Refuse an archive that is no workbook or unpacks too far. Return whether it has formulas."""
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if "xl/workbook.xml" not in archive.namelist():
            raise ArrayError(f"The file is a ZIP archive, but not an Excel workbook. {_SAVE_AS}")
        # zipfile stops a deflated part at its declared size, which it cannot do for bzip2 or LZMA.
        if any(p.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for p in parts):
            raise ArrayError(f"The workbook is not packed as Excel packs one. {_SAVE_AS}")
        if len(parts) > _MOST_PARTS or sum(p.file_size for p in parts) > MAX_UNPACKED_BYTES:
            raise ArrayError(
                f"The workbook unpacks to more than the limit of {human_bytes(MAX_UNPACKED_BYTES)} "
                f"or {_MOST_PARTS:,} parts. Save the array's sheet as CSV."
            )
        formulas = False
        for part in parts:
            with archive.open(part) as file:
                content = file.read(part.file_size + 1).replace(b"\x00", b"")  # UTF-16 too
            if b"<!ENTITY" in content:
                raise ArrayError(
                    f"The workbook defines XML entities, as Excel never does. {_SAVE_AS}"
                )
            formulas = formulas or bool(_FORMULA.search(content))
    return formulas


def _sheets(data: bytes, *, values: bool) -> list[tuple[str, list[Line]]]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    if len(book.worksheets) > _MOST_SHEETS:
        raise ArrayError(f"The workbook has more than {_MOST_SHEETS} sheets. Keep the array's.")
    sheets, cells = [], 0
    for sheet in book.worksheets:
        lines = []
        for line, row in _rows(sheet):
            cells += len(row) + 1
            if cells > MOST_CELLS:
                raise too_much()
            texts = ["" if cell is None else str(cell).strip() for cell in row]
            while texts and not texts[-1]:
                texts.pop()
            if texts:
                lines.append((line, texts))
        sheets.append((sheet.title, lines))
    return sheets


def _rows(sheet: Any) -> Iterator[tuple[int, tuple[object, ...]]]:
    sheet.reset_dimensions()  # some writers declare too few cells
    return zip(range(1, _LAST_ROW + 1), sheet.iter_rows(values_only=True), strict=False)


def _check_formulas(
    values: list[tuple[str, list[Line]]], formulas: list[tuple[str, list[Line]]]
) -> None:
    """A formula with no value reads as an empty cell, which could pass for a star."""
    for (title, saved), (_, written) in zip(values, formulas, strict=True):
        by_line = dict(saved)
        cells = [
            (line, k, any(by_line.get(line, [])[k : k + 1]))
            for line, row in written
            for k, text in enumerate(row)
            if text.startswith("=")
        ]
        # Where others have values, the sheet was calculated, and this one gives "".
        if cells and not any(filled for _, _, filled in cells):
            raise ArrayError(
                f"The formula in row {cells[0][0]}, column {cells[0][1] + 1} of sheet "
                f"'{shown(title)}' has no value saved. Open the workbook and save it again."
            )


def _grid(title: str, lines: list[Line]) -> Grid:
    first, width = lines[0][0], max(len(row) for _, row in lines)
    height = lines[-1][0] - first + 1
    check_row_count(height)
    by_line = dict(lines)
    rows = ((line, by_line.get(line, [])) for line in range(first, first + height))
    grid = grid_of((line, row + [""] * (width - len(row))) for line, row in rows)
    if width == 1 and not grid.looks_like_array():  # a CSV file that Excel left in one column
        pasted = delimited_grids("\n" * (first - 1) + "\n".join(row.texts[0] for row in grid.rows))
        grid = pasted[0] if len(pasted) == 1 else grid
    grid.title = f"sheet {title}"
    return grid
