"""Recipes: which packets to XOR, with no word of their bytes or sizes."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import ArrayLike

from hushcast.types import Ints


class Source(Enum):
    """Where a recipe finds a packet, and what `index` means there."""

    LIBRARY = auto()
    """On the server: the packet at place `index` of `file`, after the scheme's `precoding`."""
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
    EXTRA_KEYS = auto()
    """At a user: row `index` of the scheme's `extra_keys` recipe."""


class Precoding(Enum):
    """A step that every file goes through before placement, and that is undone after decoding."""

    MDS = auto()
    """Extends the F packets to `Dimensions.coded`, of which any F give the file. The first F are
    the file's own. `decode` names the ones that it has in its recipe's `places`."""
    SECRET_SHARES = auto()
    """Turns the F packets into `Dimensions.coded` shares, of which any `coded` − F say nothing of
    the file. `decode` gives all of them, in order."""
    ENCRYPTION = auto()
    """Fills the files to one length, encrypts each under its own key, and gives each a secret
    random number, its alias. Recipes and caches name files by alias. The placement's secret has
    `aliases`, by file, and a user's message has its file's `alias`."""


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
        places: For `decode` under `Precoding.MDS`, which coded packet each row is. Every F rows
            are decoded on their own, and the file is the XOR of the results.

    Row 0 here is packet 3 of file 0 plus packet 4 of file 1:

    >>> recipe = Recipe(1).xor(Source.LIBRARY, row=0, file=[0, 1], index=[3, 4])
    >>> recipe.terms()[Source.LIBRARY].indices.tolist()
    [3, 4]
    """

    places: Ints | None = None

    def __init__(self, rows: int, places: ArrayLike | None = None) -> None:
        self.rows = rows
        if places is not None:
            self.places = np.asarray(places, np.int64).reshape(rows)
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
        result = Recipe(self.rows, self.places)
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
