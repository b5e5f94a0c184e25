"""Stretches of a flat array, listed so that numpy can handle many at once."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hushcast.types import Bytes, Ints, Mask


class Pieces(NamedTuple):
    """Piece i is `widths[i]` bytes of `data` from `starts[i]`, for the front of row `rows[i]`.

    `rows` is sorted.

    Args:
        data: The flat array.
        rows: The row that each piece goes into.
        starts: Where each piece starts.
        widths: Each piece's length.
    """

    data: Bytes
    rows: Ints
    starts: Ints
    widths: Ints

    def only(self, chosen: Ints | Mask | slice) -> "Pieces":
        """Return some of the pieces.

        Args:
            chosen: Indices, a mask or a slice.
        """
        return Pieces(self.data, self.rows[chosen], self.starts[chosen], self.widths[chosen])

    def within(self, first: int, end: int) -> "Pieces":
        """Return the pieces for a range of rows, which are numbered from 0 again.

        Args:
            first: The first row.
            end: The row after the last.
        """
        part = self.only(slice(*self.rows.searchsorted((first, end))))
        return part._replace(rows=part.rows - first)


def windows(data: Bytes, width: int) -> NDArray[np.void]:
    """Return a view whose item i is `data[i : i + width]`, so that indexing it gathers.

    Args:
        data: The flat array.
        width: The length of an item in bytes.
    """
    return np.ndarray(len(data) - width + 1, np.dtype((np.void, width)), data, strides=(1,))


def equal_runs(*columns: Ints) -> Iterator[tuple[int, int]]:
    """Yield the bounds of each run of neighbours that are equal in every column.

    Args:
        columns: Arrays of one length.
    """
    changes = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    edges: list[int] = (np.flatnonzero(changes) + 1).tolist()
    return pairwise([0, *edges, len(columns[0])] if len(columns[0]) else [])
