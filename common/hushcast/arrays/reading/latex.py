"""Tables in LaTeX: array, tabular, the matrix environments, or their bare rows.

The text is parsed into a tree of environments. What stands just before and after one says whether
it is transposed, or is only a term of a formula.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from hushcast.arrays.reading.accounting import bare_entries
from hushcast.arrays.reading.entries import shown
from hushcast.arrays.reading.grid import Grid, Line, Piece, check_row_count, grid_of, joined
from hushcast.arrays.reading.latex_rows import ARGUMENT, ROW_END, expanded, rows_of
from hushcast.arrays.rules import ArrayError

_TABLE = (
    r"(?:array|tabular[xy*]?|longtable|blockarray|tblr|NiceTabular"
    r"|[a-zA-Z]{0,12}(?:matrix\*?|Matrix|Array))"
)
_EDGE = re.compile(rf"\\(begin|end)\s?\{{({_TABLE})\}}")
_PLAIN_TEX = re.compile(r"\\(?:k?border|p)?matrix\s*\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+)\}")
_OPTIONS = re.compile(r"\s*\[(?:[a-z*|][^\]\n]{0,80})?\]")
_COLUMNS = re.compile(rf"\s*{ARGUMENT}")
_COMMENT = re.compile(r"(?<!\\)%.*|(?<=\\\\)%.*")
_SPACE = r"\s|\\[,;:! ]|~"
_CLOSING = re.compile(
    rf"(?:{_SPACE}|\\(?:right|[bB]igg?r?)\s*(?:\\?[|.}}]|\\[a-zA-Z]+)?|[)\]}}])*+"
)
_OPENING = rf"(?:{_SPACE}|\\(?:left|[bB]igg?l?)\b\.?|\\?[(\[{{|])*+"
_SCRIPT = re.compile(rf"([_^])\s*({ARGUMENT}|\\[a-zA-Z]+(?:{ARGUMENT})?|.)|'")
_TRANSPOSE = re.compile(r"T|t|tr|\\(?:top|intercal|prime|T|tr|transpose)|\u22a4")
_STYLE = re.compile(
    r"\\(?:math[a-z]+|text[a-z]*|rm|sf|bf|script[a-z]+|operatorname)\b|\\[!,]|[{}\s]"
)
_OPERATOR = r"(?:[-+]|\\(?:otimes|oplus|odot|cdot|times|circ|[bp]?mod|setminus|cup)\b)"
_TERM_FOLLOWS = re.compile(rf"{_OPERATOR}|\\(?i:t|tr|tp|trp|top|tran[a-z]*)\b")
_TERM_PRECEDES = re.compile(
    rf"(?:{_OPERATOR}|= *[0-9]++(?! *\n)|\\[tT]r(?:ans[a-z]*)?){_OPENING}\Z"
)
_DELIMITED = re.compile(r"\\left\s*\\?[(\[{|]\s*\Z")
_NESTED = "\uf8bf"  # stands for an inner table
_NEAR = 300
_DEEPEST = 8
_MOST_TABLES = 10_000


@dataclass
class _Environment:
    name: str
    start: int
    body: int
    line: int
    close: int = 0
    end: int = 0
    inner: "list[_Environment]" = field(default_factory=list)


def looks_like_latex(text: str) -> bool:
    """Whether `text` has a table environment, or rows that end as LaTeX's do."""
    return bool(_EDGE.search(text) or ("&" in text and ROW_END.search(text)))


def latex_grids(text: str) -> list[Grid]:
    """Return every table of `text`. A block matrix is one table."""
    check_row_count(text.count("\\\\"))
    remarks = [
        (i, found[0])
        for i, line in enumerate(text[:5000].split("\n"), 1)
        if (found := _COMMENT.search(line))
    ]
    text = expanded(_COMMENT.sub("", text) if "%" in text else text)
    text = _PLAIN_TEX.sub(r"\\begin{pmatrix}\1\\end{pmatrix}", text)
    tables = _environments(text)
    if not tables:
        grids = [grid_of(rows_of(_EDGE.sub("", text), 1))]
    else:
        grids = [grid for table in tables for grid in _grids(text, table)]
        outside = list(_rows_outside(text, tables))
        for grid in grids:
            grid.left_out = outside
    for grid in grids:
        grid.comments += remarks
    return grids


def _environments(text: str) -> list[_Environment]:
    stack, line, counted = [_Environment("", 0, 0, 1)], 1, 0
    for count, edge in enumerate(_EDGE.finditer(text)):
        if len(stack) > _DEEPEST or count > 2 * _MOST_TABLES:
            raise ArrayError("The text holds too many tables. Keep only the array.")
        if edge.start() < stack[-1].body:
            continue
        if edge[1] == "begin":
            body = _after_arguments(text, edge)
            line, counted = line + text.count("\n", counted, body), body
            # A paste may stop short of its \end.
            stack.append(_Environment(edge[2], edge.start(), body, line, len(text), len(text)))
            stack[-2].inner.append(stack[-1])
        elif len(stack) > 1:
            table = stack.pop()
            table.close, table.end = edge.span()
        elif not stack[0].inner and "&" in text[: edge.start()]:  # or start after its \begin
            stack[0].inner.append(_Environment(edge[2], 0, 0, 1, *edge.span()))
    return stack[0].inner


def _after_arguments(text: str, begin: re.Match[str]) -> int:
    patterns = [_OPTIONS]
    if "matrix" not in begin[2].lower():
        patterns += (
            [_COLUMNS, _OPTIONS, _COLUMNS] if begin[2][-2:] in ("rx", "ry", "r*") else [_COLUMNS]
        )
    end = begin.end()
    for pattern in patterns:
        if match := pattern.match(text, end):
            end = match.end()
    return end


def _grids(text: str, table: _Environment) -> list[Grid]:
    body, at, inner = [], table.body, []
    for each in table.inner:
        grids = _grids(text, each)
        breaks = "\n" * text.count("\n", each.start, each.end)
        if len(grids) == 1 and all(len(row.texts) == 1 and row.words for row in grids[0].rows[:1]):
            stand_in = " ".join(cell for row in grids[0].rows for cell in row.texts)  # a label
        else:
            stand_in = _NESTED
            inner.append((each, grids))
        body += [text[at : each.start], stand_in, breaks]
        at = each.end
    lines = rows_of("".join([*body, text[at : table.close]]), table.line)
    before = text[max(0, table.start - _NEAR) : table.start]
    if not inner:
        return [_in_context(grid_of(lines), before, text, table)]
    rows = list(lines)
    nested = [grid for _, grids in inner for grid in grids]
    cells = [cell for _, row in rows for cell in row]
    is_matrix = "matrix" in table.name.lower() or bool(_DELIMITED.search(before))
    undelimited = all(each.name in ("matrix", "array", "smallmatrix") for each, _ in inner)
    if set(cells) == {_NESTED} and len(cells) == len(nested) and (is_matrix or undelimited):
        blocks = iter(nested)
        whole = grid_of(joined([[_lines(next(blocks)) for _ in row] for _, row in rows]))
        whole.change = next((grid.change for grid in nested if grid.change), "")
        if any(grid.transposed for grid in nested):
            whole.change = f"A block of the matrix on line {table.line} is transposed."
        return [_in_context(whole, before, text, table)]
    if is_matrix or any(
        bare_entries(cell.replace(_NESTED, "x x")) and _NESTED not in cell for cell in cells
    ):
        for grid in nested:
            grid.change = (
                f"The array is one block of the matrix on line {table.line}, whose other blocks "
                "are not all written out."
            )
    return nested


def _lines(grid: Grid) -> list[Line]:
    return [(row.line, row.texts) for row in grid.rows]


def _in_context(grid: Grid, before: str, text: str, table: _Environment) -> Grid:
    after = text[table.end : table.end + _NEAR]
    term = _TERM_PRECEDES.search(before)
    while True:
        after = _CLOSING.sub("", after, count=1)
        if not (script := _SCRIPT.match(after)):
            break
        if script[1] != "_":
            if script[0] == "'" or _TRANSPOSE.fullmatch(_STYLE.sub("", script[2])):
                grid.transposed = not grid.transposed
            else:
                term = script
        after = after[script.end() :]
    if term := term or _TERM_FOLLOWS.match(after):
        grid.change = (
            f"The array on line {table.line} is only a term of a formula, with "
            f"'{shown(' '.join(term[0].split()))}', and Hushcast works out no formula."
        )
    near = (before.rpartition("\\end{")[2], after.partition("\\begin{")[0])
    for words in near:
        tidy = " ".join(re.sub(r"\\(?:math[a-z]+|rm)\b|[{}$]", "", words).split())
        grid.context.append((table.line, tidy))
    return grid


def _rows_outside(text: str, tables: list[_Environment]) -> Iterator[Piece]:
    """Yield the lines outside every table that are written like rows."""
    line, at = 1, 0
    for start, end in [*((table.start, table.end) for table in tables), (len(text), len(text))]:
        for number, words in enumerate(text[at:start].split("\n"), line):
            if "&" in words or bare_entries(words[:2000]) > 1:
                yield number, re.sub(r"\\(?:ast|star)\b", "*", words)
        line, at = line + text.count("\n", at, end), end
