"""The conditions that make a table a PDA or an SPDA.

Both kinds:  C1  every column has the same number of stars.
PDA:         C2  each integer from 0 to S − 1 appears.
             C3  two equal integers lie in different rows and columns, and the other two
                 corners of their rectangle are stars.
SPDA:        C2  each integer from 0 to S − 1 appears at least four times.
             C3  an integer fills one shared row across all of its columns, and its other
                 cells, one a column, keep the PDA's C3.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from hushcast.arrays.shape import Kind
from hushcast.errors import InputError
from hushcast.limits import MAX_CELLS

STAR = -1
Ints = NDArray[np.int32]

_CORNERS_AT_ONCE = 1 << 20
_CELLS_NAMED = 6


class ArrayError(InputError):
    """A table is not a valid array. `rule` is "C1", "C2", "C3" or, for a malformed table, "".

    Args:
        message: What is wrong.
        rule: The rule that is broken.
        cells: The (row, column) of each cell at fault.
    """

    def __init__(self, message: str, rule: str = "", cells: Sequence[tuple[int, int]] = ()) -> None:
        super().__init__(message)
        self.rule = rule
        self.cells = tuple(cells)


class _Broken(ArrayError):
    """Rule C2 or C3 fails; the message is a clause that `Checker.run` makes a sentence of."""


@dataclass(frozen=True)
class Labels:
    """What a file called its rows, columns and signals, so that errors use its words."""

    rows: Sequence[str] = ()
    columns: Sequence[str] = ()
    signals: Callable[[int], str] = str


class Structure(NamedTuple):
    """Who takes part in each signal, and where."""

    members: Ints
    member_rows: Ints
    shared_rows: Ints


class Checker:
    """Checks one table, and finds its signals' members on the way."""

    def __init__(self, kind: Kind, cells: Ints, labels: Labels | None = None) -> None:
        self.kind, self.cells, self.labels = kind, cells, labels or Labels()

    def run(self) -> Structure:
        """Return the structure, or raise ArrayError for the first rule that fails."""
        uneven = self._uneven_stars()
        try:
            structure = self._signals()
        except _Broken as broken:
            # C1 can only name columns. The rule that fails with it points at the wrong cell.
            also = f"{uneven}. By rule {broken.rule}: " if uneven else ""
            rule = "C1" if uneven else broken.rule
            raise self._error(rule, f"{also}{broken}", broken.cells) from None
        if uneven:
            raise self._error("C1", uneven)
        return structure

    def _signals(self) -> Structure:
        by_column = self.cells.T.ravel()
        places = np.flatnonzero(by_column != STAR).astype(np.int32)
        counts = self._enough_of_each(by_column[places])
        # Stable, so that each signal's cells stay ordered by column and then by row.
        places = places[np.argsort(by_column[places], kind="stable")]
        signal = by_column[places]
        column, row = np.divmod(places, np.int32(len(self.cells)))
        shared = np.empty(0, np.int32)
        if self.kind == "spda":
            signal, column, row, shared = self._without_shared_rows(signal, column, row, counts)
            counts = counts // 2
        else:
            self._once_a_column(signal, column, row)
        members, member_rows = self._tables(signal, column, row, counts)
        self._starred_corners(members, member_rows, counts)
        return Structure(members, member_rows, shared)

    def _uneven_stars(self) -> str:
        stars = (self.cells == STAR).sum(axis=0)
        usual = int(np.bincount(stars).argmax())
        odd = np.flatnonzero(stars != usual)
        if not odd.size:
            return ""
        found = ", ".join(
            f"column {_name(self.labels.columns, k)} has {stars[k]}" for k in odd[:_CELLS_NAMED]
        )
        example = _name(self.labels.columns, int(np.argmax(stars == usual)))
        more = " and more differ" if odd.size > _CELLS_NAMED else ""
        return (
            "every column must have the same number of stars, but "
            f"column {example} has {usual} while {found}{more}"
        )

    def _enough_of_each(self, values: Ints) -> NDArray[np.intp]:
        if self.kind == "spda" and not values.size:
            raise _Broken("an SPDA needs at least one signal, and this table has only stars", "C2")
        # Clipped, so that one huge entry cannot size the count; it leaves a gap all the same.
        counts = np.bincount(np.minimum(values, values.size))
        rare = np.flatnonzero(counts < (4 if self.kind == "spda" else 1))
        if rare.size:
            s = int(rare[0])
            if not counts[s]:
                gap = f"leaves a gap in the numbers, since {self.labels.signals(s)} is missing"
                self._fail_at("C2", int(values[values > s].min()), f"{gap}; it is")
            self._fail_at("C2", s, "must appear at least four times, but is only")
        return counts

    def _once_a_column(self, signal: Ints, column: Ints, row: Ints) -> None:
        twice = np.flatnonzero((signal[1:] == signal[:-1]) & (column[1:] == column[:-1]))
        if twice.size:
            i = int(twice[0])
            cells = [(int(row[i]), int(column[i])), (int(row[i + 1]), int(column[i]))]
            self._fail_at("C3", int(signal[i]), "may appear once in a column, but is", cells)

    def _without_shared_rows(
        self, signal: Ints, column: Ints, row: Ints, counts: NDArray[np.intp]
    ) -> tuple[Ints, Ints, Ints, Ints]:
        twice = "must appear exactly twice in each of its columns, but is"
        if (counts % 2).any():
            self._fail_at("C3", int(np.argmax(counts % 2)), twice)
        signal, upper, lower = signal[::2], row[::2], row[1::2]
        wrong = column[::2] != column[1::2]
        column = column[::2]
        wrong[1:] |= (signal[1:] == signal[:-1]) & (column[1:] == column[:-1])
        if wrong.any():
            self._fail_at("C3", int(signal[wrong.argmax()]), twice)
        # The shared row is the one that a signal's first two columns have in common.
        first = (np.cumsum(counts) - counts) // 2
        upper_is_shared = (upper[first] == upper[first + 1]) | (upper[first] == lower[first + 1])
        shared = np.where(upper_is_shared, upper[first], lower[first])
        on_top = upper == shared[signal]
        missing = ~on_top & (lower != shared[signal])
        if missing.any():
            problem = "needs one shared row that holds it in all of its columns, but is"
            self._fail_at("C3", int(signal[missing.argmax()]), problem)
        return signal, column, np.where(on_top, lower, upper), shared

    def _tables(
        self, signal: Ints, column: Ints, row: Ints, counts: NDArray[np.intp]
    ) -> tuple[Ints, Ints]:
        size = (len(counts), int(counts.max(initial=1)))
        if size[0] * size[1] > 4 * MAX_CELLS:
            raise ArrayError(
                f"The array has {size[0]:,} signals, and one of them serves {size[1]:,} users. "
                f"The limit on the product is {4 * MAX_CELLS:,}."
            )
        seat = np.arange(len(signal)) - (np.cumsum(counts) - counts)[signal]
        members, member_rows = np.full(size, -1, np.int32), np.full(size, -1, np.int32)
        members[signal, seat], member_rows[signal, seat] = column, row
        return members, member_rows

    def _starred_corners(self, members: Ints, member_rows: Ints, counts: NDArray[np.intp]) -> None:
        filled = self.cells != STAR
        for size in np.flatnonzero(np.bincount(counts)).tolist():
            alike = np.flatnonzero(counts == size)
            step = max(1, _CORNERS_AT_ONCE // size**2)
            for start in range(0, len(alike), step):
                batch = alike[start : start + step]
                rows, columns = member_rows[batch, :size], members[batch, :size]
                corners = filled[rows[:, :, None], columns[:, None, :]]
                if np.count_nonzero(corners) != rows.size:
                    i, a, b = np.argwhere(corners & ~np.eye(size, dtype=bool))[0]
                    one, other = ((int(rows[i, m]), int(columns[i, m])) for m in (a, b))
                    self._fail_corner(int(batch[i]), one, other)

    def _fail_corner(self, s: int, one: tuple[int, int], other: tuple[int, int]) -> NoReturn:
        if one[0] == other[0]:
            rule = "may repeat only in its one shared row"
            rule = rule if self.kind == "spda" else "may appear once in a row"
            self._fail_at("C3", s, f"{rule}, but is", [one, other])
        corner = (one[0], other[1])
        raise _Broken(
            f"signal {self.labels.signals(s)} is at {self._cell(one)} and "
            f"{self._cell(other)}, so {self._cell(corner)} must be a star, but it holds "
            f"{self.labels.signals(int(self.cells[corner]))}",
            "C3",
            [one, other, corner],
        )

    def _fail_at(
        self, rule: str, s: int, problem: str, cells: Sequence[tuple[int, int]] = ()
    ) -> NoReturn:
        cells = cells or [(j, k) for j, k in np.argwhere(self.cells == s)[:1000].tolist()]
        named = ", ".join(self._cell(cell) for cell in cells[:_CELLS_NAMED])
        more = " and elsewhere" if len(cells) > _CELLS_NAMED else ""
        name = self.labels.signals(s)
        raise _Broken(f"signal {name} {problem} at {named}{more}", rule, cells)

    def _error(self, rule: str, problem: str, cells: Sequence[tuple[int, int]] = ()) -> ArrayError:
        counted = "" if self.labels.columns else " Rows and columns count from 0."
        return ArrayError(
            f"Not a valid {self.kind.upper()}, by rule {rule}: {problem}.{counted}", rule, cells
        )

    def _cell(self, cell: tuple[int, int]) -> str:
        row, column = _name(self.labels.rows, cell[0]), _name(self.labels.columns, cell[1])
        return f"(row {row}, column {column})"


def _name(labels: Sequence[str], index: int) -> str:
    return labels[index] if labels else str(index)
