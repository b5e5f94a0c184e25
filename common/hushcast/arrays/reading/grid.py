"""A table as its file gives it: rows of strings that remember their lines."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property

from hushcast.arrays.reading.entries import Entry, Mark, entry
from hushcast.arrays.rules import ArrayError
from hushcast.limits import MAX_CELLS, MAX_PACKETS, MAX_USERS

_MARGIN = 1000  # room for titles, labels and blank lines
WIDEST = MAX_USERS + _MARGIN


@dataclass
class Row:
    """One row. `line` counts from 1, and is 0 where a format has no lines."""

    line: int
    texts: list[str]
    entries: list[Entry]

    def keep(self, columns: Iterable[int]) -> "Row":
        """Return the row with only these columns, of those that it has."""
        kept = [k for k in columns if k < len(self.texts)]
        return Row(self.line, [self.texts[k] for k in kept], [self.entries[k] for k in kept])

    @cached_property
    def words(self) -> int:
        """The cells that are neither empty nor an array's entry."""
        return self.entries.count(Mark.WORD)

    @cached_property
    def values(self) -> int:
        """The cells that are a star or a signal."""
        return len(self.entries) - self.words - self.entries.count(Mark.EMPTY)


@dataclass
class Grid:
    """The rows, and whichever of kind, K, F, Z and S the file states."""

    rows: list[Row]
    declared: dict[str, object] = field(default_factory=dict)


def grid_of(lines: Iterable[tuple[int, list[str]]]) -> Grid:
    """Return the grid of numbered rows, and stop as soon as they are past the limits."""
    rows, cells = [], 0
    meaning = cache(entry)  # a signal appears in several cells
    for line, texts in lines:
        cells += len(texts)
        if len(texts) > WIDEST or cells > MAX_CELLS + MAX_PACKETS + MAX_USERS:
            raise too_much()
        rows.append(Row(line, texts, list(map(meaning, texts))))
    return Grid(rows)


def check_row_count(rows: int) -> None:
    """Refuse a text with more rows than any array has, even with a blank line after each."""
    if rows > 2 * MAX_PACKETS + _MARGIN:
        raise too_much()


def too_much() -> ArrayError:
    """Return the error for a table past the limits."""
    return ArrayError(
        f"The table is too large. The limits are {MAX_PACKETS:,} rows, {MAX_USERS:,} columns "
        f"and {MAX_CELLS:,} cells."
    )
