"""Recipes: which packets to XOR, with no word of their bytes or sizes."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import ArrayLike

from hushcast.types import Ints


class Source(Enum):
    """Where a recipe finds a packet, and what `index` means there."""

    LIBRARY = auto()
    """On the server: the packet at place `index` of `file`."""
    SUMS = auto()
    """On the server: row `index` of the scheme's `sums` recipe."""
    PADS = auto()
    """On the server: the pad of signal `index`. The codec adds these; a scheme never does."""
    CACHE = auto()
    """At a user: its `index`-th cached packet of `file`."""
    SIGNALS = auto()
    """At a user: its `index`-th signal, with its key packet for that signal removed."""
    KEYS = auto()
    """At a user: its `index`-th key packet. The codec adds these; a scheme never does."""
    DIRECT = auto()
    """At a user: the `index`-th packet that came over its own channel."""


@dataclass(frozen=True)
class Terms:
    """Parallel arrays, sorted by row: packet `indices[i]` of `files[i]` goes into `rows[i]`.

    Args:
        rows: The row that each packet goes into.
        files: Each packet's file.
        indices: Each packet's position in its source.
    """

    rows: Ints
    files: Ints
    indices: Ints


class Recipe:
    """A list of `rows` packets, each the XOR of packets that exist. Every row starts as zeros.

    Args:
        rows: The number of packets to make.

    Row 0 here is packet 3 of file 0 plus packet 4 of file 1:

    >>> recipe = Recipe(1).xor(Source.LIBRARY, row=0, file=[0, 1], index=[3, 4])
    >>> recipe.terms()[Source.LIBRARY].indices.tolist()
    [3, 4]
    """

    def __init__(self, rows: int) -> None:
        self.rows = rows
        self._added: dict[Source, list[list[Ints]]] = {}

    def xor(
        self,
        source: Source,
        *,
        row: ArrayLike,
        index: ArrayLike,
        file: ArrayLike = 0,
        where: ArrayLike = True,
    ) -> "Recipe":
        """XOR packets into rows, wherever `where` holds. The arguments broadcast together.

        Args:
            source: Where the packets lie.
            row: The row that each packet goes into.
            index: Each packet's position in its source.
            file: Each packet's file, for a source that has files.
            where: Which of the terms to keep.

        Returns:
            This recipe, so that calls can be chained.
        """
        *columns, keep = np.broadcast_arrays(
            np.asarray(row, np.int32),
            np.asarray(file, np.int32),
            np.asarray(index, np.int32),
            np.asarray(where, np.bool_),
        )
        self._added.setdefault(source, []).append([column[keep] for column in columns])
        return self

    def terms(self) -> dict[Source, Terms]:
        """Return the terms of each source that has any."""
        merged = {source: _merge(added) for source, added in self._added.items()}
        return {source: terms for source, terms in merged.items() if len(terms.rows)}

    def copy(self) -> "Recipe":
        """Return a recipe with the same terms, which can be added to on its own."""
        result = Recipe(self.rows)
        result._added = {source: list(added) for source, added in self._added.items()}
        return result

    def take(self, source: Source) -> Terms | None:
        """Remove one source's terms and return them.

        Args:
            source: Where the packets lie.
        """
        return _merge(self._added.pop(source)) if source in self._added else None


def _merge(added: list[list[Ints]]) -> Terms:
    rows, files, indices = (np.concatenate(column) for column in zip(*added, strict=True))
    order = rows.argsort(kind="stable")
    return Terms(rows[order], files[order], indices[order])
