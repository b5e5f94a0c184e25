"""Coded repair: one XOR of several lost chunks, where whoever lacks one holds the others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hushcast.transport.stream import Needs
from hushcast.types import Ints, Mask
from hushcast.wire.datagram import MAX_MIX, MIX_REACH

_OPEN_MIXES = 48


@dataclass(frozen=True)
class MissingChunks:
    """A user's report: below `upto`, it holds all that it needs but `chunks`."""

    needs: Needs
    chunks: Ints
    upto: int

    def first(self, count: int) -> "MissingChunks":
        """Return the report as far as its first `count` chunks."""
        if len(self.chunks) <= count:
            return self
        return MissingChunks(self.needs, self.chunks[:count], int(self.chunks[count]))


@dataclass(slots=True, eq=False)
class _Mix:
    lacking: int
    """A bit for each user who lacks one of the chunks."""
    holding: int
    """A bit for each user who holds them all."""
    chunks: list[int]


def plan_repairs(lacks: Sequence[MissingChunks]) -> list[list[int]]:
    """Return the chunks to XOR in each repair, so that every lack is met if all of them arrive.

    Two users who each lost what the other holds share one repair:

    >>> needs = Needs(np.array([0]), np.array([10]), chunk_bytes=1)
    >>> plan_repairs([MissingChunks(needs, np.array([lost]), 10) for lost in (3, 7)])
    [[3, 7]]
    """
    lost = np.unique(np.concatenate([np.zeros(0, np.int64), *(lack.chunks for lack in lacks)]))
    repairs = []
    zones = lost // MIX_REACH
    for zone in np.unique(zones):
        chunks = lost[zones == zone]
        lacking = np.column_stack([np.isin(chunks, lack.chunks) for lack in lacks])
        known = np.column_stack([x.needs.contains(chunks) & (chunks < x.upto) for x in lacks])
        repairs += _first_fit(chunks.tolist(), _bits(lacking), _bits(known & ~lacking))
    return sorted(repairs)


def _bits(table: Mask) -> list[int]:
    return [int.from_bytes(row.tobytes()) for row in np.packbits(table, axis=1)]


def _first_fit(chunks: list[int], lacking: list[int], holding: list[int]) -> list[list[int]]:
    # Chunks with one audience mix best, and those that many lack are the hardest to fit.
    order = sorted(
        zip(chunks, lacking, holding, strict=True), key=lambda c: (c[1] | c[2], -c[1].bit_count())
    )
    mixes: list[_Mix] = []
    open_mixes: list[_Mix] = []
    for chunk, lack, hold in order:
        for mix in reversed(open_mixes):
            if lack & mix.holding == lack and mix.lacking & hold == mix.lacking:
                mix.lacking |= lack
                mix.holding &= hold
                mix.chunks.append(chunk)
                if len(mix.chunks) == MAX_MIX or not mix.holding:
                    open_mixes.remove(mix)
                break
        else:
            mixes.append(_Mix(lack, hold, [chunk]))
            if hold:
                open_mixes.append(mixes[-1])
                del open_mixes[:-_OPEN_MIXES]
    return [sorted(mix.chunks) for mix in mixes]
