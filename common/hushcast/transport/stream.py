"""What sender and receiver agree on: the stream's chunks, who needs which, and when to report."""

import hashlib
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from hushcast.types import Ints, Mask
from hushcast.wire.datagram import DatagramAuthenticator

FIRST_MARK = 64
_FREQUENT = 16


@dataclass(frozen=True)
class Transfer:
    """One run of one round's multicast."""

    authenticator: DatagramAuthenticator
    stream_bytes: int
    chunk_bytes: int
    stride: int
    """The datagrams between two progress reports."""
    sparse: bool = False
    """Whether even the first reports are a whole stride apart."""

    @property
    def chunks(self) -> int:
        return -(-self.stream_bytes // self.chunk_bytes)

    @property
    def padded_bytes(self) -> int:
        return self.chunks * self.chunk_bytes

    def filler(self) -> bytes:
        """Return what fills the last chunk: public, the same after a restart, and without bias."""
        seed = (
            f"hushcast filler {self.authenticator.deployment} {self.authenticator.round}".encode()
        )
        return hashlib.shake_128(seed).digest(self.padded_bytes - self.stream_bytes)

    def next_mark(self, mark: int) -> int:
        """Return the sequence number of the report after the one at `mark`.

        Marks are fixed so that the number of reports says nothing, and close at first so that
        the sender soon learns the link's speed.
        """
        return mark + (self.stride if self.sparse else min(max(mark, FIRST_MARK), self.stride))


def stride_for(window: int) -> int:
    """Return the stride that suits the smallest receive buffer, given in datagrams."""
    return min(max(window // 3, 4), 1024)


def sparse_strides(users: Collection[int], stride: int) -> dict[int, int]:
    """Return a longer stride for most users of a large round, so that the uplink stays small.

    A report has about 100 bytes, so these come to 3% of the multicast, however many users there
    are. A few users, spread evenly, report as usual and set the pace.

    >>> len(sparse_strides(range(30), 1024)), set(sparse_strides(range(1000), 1024).values())
    (0, {2500})
    """
    frequent = set(sorted(users, reverse=True)[:: max(1, len(users) // _FREQUENT)])
    return {user: max(stride, 5 * len(users) // 2) for user in users if user not in frequent}


class Needs:
    """The chunks that one user must receive, given as sorted stretches of bytes."""

    def __init__(self, starts: Ints, ends: Ints, chunk_bytes: int) -> None:
        firsts, lasts = starts // chunk_bytes, -(-ends // chunk_bytes)
        gaps = firsts[1:] > lasts[:-1]
        firsts = np.concatenate((firsts[:1], firsts[1:][gaps]))
        ends = np.concatenate((lasts[:-1][gaps], lasts[-1:]))
        self._edges = np.column_stack((firsts, ends)).ravel()
        self.count = int((ends - firsts).sum())
        # As views, since a numpy call would give up the interpreter's lock for each look-up.
        self._firsts, self._ends = firsts.data, ends.data

    @classmethod
    def union(cls, needs: Iterable["Needs"]) -> "Needs":
        """Return the chunks that anyone needs."""
        edges = np.concatenate([np.zeros(0, np.int64), *(own._edges for own in needs)])
        # Sorted apart, starts and ends still leave the same gaps.
        return cls(np.sort(edges[::2]), np.sort(edges[1::2]), 1)

    def next_stretch(self, chunk: int) -> tuple[int, int] | None:
        """Return the first range of needed chunks from `chunk` on."""
        at = bisect_right(self._ends, chunk)
        return (max(chunk, self._firsts[at]), self._ends[at]) if at < len(self._ends) else None

    def within(self, low: int, high: int) -> tuple[tuple[int, int], ...]:
        """Return the ranges of needed chunks from `low` up to `high`."""
        found = range(bisect_right(self._ends, low), bisect_left(self._firsts, high))
        return tuple((max(self._firsts[at], low), min(self._ends[at], high)) for at in found)

    def contains(self, chunks: Ints) -> Mask:
        """Return which of these chunks the user needs."""
        return np.asarray(self._edges.searchsorted(chunks, side="right") % 2, np.bool_)

    def flags(self, chunks: int) -> bytearray:
        """Return a byte for each chunk of the stream: 1 where the user needs it."""
        lengths = np.diff(self._edges, prepend=0, append=chunks)
        return bytearray(np.repeat((np.arange(len(lengths)) % 2).astype(np.uint8), lengths).data)
