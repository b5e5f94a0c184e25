"""Which words of a grid are stars or names of signals, and not titles or labels.

Every user's column has a star, so the rows and columns with stars show how the array writes its
signals. If those are mostly words, the words are names.
"""

import re
from collections import Counter
from collections.abc import Iterable

from hushcast.arrays.reading.accounting import could_be_entry
from hushcast.arrays.reading.choices import Choices, flag
from hushcast.arrays.reading.entries import ASTERISKS, Entry, Mark, Name, entry, plain, shown
from hushcast.arrays.reading.grid import Row
from hushcast.arrays.rules import ArrayError

_GROUP = re.compile(r"\([^()\[\]{}]*\)|\[[^()\[\]{}]*\]|\{[^()\[\]{}]*\}")
_NAME = re.compile(r"[\w\\](?:[\w\\^'\u2032]| ?[-+,\u2295] ?(?=[\w\\])| (?<=[^\W\d] )(?=[0-9]))*+")
_ARITHMETIC = re.compile(r"[-+0-9., ]+|.*dots")
_INDEXED = re.compile(r"[({].*[)}][_^]?.+")
_LONGEST_NAME = 200
_MARGIN = 100


def with_names(
    rows: list[Row], choices: Choices, *, transposed: bool
) -> tuple[list[Row], list[str]]:
    """Return the rows with their stars and names marked, and notes on what was inferred."""
    notes = []
    if choices.star is not None:
        rows = _with_star(rows, str(choices.star))
    if not any(row.words for row in rows) or _has_only_labels(rows):
        return rows, []
    if choices.star is None and (word := _word_for_star(rows, transposed)):
        rows = _with_star(rows, word)
        notes.append(f"Read '{shown(word)}' as the star, since every user has it.")
    return _with_signal_names(rows, choices, transposed), notes


def _has_only_labels(rows: list[Row]) -> bool:
    """Whether a long table has words only in its first column and its margins."""
    inner = rows[_MARGIN:-_MARGIN]
    return bool(inner) and all(
        row.words == (row.entries[0] is Mark.WORD) and row.values for row in inner if row.entries
    )


def is_asterisk(text: str) -> bool:
    """Whether a star is drawn as one, and not as a letter, a dash or a number."""
    return bool(re.search(rf"[{ASTERISKS}]|\b(?:ast|star)\b", plain(text)))


def _with_star(rows: list[Row], star: str) -> list[Row]:
    meaning, spelling = entry(star), plain(star)
    by_text = meaning in (Mark.WORD, Mark.STAR)

    def marked(text: str, cell: Entry) -> Entry:
        if cell == meaning and (not by_text or plain(text) == spelling):
            return Mark.STAR
        return Mark.WORD if cell is Mark.STAR and plain(text) in ("x", "X") else cell

    return [Row(row.line, row.texts, list(map(marked, row.texts, row.entries))) for row in rows]


def _usual_width(rows: Iterable[Row]) -> list[Row]:
    wide = [row for row in rows if len(row.texts) > 1]
    widths = Counter(len(row.texts) for row in wide).most_common(1)
    return [row for row in wide if len(row.texts) == widths[0][0]]


def _words(row: Row) -> list[tuple[int, str]]:
    cells = enumerate(row.entries) if row.words else ()
    return [(k, row.texts[k]) for k, cell in cells if cell is Mark.WORD]


def _word_for_star(rows: list[Row], transposed: bool) -> str:
    """In a table of numbers with no star, return the one word that every user has."""
    body = _usual_width(row for row in rows if row.values)
    if any(Mark.STAR in row.entries for row in body):
        return ""
    counts = Counter(text for row in body for _, text in _words(row)).most_common(2)
    if not counts or counts[0][1] < 2 or could_be_entry(word := counts[0][0]):
        return ""
    places = [(j, k) for j, row in enumerate(body) for k, text in _words(row) if text == word]
    held, columns = (len(set(indices)) for indices in zip(*places, strict=True))
    if not any(isinstance(cell, int | Name) for j, _ in places for cell in body[j].entries[1:]):
        return ""
    if min(held, columns) < 2 or counts[-1][1] > 1 < len(counts):
        return ""
    enough = held >= len(body) - 1 if transposed else columns >= len(body[0].texts) - 1
    return word if enough else ""


def _with_signal_names(rows: list[Row], choices: Choices, transposed: bool) -> list[Row]:
    star: Entry = Mark.STAR
    core = _usual_width(row for row in rows if star in row.entries)
    if len(core) < 2:
        # A title has empty cells too, so only a repeated name marks a row of the array.
        counts = Counter(text for row in rows for _, text in _words(row))
        core = _usual_width(r for r in rows if any(counts[text] > 1 for _, text in _words(r)))
        star = 0 if any(0 in row.entries for row in core) else Mark.EMPTY
    starred = {k for row in core for k, cell in enumerate(row.entries) if cell == star}
    names = Counter(_name(text) for row in core for k, text in _words(row) if k in starred)
    names.pop("", None)
    if not names:
        return rows
    others = [
        cell for row in core for k in starred if (cell := row.entries[k]) not in (star, Mark.WORD)
    ]
    if any(map(_INDEXED.fullmatch, names)):
        others = [cell for cell in others if not isinstance(cell, Name)]
    if not choices.any_names and names.total() <= len(others) - others.count(Mark.EMPTY):
        return rows
    styles = set(map(style, names))
    columns = set(starred)
    for k in set(range(len(core[0].texts))) - starred:
        column = [_name(row.texts[k]) for row in core]
        alike = styles.issuperset(map(style, column)) and (k > 0 or transposed)
        if alike or _mostly_in(column, names):
            columns.add(k)
    place = {id(row): j for j, row in enumerate(rows)}
    first, last = place[id(core[0])], place[id(core[-1])]
    lettered = any(is_asterisk(text) for text in core[0].texts)

    def belongs(row: Row, *, above: bool) -> bool:
        found = [_name(text) for k, text in _words(row) if k in columns]
        if len(row.texts) != len(core[0].texts) or not found or _mostly_in(found, names):
            return bool(found) and _mostly_in(found, names)
        if not styles.issuperset(map(style, found)):
            return False
        if above and choices.labels is None:
            raise ArrayError(
                f"The row that starts '{shown(' '.join(row.texts).strip())}' could be signals or "
                f"column labels. Say which with {flag('labels', 'columns')}, or with --labels none."
            )
        return not above or choices.labels in ("none", "rows")

    def named(row: Row) -> Row:
        entries = list(row.entries)
        for k, (text, cell) in enumerate(zip(row.texts, row.entries, strict=True)):
            is_letter = lettered and cell is Mark.STAR and text.strip("'\"") in ("x", "X")
            if (cell is Mark.WORD or is_letter) and k in columns:
                entries[k] = _name(text) or Mark.WORD
        return Row(row.line, row.texts, entries)

    return [
        named(row) if first <= j <= last or belongs(row, above=j < first) else row
        for j, row in enumerate(rows)
    ]


def _mostly_in(found: list[str], names: Counter[str]) -> bool:
    return 2 * sum(name in names for name in found) > len(found)


def _name(text: str) -> str:
    """Return the name that a cell gives, or "" if it is malformed, as "a;" or "[b" is.

    >>> _name("(0, 1)_2"), _name("'s1'"), _name("a;"), _name("a b"), _name("1+1")
    ('(0,1)_2', 's1', '', '', '')
    """
    outline = name = plain(text[:_LONGEST_NAME])
    for _ in range(3):
        outline = _GROUP.sub("g", outline)
    if len(text) > _LONGEST_NAME or not _NAME.fullmatch(outline) or _ARITHMETIC.fullmatch(name):
        return ""
    return "" if any(sign in name for sign in ASTERISKS) else name.replace(" ", "")


def style(name: str) -> str:
    """Return what names of one kind have in common: b and c, or s_1 and s_2."""
    if len(name) == 1 and name.isalpha():
        return "A" if name.isupper() else "a" if name.isascii() else "greek"
    return re.sub("[0-9]+", "0", name)
