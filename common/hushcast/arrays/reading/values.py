"""The table that an expression stands for, where that can be told without running it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

from hushcast.arrays.reading.grid import MOST_CELLS, Line, joined, too_much
from hushcast.arrays.reading.syntax import Call, Items, Node

_TRANSPOSING = {"T", "t", "mT", "transpose", "Transpose", "ctranspose", "permutedims"}
_KEEPING = {
    *("array", "asarray", "matrix", "mat", "Matrix", "tensor", "DataFrame", "PDA", "SPDA"),
    *("list", "tuple", "tolist", "copy", "deepcopy", "astype", "to_numpy", "values", "sym"),
    *("double", "int8", "int16", "int32", "int64", "MatrixForm", "TableForm", "Grid"),
    *("print", "pprint", "disp", "display", "Print"),
}
_HARMLESS_KEYWORDS = {"dtype", "columns", "index", "copy", "description", "Frame", "TableHeadings"}
_TYPES = re.compile(r"u?int[0-9]*|float[0-9]*|object|str|ZZ|QQ|['\"].*['\"]")
_MODULES = {"np", "numpy", "pd", "pandas", "sp", "sympy", "torch", "jnp", "copy", "hushcast"}


@dataclass(frozen=True)
class Value:
    """A table, or a flat list. `flat` rows are only the lines that the list is written on."""

    rows: list[Line]
    flat: bool = False
    transposed: bool = False

    def cells(self) -> list[str]:
        """Return the cells as they are written, row after row."""
        return self.rows[0][1] if len(self.rows) == 1 else [c for _, row in self.rows for c in row]

    def is_table(self) -> bool:
        """Whether it has the form of an array, not of a list of parameters."""
        return not self.flat or len(self.rows) > 1


Variables = Mapping[str, Value | str]


def value_of(node: Node, variables: Variables) -> Value | None:
    """Return the table or list that `node` is, or None if it is neither or cannot be told."""
    if isinstance(node, str):
        known = variables.get(node)
        return known if isinstance(known, Value) else None
    return _literal(node, variables) if isinstance(node, Items) else _result(node, variables)


def _literal(items: Items, variables: Variables) -> Value | None:
    if not items.rows:
        return None
    if items.flat and not (variables and any(variables.keys() & row for _, row in items.rows)):
        return Value(cast("list[Line]", items.rows), not items.semicolons)
    cells = [cell for _, row in items.rows for cell in row]
    if any(isinstance(cell, Call) and not cell.name for cell in cells):
        return None  # a cell is computed
    if not (items.semicolons or isinstance(cells[0], Call)) and "..." in cells:
        return Value([(items.rows[0][0], ["..."])])
    parts = [[value_of(cell, variables) for cell in row] for _, row in items.rows]
    inner = [part for row in parts for part in row if part]
    if sum(len(row) for part in inner for _, row in part.rows) > MOST_CELLS:
        raise too_much()
    if len(inner) == len(cells):
        if any(part.flat for part in inner) and all(map(_is_row, cells, inner)):
            if not items.semicolons or len(inner) == len(parts):
                return Value(list(map(_row, cells, inner)))
        elif not any(part.transposed for part in inner) and _is_matlab_block(items, cells):
            return Value(joined([[part.rows for part in row if part] for row in parts]))
    if any(isinstance(cell, str) and value_of(cell, variables) for cell in cells):
        return None
    if any(part.transposed or not part.flat for part in inner) and len(inner) == len(cells):
        return None
    rows = [(line, [_text(cell, variables) for cell in row]) for line, row in items.rows]
    return Value(rows, not items.semicolons)


def _is_row(cell: Node, value: Value) -> bool:
    """A row that holds only sets looks like a table, until the other rows show what it is."""
    return not value.transposed and (
        value.flat or (isinstance(cell, Items) and not cell.semicolons)
    )


def _row(cell: Node, value: Value) -> Line:
    if value.flat or not isinstance(cell, Items):
        return value.rows[0][0], value.cells()
    return value.rows[0][0], [str(name) for _, row in cell.rows for name in row]


def _is_matlab_block(items: Items, cells: list[Node]) -> bool:
    """In Python, a list of tables has three dimensions."""
    return items.semicolons or all(isinstance(cell, Items) and cell.semicolons for cell in cells)


def _text(cell: Node, variables: Variables) -> str:
    known = variables.get(cell) if isinstance(cell, str) else None
    return known if isinstance(known, str) else str(cell)


def _result(call: Call, variables: Variables) -> Value | None:
    arguments = [
        each for each in call.arguments if not (isinstance(each, str) and each in _MODULES)
    ]
    if not arguments and not call.keywords:
        return value_of(f"{call.name}()", variables)
    if call.name == "c" and call.source and not call.keywords:  # R's list
        return _literal(Items([(call.line, arguments)], call.source), variables)
    if call.name in ("rbind", "vstack", "cbind") and call.source and not call.keywords:
        listed = arguments[0] if len(arguments) == 1 else Items([(0, arguments)], call.source)
        rows = value_of(listed, variables)
        return None if not rows or rows.flat else replace(rows, transposed=call.name == "cbind")
    values = [value_of(each, variables) for each in arguments]
    at = next((i for i, value in enumerate(values) if value), None)
    if at is None or not (value := values[at]):
        return None
    others = [_text(each, variables) for i, each in enumerate(arguments) if i != at]
    if value.flat and not value.transposed and (shaped := _reshaped(call, value, others)):
        return shaped
    if call.name in _TRANSPOSING and not others and not call.keywords:
        return replace(value, transposed=not value.transposed)
    typed = all(_TYPES.fullmatch(re.sub(r"^(?:np|numpy)\.", "", other)) for other in others)
    kept = call.name in _KEEPING and typed and _HARMLESS_KEYWORDS.issuperset(call.keywords)
    return value if kept else None


def _reshaped(call: Call, value: Value, others: list[str]) -> Value | None:
    """NumPy's reshape fills rows. MATLAB's reshape and R's matrix fill columns."""
    keywords, cells = dict(call.keywords), value.cells()
    if call.name == "matrix" and keywords.keys() & {"nrow", "ncol"} and not others:
        others = [keywords.pop("nrow", "-1"), keywords.pop("ncol", "-1")]
        by_row = keywords.pop("byrow", "") in ("TRUE", "T")
    elif call.name == "reshape":
        by_row = call.method
    else:
        return None
    sizes = re.fullmatch(
        r"[(\[]?(-1|[1-9][0-9]{0,6})[, ]+(-1|[1-9][0-9]{0,6})[)\]]?", " ".join(others)
    )
    if keywords or not sizes:
        return None
    height, width = map(int, sizes.groups())
    height = len(cells) // width if height < 0 else height
    width = len(cells) // height if width < 0 < height else width
    if height < 1 or height * width != len(cells):
        return None
    step, line = width if by_row else height, value.rows[0][0]
    rows = [(line, cells[i : i + step]) for i in range(0, len(cells), step)]
    return Value(rows, transposed=not by_row)
