"""The array types. An instance always keeps its rules, and never changes."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hushcast.arrays.rules import STAR, ArrayError, Checker, Ints, Labels
from hushcast.arrays.shape import Kind, Shape, packet_limit
from hushcast.display import Display, Displayed, shown_indices
from hushcast.limits import MAX_CELLS, MAX_PACKETS, MAX_USERS

Rows = Sequence[Sequence[int | str | None]] | NDArray[Any]
_Table = TypeVar("_Table", bound=NDArray[Any])
_LARGEST_ENTRY = 2**31 - 1
_COLUMNS_SHOWN = 24
_LENIENT = "hushcast.as_array(rows) takes other ways to write an array."


class Array(Displayed):
    """An F × K table of stars and signal numbers: a row is a packet, and a column a user.

    It prints as a table. NumPy and pandas take it as its `cells`.

    Args:
        rows: The table, with signals numbered from 0, and None, STAR or "*" for a star.
        description: Where the array came from, in a few words.
        labels: The names that an error uses for rows, columns and signals.
    """

    kind: ClassVar[Kind]

    def __init__(self, rows: Rows, *, description: str = "", labels: Labels | None = None) -> None:
        if type(self) is Array:
            raise TypeError("Array is only a base: build a PDA or an SPDA.")
        self._cells = _frozen(as_cells(rows))
        try:
            self._structure = Checker(self.kind, self._cells, labels).run()
        except ArrayError as error:
            if labels or error.rule != "C2" or (self._cells == 0).any():
                raise
            message = f"{error} Signals count from 0; {_LENIENT}"
            raise ArrayError(message, error.rule, error.cells) from None
        for table in self._structure:
            _frozen(table)
        stars = int(np.count_nonzero(self._cells[:, 0] == STAR))
        packets, users = self._cells.shape
        self._shape = Shape(self.kind, users, packets, stars, len(self._structure.members))
        self._description = description or str(self._shape)

    @property
    def cells(self) -> Ints:
        """The table, [F, K], with STAR for a star."""
        return self._cells

    @property
    def description(self) -> str:
        """Where the array came from, in a few words."""
        return self._description

    @property
    def shape(self) -> Shape:
        """The parameters (K, F, Z, S)."""
        return self._shape

    @property
    def users(self) -> int:
        """K, the columns."""
        return self._shape.users

    @property
    def packets(self) -> int:
        """F, the rows."""
        return self._shape.packets

    @property
    def stars(self) -> int:
        """Z, the stars in each column."""
        return self._shape.stars

    @property
    def signals(self) -> int:
        """S, the distinct integers."""
        return self._shape.signals

    @property
    def memory_ratio(self) -> Fraction:
        """M/N, the share of each file that a user stores."""
        return self._shape.memory_ratio

    @property
    def rate(self) -> Fraction:
        """R = S/F, the multicast in units of one file."""
        return self._shape.rate

    @property
    def lower_bound(self) -> Fraction:
        """A rate that no array of this kind, K and M/N can beat."""
        return self._shape.lower_bound

    @property
    def meets_bound(self) -> bool:
        """Whether the rate equals the lower bound, which proves the array optimal."""
        return self.rate == self.lower_bound

    @property
    def members(self) -> Ints:
        """Each signal's users in ascending order, padded with -1, as [S, largest group]."""
        return self._structure.members

    @property
    def member_rows(self) -> Ints:
        """The row that each member decodes from a signal, padded with -1, as [S, largest group]."""
        return self._structure.member_rows

    @cached_property
    def cached(self) -> NDArray[np.bool_]:
        """Whether a user stores a row, as [F, K]."""
        stored = np.ones(self._cells.shape, bool)
        present = self.members >= 0
        stored[self.member_rows[present], self.members[present]] = False
        return _frozen(stored)

    def rows(self) -> list[list[int | None]]:
        """Return the table as nested lists, with None for a star."""
        return [[None if cell == STAR else cell for cell in row] for row in self._cells.tolist()]

    @cached_property
    def _hash(self) -> int:
        # Of integers alone, so that it is the same in a process that unpickles the array.
        return hash((self.users, self.packets, self.signals, *self._cells[-1].tolist()))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Array):
            return NotImplemented
        return self is other or np.array_equal(self._cells, other._cells)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._cells, dtype, copy=copy)

    def __iter__(self) -> Iterator[Ints]:
        return iter(self._cells)

    def __getitem__(self, index: Any) -> Any:
        return self._cells[index]

    def _display(self) -> Display:
        columns = shown_indices(self.users, _COLUMNS_SHOWN)

        def row(j: int) -> list[object]:
            cells = ("…" if k is None else int(self._cells[j, k]) for k in columns)
            return [f"row {j}", *("*" if cell == STAR else cell for cell in cells)]

        return Display(
            repr(self)[1:-1],
            ["user:", *("…" if k is None else k for k in columns)],
            self.packets,
            row,
            f"M/N = {self.memory_ratio}, R = {self.rate}",
            shaded=lambda j: self.kind == "spda" and j in self._structure.shared_rows,
        )

    def __repr__(self) -> str:
        origin = "" if self._description == str(self._shape) else f": {self._description}"
        return f"<{self._shape}{origin}>"


class PDA(Array):
    """A placement delivery array: a user stores its starred rows, and decodes the others.

    >>> pda = PDA([[None, 0], [0, None]])
    >>> print(pda.memory_ratio, pda.rate, pda.members.tolist())
    1/2 1/2 [[0, 1]]
    """

    kind = "pda"


class SPDA(Array):
    """A secure placement delivery array: each signal also has a row that all its users store.

    >>> spda = SPDA([[0, 0], [None, 0], [0, None]])
    >>> print(spda.memory_ratio, spda.rate, spda.shared_rows.tolist())
    2/3 1/3 [0]
    """

    kind = "spda"

    @property
    def shared_rows(self) -> Ints:
        """For each signal, the row that holds it in all of its columns."""
        return self._structure.shared_rows


def check_size(packets: int, users: int) -> None:
    """Refuse a table that is empty or past the limits."""
    if not packets or not users:
        raise ArrayError("An array needs at least one row and one column.")
    if users > MAX_USERS or packets > packet_limit(users):
        raise ArrayError(
            f"The array has {packets:,} rows and {users:,} columns. The limits are "
            f"{MAX_PACKETS:,} rows, {MAX_USERS:,} columns and {MAX_CELLS:,} cells."
        )


def as_cells(rows: Rows) -> Ints:
    """Return a private copy of `rows` as a rectangle of integers, with STAR for a star."""
    table = np.asarray(rows) if hasattr(rows, "__array__") else _from_lists(rows)
    table = _from_lists(table.tolist()) if table.dtype == object else table
    if table.ndim != 2 or table.dtype.kind not in "iu":
        raise ArrayError(
            f"An array is a table of integers with 2 dimensions, not of {table.dtype} with "
            f"{table.ndim}. {_LENIENT}"
        )
    check_size(*table.shape)
    if int(table.min()) < STAR or int(table.max()) > _LARGEST_ENTRY:
        j, k = np.argwhere((table < STAR) | (table > _LARGEST_ENTRY))[0].tolist()
        raise _bad_entry(j, k)
    return np.array(table, np.int32, order="C")


def _from_lists(rows: Any) -> Ints:
    lists = (list, tuple, np.ndarray)
    if not isinstance(rows, lists) or not all(isinstance(row, lists) for row in rows):
        raise ArrayError("An array is a list of rows, and each row is a list of entries.")
    check_size(len(rows), len(rows[0]) if rows else 0)
    table = np.empty((len(rows), len(rows[0])), np.int32)
    for j, row in enumerate(rows):
        if len(row) != table.shape[1]:
            raise ArrayError(f"Row {j} has {len(row)} entries, but row 0 has {table.shape[1]}.")
        entries = [STAR if e is None or (isinstance(e, str) and e == "*") else e for e in row]
        for k, entry in enumerate(entries):
            whole = type(entry) is int or isinstance(entry, np.integer)
            if not whole or not STAR <= entry <= _LARGEST_ENTRY:
                raise _bad_entry(j, k)
        table[j] = entries
    return table


def _bad_entry(row: int, column: int) -> ArrayError:
    return ArrayError(
        f"The entry at (row {row}, column {column}) must be a signal's number, from 0, "
        f"or a star (None, -1 or '*'). {_LENIENT}",
        cells=[(row, column)],
    )


def _frozen(table: _Table) -> _Table:
    table.setflags(write=False)
    return table
