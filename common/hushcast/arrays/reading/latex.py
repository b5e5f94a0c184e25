"""Tables in LaTeX: array, tabular, the matrix environments, or their bare rows."""

import re
from collections.abc import Iterator

from hushcast.arrays.reading.grid import WIDEST, Grid, check_row_count, grid_of, too_much

_TABLE = r"(?:array|tabular[x*]?|longtable|blockarray|[a-zA-Z]{0,12}(?:matrix\*?|Matrix|Array))"
_ARGUMENT = r"\{(?:[^{}]|\{[^{}]{0,80}\}){0,9000}+\}"
_EDGE = re.compile(rf"\\(begin|end)\s?\{{({_TABLE})\}}")
_OPTIONS = re.compile(r"\s*(?:\[[^\]\n]{0,80}\])?")
_COLUMNS = re.compile(rf"(?:\s*{_ARGUMENT}(?=\{{))?\s*{_ARGUMENT}")
_COMMENT = re.compile(r"(?<!\\)%.*|(?<=\\\\)%.*")
# A * straight after \\ is read as the next row's star, which is what its author meant.
_ROW_END = re.compile(r"\\\\(?:\[[-0-9. a-z]{1,12}\])?|\\cr\b|\\tabularnewline\b")
_RULES = re.compile(
    r"\\(?:hline|hdashline|toprule|midrule|bottomrule|end\{block\})"
    rf"|\\(?:cline|cdashline|hhline|cmidrule(?:\([lr]+\))?|noalign|begin\{{block\}}){_ARGUMENT}"
)
_SPAN = re.compile(rf"\\multicolumn\{{([0-9]{{1,3}})\}}{_ARGUMENT}")
_DRESS = re.compile(
    rf"\\(?:textcolor|color|cellcolor|rowcolor|colorbox)(?:\[\w{{1,9}}\])?{_ARGUMENT}"
    r"|\\(?:math[a-z]{2,4}|text(?:bf|it|rm|tt)?|boldsymbol|bm|bf|it|rm|emph|boxed|[fm]box"
    r"|underline|left|right|q?quad|small|scriptsize|displaystyle)(?![a-zA-Z])"
    r"|\\[,;:! ()]|[~$]"
)
_GROUPING = re.compile(r"(?<!\\)[{}]")


def looks_like_latex(text: str) -> bool:
    """Whether `text` has a table environment, or rows that end as LaTeX's do."""
    return bool(_EDGE.search(text) or ("&" in text and _ROW_END.search(text)))


def latex_grids(text: str) -> list[Grid]:
    """Return every innermost table of `text`."""
    check_row_count(text.count("\\\\"))
    text = _COMMENT.sub("", text)
    grids, start, line, counted = [], None, 1, 0
    for edge in _EDGE.finditer(text):
        if edge[1] == "begin":
            start = _after_arguments(text, edge)
        elif start is not None:
            line, counted = line + text.count("\n", counted, start), max(counted, start)
            grids.append(grid_of(_rows(text[start : edge.start()], line)))
            start = None
    if start is not None:  # the paste stopped short of its \end
        grids.append(grid_of(_rows(text[start:], 1 + text.count("\n", 0, start))))
    return grids or [grid_of(_rows(_EDGE.split(text, maxsplit=1)[0], 1))]


def _after_arguments(text: str, begin: re.Match[str]) -> int:
    end = begin.end()
    takes_columns = "matrix" not in begin[2].lower()
    for pattern in (_OPTIONS, _COLUMNS) if takes_columns else (_OPTIONS,):
        if match := pattern.match(text, end):
            end = match.end()
    return end


def _rows(body: str, line: int) -> Iterator[tuple[int, list[str]]]:
    for piece in _ROW_END.split(body):
        row = _RULES.sub("", piece)
        if row.strip():
            if row.count("&") + sum(map(int, _SPAN.findall(row))) > WIDEST:
                raise too_much()
            row = _SPAN.sub(lambda span: "&" * (int(span[1]) - 1), row)
            plain = _GROUPING.sub("", _DRESS.sub("", row)).replace("\\{", "{").replace("\\}", "}")
            cells = [cell.strip() for cell in plain.replace("\\&", "and").split("&")]
            yield line + row.count("\n", 0, len(row) - len(row.lstrip())), cells
        line += piece.count("\n")
