"""One round's multicast as a listener with no key can rebuild it: a stream with gaps."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property, reduce
from itertools import chain
from typing import ClassVar

import numpy as np

from hushcast.wire.datagram import HEADER, MIX_BYTES, TAG_BYTES, Kind, parse_header

_MIX = struct.Struct(f">{HEADER.size - 4}xI{MIX_BYTES // 2}H")


class Multicast(ABC):
    """The sealed headers and signals of one round, read by offset.

    Args:
        deployment: The deployment's number.
        number: The round's number.
        chunk_bytes: The length of a chunk, the piece of the stream that one datagram carries.
    """

    MAX_REPAIRS: ClassVar[int] = 4096
    """The repairs that are kept, to fill the listener's own gaps."""

    def __init__(self, deployment: int, number: int, chunk_bytes: int) -> None:
        self.deployment = deployment
        self.number = number
        self.chunk_bytes = chunk_bytes

    @abstractmethod
    def stretches(self) -> Iterator[tuple[int, int]]:
        """Yield the disjoint ranges of chunks that were heard, in order."""

    @abstractmethod
    def heard(self, chunk: int) -> bytes | None:
        """Return a chunk that was heard in its own datagram.

        Args:
            chunk: The chunk's number.
        """

    def repair_count(self) -> int:
        """Return how many repairs were kept."""
        return 0

    def repair(self, index: int) -> bytes:
        """Return a repair datagram, without its tag.

        Args:
            index: Which of those kept, from 0.
        """
        raise IndexError(index)

    @cached_property
    def heard_bytes(self) -> int:
        """How much of the stream was heard."""
        return self.chunk_bytes * sum(high - low for low, high in self.stretches())

    @cached_property
    def end(self) -> int:
        """The offset just past the last chunk heard."""
        return self.chunk_bytes * max((high for _, high in self.stretches()), default=0)

    def read(self, offset: int, length: int) -> bytes | None:
        """Return a stretch of the stream, or None if any of it is missing.

        Args:
            offset: Where it starts.
            length: Its length in bytes.
        """
        first, skip = divmod(offset, self.chunk_bytes)
        pieces = []
        for chunk in range(first, -(-(offset + length) // self.chunk_bytes)):
            piece = self.heard(chunk) or self._repaired(chunk)
            if piece is None:
                return None
            pieces.append(piece)
        return b"".join(pieces)[skip : skip + length]

    def sample(self, low: int, high: int, budget: int) -> dict[int, bytes]:
        """Return about `budget` bytes between two offsets, by offset, in evenly spread runs.

        Args:
            low: The first offset.
            high: The offset just past the last.
            budget: About how many bytes to return.
        """
        size = self.chunk_bytes
        first, last = low // size, -(-high // size)
        edges = np.fromiter(chain.from_iterable(self.stretches()), np.int64)
        spans = edges.reshape(-1, 2).clip(first, last)
        before = np.concatenate(([0], (spans[:, 1] - spans[:, 0]).cumsum()))
        total, wanted = int(before[-1]), max(1, budget // size)
        ranks = np.arange(min(total, wanted))
        if total > wanted:
            ranks += (ranks // 16) * (total - wanted) // max(1, (wanted - 1) // 16)
        owner = before.searchsorted(ranks, side="right") - 1
        found = {}
        for chunk in (spans[owner, 0] + ranks - before[owner]).tolist():
            start = max(low, chunk * size)
            found[start] = (self.heard(chunk) or b"")[start - chunk * size : high - chunk * size]
        return found

    @cached_property
    def _mixes(self) -> dict[int, list[tuple[int, list[int]]]]:
        mixes: dict[int, list[tuple[int, list[int]]]] = {}
        for index in range(self.repair_count()):
            first, *distances = _MIX.unpack_from(self.repair(index))
            chunks = [first, *(first + far for far in distances if far)]
            for chunk in chunks:
                mixes.setdefault(chunk, []).append((index, chunks))
        return mixes

    def _repaired(self, chunk: int) -> bytes | None:
        for index, chunks in self._mixes.get(chunk, ()):
            others = [self.heard(other) or b"" for other in chunks if other != chunk]
            if all(others):
                return xor(self.repair(index)[_MIX.size :], *others)
        return None


class Overheard(Multicast):
    """A round rebuilt from datagrams in memory."""

    def __init__(self, datagrams: Iterable[bytes]) -> None:
        super().__init__(0, 0, 1)
        self._chunks: dict[int, bytes] = {}
        for datagram in datagrams:
            header = parse_header(datagram)
            if header.kind == Kind.DATA:
                body = self._chunks[header.chunk] = datagram[HEADER.size : -TAG_BYTES]
                self.deployment, self.number = header.deployment, header.round
                self.chunk_bytes = len(body)

    def stretches(self) -> Iterator[tuple[int, int]]:
        return ((chunk, chunk + 1) for chunk in sorted(self._chunks))

    def heard(self, chunk: int) -> bytes | None:
        return self._chunks.get(chunk)


def xor(*pieces: bytes) -> bytes:
    """Return the XOR of strings of one length."""
    return reduce(np.bitwise_xor, (np.frombuffer(piece, np.uint8) for piece in pieces)).tobytes()
