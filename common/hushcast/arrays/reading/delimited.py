"""Tables of one row a line: CSV, TSV, Markdown, spaced text, and what programs and PDFs print."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from hushcast.arrays.reading.accounting import bare_entries
from hushcast.arrays.reading.entries import ASTERISKS, Mark, entry
from hushcast.arrays.reading.grid import (
    Grid,
    Line,
    Piece,
    check_row_count,
    grid_of,
    joined,
    too_much,
)
from hushcast.arrays.rules import ArrayError
from hushcast.limits import MAX_CELLS

_DELIMITERS = "\t;,|& "
_BRACKETED = re.compile(r"[({](?:[^(){}\n]|[({][^(){}\n]*+[)}])*+[)}]|\[[0-9][0-9, ]*+\]")
# Stand-ins, from a private-use block, for delimiters that lie inside a set.
_HIDE = {ord(char): 0xF8C0 + i for i, char in enumerate(_DELIMITERS)}
_SHOW = {hidden: plain for plain, hidden in _HIDE.items()}
# The pieces of tall brackets, also as the fonts of older PDFs number them.
_TALL = "\u239b-\u23ad\uf8eb-\uf8fe"
_BARS = re.compile(f"[│┃║{_TALL}]")
_TRANSPOSED = re.compile(f"(?<=[{_TALL}])[ \n]?(?:\\^?T|[\u22a4\u1d40])(?!\\w)")
_RULE = re.compile(r"(?=[-=+|:\s\u2500-\u257f]++$).*(?:--|==|[─━═]|\|:-).*|\"?sep=.\"?|```.*")
_COMMENT = re.compile(r"(?:^\s*+|\s)(?:#(?!N/A|[A-Z/0]+[!?])|%(?![\w,;])|//).*")
_SPACED = re.compile(r'"[^"]*"|\b(?:user|packet|row|col|column) [0-9]+\b:?|[^\s|]+', re.IGNORECASE)
_ROW_END = re.compile(rf"(?:[;,]|\\\\|(?<=[{ASTERISKS}])\.)\s*+$")
_WRAPPED = re.compile(r"\s*+(?:- )?(?:\[(.*)\]|\((.*)\)|\{(.*)\})[\s,;]*+")
_NAMED = re.compile(r"\s*+[^\W\d]\w{0,20} ?=")
_EQUATION_NUMBER = re.compile(r"(?:\s[.,])?\s*\([0-9.]{1,6}\)\s*$")
_LONE_STOP = re.compile(r"[|\s]*+[.,]?\s*+(?:\([0-9.]{1,6}\))?\s*+")
_VARIABLE = re.compile(r"\s*+\w+ =\s*+")
_COLUMNS = re.compile(r"\s*+Columns? ([0-9]{1,5})(?: (?:through|and|to) ([0-9]{1,5}))?:?\s*+")
_PACKED = re.compile(rf"[{ASTERISKS}0-9]{{2,}}")
_TABBED_LABEL = re.compile(r" *+((?:[A-Za-z-]{2,20}+ ){1,4}\w++:?)\t")
_INNER_TABS = re.compile(r"(?<=[^\s,;])\t++(?=[^\s,;])")
_SAMPLE = 20_000
_MOST_TABLES = 200


def delimited_grids(text: str) -> list[Grid]:
    """Return the tables of `text`. There are several where MATLAB prints several variables."""
    check_row_count(text.count("\n"))
    if not text.count("{") + text.count("(") and max(map(text.count, ",;")) > 2 * MAX_CELLS:
        raise too_much()
    marks, from_pdf = 0, False
    if not text.isascii():
        marks = len(_TRANSPOSED.findall(text))
        text = _TRANSPOSED.sub(lambda mark: "\n" * mark[0].count("\n"), text)
        text, from_pdf = _BARS.sub("|", text), bool(_BARS.search(text))
        text = text.replace("\uff0c", ",").replace("\uff1b", ";")
    lines: list[Piece] = []
    comments: list[Piece] = []
    commented = any(sign in text for sign in ("#", "%", "//"))
    for number, line in enumerate(text.split("\n"), 1):
        if commented and (comment := _COMMENT.search(line)) and _is_comment(line, comment):
            comments.append((number, comment[0]))
            line = line[: comment.start()]
        if from_pdf and _LONE_STOP.fullmatch(line):
            continue
        if line.strip(" ") and not _RULE.fullmatch(line):
            lines.append((number, line))
    sections = _sections(lines)
    tables = [each for each in sections if len(each) > 2 and _has_rows(each)] or sections[:1]
    grids = [_grid(section) for section in tables]
    others = [piece for each in sections if each not in tables for piece in each]
    for grid in grids:
        grid.left_out += others
        grid.comments += comments
        grid.transposed = marks == 1 == len(grids)
        if marks and not grid.transposed:
            grid.change = "The text has a transpose, and it is not clear of what."
    return grids


def _is_comment(line: str, comment: re.Match[str]) -> bool:
    """After a row's entries, a sign starts a comment only if words follow it."""
    if not line[: comment.start()].strip():
        return True
    return bool(re.search("[A-Za-z]{2}", comment[0]) and bare_entries(line[: comment.start()]))


def _sections(lines: list[Piece]) -> list[list[Piece]]:
    starts = [i for i, (_, line) in enumerate(lines) if "=" in line and _VARIABLE.fullmatch(line)]
    if len(starts) > _MOST_TABLES:
        raise too_much()
    return [lines[a:b] for a, b in pairwise([0, *starts[1:], len(lines)])]


def _has_rows(lines: list[Piece]) -> bool:
    rows = (line for _, line in lines if bare_entries(line[:2000]) or "*" in line)
    return len(list(islice(rows, 2))) == 2


def _grid(lines: list[Piece]) -> Grid:
    heads = [(i, head) for i, (_, line) in enumerate(lines) if (head := _COLUMNS.fullmatch(line))]
    if len(heads) > 1:
        return _wrapped_columns(lines, heads)
    rows, comments = _without_equation(list(_unwrapped(lines)))
    grid = grid_of(_rows(rows))
    grid.comments = comments
    grid.context = [(n, line[:200]) for n, line in lines if comments and n == comments[0][0]]
    return grid


def _wrapped_columns(lines: list[Piece], heads: list[tuple[int, re.Match[str]]]) -> Grid:
    """Join the blocks that MATLAB prints under "Columns 1 through 8"."""
    blocks, done, left_out = [], 0, lines[: heads[0][0]]
    ends = [*(i for i, _ in heads[1:]), len(lines)]
    for (i, head), end in zip(heads, ends, strict=True):
        first, last = int(head[1]), int(head[2] or head[1])
        block = [(n, line.split()) for n, line in lines[i + 1 : end] if bare_entries(line)]
        left_out += (piece for piece in lines[i + 1 : end] if not bare_entries(piece[1]))
        if first != done + 1 or not block or any(len(row) != last - done for _, row in block):
            raise ArrayError(
                f"Line {lines[i][0]} announces columns {first} to {last}, but {done} came before "
                "it, or its rows have another width. Paste all of the output."
            )
        blocks.append(block)
        done = last
    grid = grid_of(joined([blocks]))
    grid.left_out = left_out
    return grid


def _unwrapped(lines: list[Piece]) -> list[Piece]:
    """Take off the brackets of rows such as (0, 1, 2). One such line alone may be a title."""
    inside = {}
    for number, line in lines:
        if wrapped := _WRAPPED.fullmatch(line):
            row = wrapped[wrapped.lastindex or 0]
            if re.search(r"\S[\s,]+\S", row) and not re.search(r"[()\[\]{}]", _hidden(row, "")):
                inside[number] = row
    return [(n, inside.get(n, line)) for n, line in lines] if len(inside) > 1 else lines


def _hidden(text: str, stand_in: str | None = None) -> str:
    return _BRACKETED.sub(
        lambda name: name[0].translate(_HIDE) if stand_in is None else stand_in, text
    )


def _without_equation(lines: list[Piece]) -> tuple[list[Piece], list[Piece]]:
    """Take "P =" and an equation's number off the one row that a PDF sets them beside."""
    taken = []
    for sign, pattern, find in (
        ("=", _NAMED, _NAMED.match),
        ("(", _EQUATION_NUMBER, _EQUATION_NUMBER.search),
    ):
        holders = [i for i, (_, line) in enumerate(lines) if sign in line]
        if len(holders) == 1 and len(lines[holders[0]][1]) < _SAMPLE:
            number, line = lines[holders[0]]
            rest = pattern.sub("", line, count=1)
            if (found := find(line)) and line.count(sign) == 1 and bare_entries(rest) != 1:
                lines[holders[0]] = (number, rest)
                taken.append((number, found[0]))
    return lines, taken


def _rows(lines: list[Piece]) -> Iterator[Line]:
    texts = [line for _, line in lines]
    if len(texts) > 1 and all(map(_PACKED.fullmatch, texts)) and not "".join(texts).isdigit():
        return ((number, list(line)) for number, line in lines)
    lines = _with_quoted_labels(lines)
    bracketed = any(bracket in text for text in ["".join(texts)] for bracket in "([{")
    hidden = [(number, _hidden(line)) for number, line in lines] if bracketed else lines
    filled = [(number, line) for number, line in hidden if line.strip()]
    sample = [(number, line[:_SAMPLE]) for number, line in filled[:: len(filled) // 20 + 1]]
    delimiter = max(_DELIMITERS, key=lambda candidate: _score(sample, candidate))
    rows = _split(hidden, delimiter)
    if hidden == lines:
        return rows
    return ((line, [cell.translate(_SHOW) for cell in cells]) for line, cells in rows)


def _with_quoted_labels(lines: list[Piece]) -> list[Piece]:
    """Keep a label such as "sub file 1" in one piece, where a tab ends it on most lines."""
    labels = {
        number: label
        for number, line in lines
        if (label := _TABBED_LABEL.match(line)) and entry(label[1].split()[0]) is Mark.WORD
    }
    if 2 * len(labels) <= len(lines):
        return lines
    return [
        (n, f'"{labels[n][1]}"\t{line[labels[n].end() :]}' if n in labels else line)
        for n, line in lines
    ]


def _score(lines: list[Piece], delimiter: str) -> tuple[int, bool]:
    """Count the cells that this delimiter turns into an array's entries."""
    apart = [lines] if len(lines) == 1 else [[line, (0, "")] for line in lines]
    cells = [cell for some in apart for _, row in _split(some, delimiter) for cell in row]
    entries = sum(entry(cell.translate(_SHOW)) not in (Mark.WORD, Mark.EMPTY) for cell in cells)
    return entries, not entries and len(cells) > len(lines)


def _split(lines: list[Piece], delimiter: str) -> Iterator[Line]:
    if delimiter in ", " and len(lines) == 1:  # as in MATLAB, a semicolon ends a row
        check_row_count(lines[0][1].count(";"))
        lines = [(lines[0][0], row) for row in lines[0][1].split(";")]
    texts = (_without_end(line, delimiter) for _, line in lines)
    if delimiter == " ":
        rows = zip(lines, map(_SPACED.findall, texts), strict=True)
        yield from ((number, cells) for (number, _), cells in rows if cells)
        return
    if delimiter in ",;":  # a tab may set off the labels
        texts = (_INNER_TABS.sub(delimiter, text) if "\t" in text else text for text in texts)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells:
                yield lines[reader.line_num - 1][0], list(map(str.strip, cells))
    except csv.Error as error:
        raise ArrayError(
            f"Line {lines[reader.line_num - 1][0]} cannot be read as a row ({error}). Look for an "
            "unclosed quote."
        ) from None


def _without_end(line: str, delimiter: str) -> str:
    if line[-1:].isalnum():
        return line
    if delimiter == "|" and line.rstrip().endswith("|"):  # the table's frame
        return line.rstrip()[:-1]
    end = _ROW_END.search(line, max(0, len(line) - 20))
    return line[: end.start()] if end and delimiter not in end[0][0] else line
