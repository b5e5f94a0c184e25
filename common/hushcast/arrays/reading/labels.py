"""Telling labels from entries, and what labels say about where the users are."""

import re
from collections import Counter
from collections.abc import Sequence

from hushcast.arrays.reading.accounting import could_be_entry
from hushcast.arrays.reading.entries import ASTERISKS, Entry, Mark, Name, plain, shown
from hushcast.arrays.reading.grid import Row

_NUMBERED = r"[ _=#-]*(?:[0-9]+|(?<=[ _])[a-z])\W?"
_USER = re.compile(rf"(?:user|usr|client|receiver|cache|ue|rx|u|k){_NUMBERED}", re.IGNORECASE)
_PACKET = re.compile(rf"(?:(?:sub[- ]?)?(?:packet|file)|pkt|part|f|w){_NUMBERED}", re.IGNORECASE)
_ROWS_CORNER = re.compile(
    r"(?:sub)?(?:packet|file|set)s?|rows?|index|[fjT]|.+[/\\].+", re.IGNORECASE
)
_USERS_CORNER = re.compile(
    r"(?:(?:user|client|receiver|cache)s?(?:[ _](?:id|index|no\.?|k))?|k)(?: ?[/\\].+)?"
    r"|.*[/\\] ?(?:(?:sub-?)?(?:packet|file)s?|f)",
    re.IGNORECASE,
)
_PERHAPS_USER = re.compile(
    rf"(?:node|device|terminal|student|z){_NUMBERED}|alice|bob|carol|charlie|dave", re.IGNORECASE
)
_PERHAPS_PACKET = re.compile(
    rf"(?:p|sf|chunk|segment|piece|block){_NUMBERED}|f ?= ?[0-9]+|w[_^].+", re.IGNORECASE
)
_TEX = re.compile(r"\\(?:math|text)[a-z]*|[{}]")


def counts_up(texts: Sequence[str]) -> bool:
    """Whether each text holds one number, and these count up from 0 or 1.

    >>> counts_up(["[1,]", "[2,]"]), counts_up(["0", "2"])
    (True, False)
    """
    numbers = (re.fullmatch(r"[^0-9*=-]*([0-9]{1,9})(?:[.,]0*)?[^0-9*]*", text) for text in texts)
    first = next(numbers, None)
    if len(texts) < 2 or not first or int(first[1]) > 1:
        return False
    return all(found and int(found[1]) == i for i, found in enumerate(numbers, int(first[1]) + 1))


def could_label_columns(first: Row, rest: Sequence[Row]) -> bool:
    """Whether a first row of numbers or sets could be labels, after a corner cell or not."""
    cornered = first.entries[0] in (Mark.EMPTY, Mark.WORD)
    if cornered and any(star in plain(first.texts[0]) for star in ASTERISKS):
        return False  # a damaged entry
    entries = first.entries[cornered:]
    while entries and entries[-1] is Mark.EMPTY:
        entries = entries[:-1]
    if all(isinstance(cell, int) for cell in entries):
        texts = first.texts[cornered : cornered + len(entries)]
        return counts_up(texts) or (cornered and counts_up([first.texts[0], *texts]))
    marked = cornered and (not first.texts[0] or bool(_ROWS_CORNER.fullmatch(first.texts[0])))
    distinct = len(set(entries)) == len(entries) and all(isinstance(c, Name) for c in entries)
    return distinct and (marked or _unlike(entries, rest))


def are_row_labels(rows: Sequence[Row]) -> bool:
    """Whether the first column is words, none of which could be a damaged entry."""
    first, texts = [row.entries[0] for row in rows], [row.texts[0] for row in rows]
    words = first.count(Mark.WORD)
    if 2 * words <= len(first) or words + first.count(Mark.EMPTY) < len(first):
        return False
    return counts_up(texts) or not any(could_be_entry(t) and t[-1] != ":" for t in texts)


def could_label_rows(rows: Sequence[Row], heading: Sequence[str], width: int) -> bool:
    """A PDA stays valid when a column goes, so only a clear sign may take entries for labels."""
    first = [row.entries[0] for row in rows]
    if Mark.STAR in first:
        return False
    if all(isinstance(cell, int) for cell in first) and counts_up([row.texts[0] for row in rows]):
        return True
    if heading and len({row.texts[0] for row in rows}) == len(rows):
        corner = heading[0]
        if not corner or len(heading) == width - 1 or _ROWS_CORNER.fullmatch(corner):
            return True
    return _unlike(first, rows)


def _unlike(labels: Sequence[Entry], rows: Sequence[Row]) -> bool:
    """Whether these are distinct sets or vectors, of a form that no entry has.

    The paper labels rows by t-subsets, and its entries are subsets with one member more.
    """
    if not all(isinstance(cell, Name) for cell in labels) or len(set(labels)) < len(labels):
        return False
    inside = set().union(*(row.entries[1:] for row in rows))
    sizes = {len(cell.parts) for cell in inside if isinstance(cell, Name)}
    return not any(isinstance(cell, Name) and len(cell.parts) in sizes for cell in labels)


def users_are_rows(row_labels: Sequence[str], column_labels: Sequence[str]) -> bool:
    """Whether the labels say so, and none says the opposite."""
    columns = column_labels[1:]
    says = _all(_USER, row_labels) or (_all(_PACKET, columns) and "=" not in columns[0])
    return says and not _all(_USER, columns) and not _all(_PACKET, row_labels)


def hint_of_user_rows(row_labels: Sequence[str], column_labels: Sequence[str]) -> str:
    """Return a sentence on a label that may mean a row for each user, or nothing.

    "user" over the row labels could mean them or the column labels, and P1 could be a person.
    """
    columns = column_labels[1:]
    if _all(_USER, columns) or _all(_PACKET, row_labels):
        return ""
    if row_labels and column_labels and _USERS_CORNER.fullmatch(plain(column_labels[0])):
        label = f"The corner, '{shown(column_labels[0])}',"
    elif _all(_PERHAPS_USER, row_labels[:2]):
        label = f"The row label '{shown(row_labels[0])}'"
    elif _all(_PERHAPS_PACKET, columns):
        label = f"The column label '{shown(columns[-1])}'"
    else:
        return ""
    return f"{label} suggests a row for each user."


def numbered_labels(labels: Sequence[str]) -> int:
    """Count the most labels that differ only in their numbers.

    >>> numbered_labels(["packet", "u1", "u2", "note"])
    2
    """
    forms = Counter(re.sub("[0-9]+", "0", label) for label in labels)
    return max((count for form, count in forms.items() if "0" in form), default=0)


def _all(pattern: re.Pattern[str], labels: Sequence[str]) -> bool:
    return len(labels) > 1 and all(
        pattern.fullmatch(_TEX.sub("", plain(label))) for label in labels
    )
