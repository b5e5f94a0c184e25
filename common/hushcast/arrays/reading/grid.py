"""A table as its file gives it: rows of strings that remember their lines."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain

from hushcast.arrays.reading.entries import Entry, Mark, entry
from hushcast.arrays.rules import ArrayError
from hushcast.limits import MAX_CELLS, MAX_PACKETS, MAX_USERS

_NO_VALUES = frozenset((Mark.WORD, Mark.EMPTY))
_MARGIN = 1000  # room for titles, labels and blank lines
WIDEST = MAX_USERS + _MARGIN
MOST_CELLS = MAX_CELLS + MAX_PACKETS + MAX_USERS

Line = tuple[int, list[str]]
"""A row's line and its cells."""
Piece = tuple[int, str]
"""Some text and its line."""


@dataclass(slots=True)
class Row:
    """One row. `line` counts from 1, and is 0 where a format has no lines."""

    line: int
    texts: list[str]
    entries: list[Entry]
    words: int = field(init=False)
    """The cells that are neither empty nor an array's entry."""
    values: int = field(init=False)
    """The cells that are a star or a signal."""

    def __post_init__(self) -> None:
        clean = _NO_VALUES.isdisjoint(self.entries)
        self.words = 0 if clean else self.entries.count(Mark.WORD)
        self.values = len(self.entries) - (
            0 if clean else self.words + self.entries.count(Mark.EMPTY)
        )

    @property
    def gaps(self) -> int:
        """The empty cells."""
        return len(self.entries) - self.words - self.values

    def keep(self, columns: Iterable[int]) -> "Row":
        """Return the row with only these columns, of those that it has."""
        kept = [k for k in columns if k < len(self.texts)]
        return Row(self.line, [self.texts[k] for k in kept], [self.entries[k] for k in kept])

    def without_first(self) -> "Row":
        """Return the row without its label."""
        return Row(self.line, self.texts[1:], self.entries[1:])


@dataclass
class Grid:
    """The rows, and what the text around them says."""

    rows: list[Row]
    declared: dict[str, object] = field(default_factory=dict)
    """Whichever of kind, K, F, Z and S the file states."""
    title: str = ""
    """What tells it from the file's other grids, if its line does not."""
    transposed: bool = False
    """Whether the text transposes these rows."""
    left_out: list[Piece] = field(default_factory=list)
    """Text that no grammar explains."""
    comments: list[Piece] = field(default_factory=list)
    """Comments, and code that has nothing to do with the array."""
    context: list[Piece] = field(default_factory=list)
    """The words of a document just before and after the table."""
    change: str = ""
    """A sentence on something that changes the array, and that is not worked out."""
    notes: list[str] = field(default_factory=list)

    def looks_like_array(self) -> bool:
        """Whether it is mostly entries, or has stars in several rows, and is no sketch."""
        if any("dots" in "".join(row.texts) for row in self.rows if row.words):
            return False
        if sum(row.values - row.words for row in self.rows) > 0:
            return True
        return sum(Mark.STAR in row.entries for row in self.rows) > 1


def grid_of(lines: Iterable[Line]) -> Grid:
    """Return the grid of numbered rows, and stop as soon as they are past the limits."""
    rows, cells = [], 0
    meaning = cache(entry)  # a signal appears in several cells
    for line, texts in lines:
        cells += len(texts)
        if len(texts) > WIDEST or cells > MOST_CELLS:
            raise too_much()
        rows.append(Row(line, texts, list(map(meaning, texts))))
    return Grid(rows)


def joined(blocks: Sequence[Sequence[Sequence[Line]]]) -> list[Line]:
    """Return the rows of a block matrix, which is given as rows of blocks."""
    lines: list[Line] = []
    if sum(len(cells) for beside in blocks for block in beside for _, cells in block) > MOST_CELLS:
        raise too_much()
    for beside in blocks:
        if len({len(block) for block in beside}) > 1:
            line = next(block[0][0] for block in beside if block)
            raise ArrayError(f"The blocks that start on line {line} differ in height.")
        for parts in zip(*beside, strict=True):
            lines.append((parts[0][0], list(chain.from_iterable(cells for _, cells in parts))))
    return lines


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
