"""A user's copy of the stream: which chunks it lacks, and how far they have been checked."""

from typing import Protocol

import numpy as np

from hushcast.errors import ProtocolError
from hushcast.transport.segments import Segments
from hushcast.transport.stream import Needs, Transfer
from hushcast.types import Bytes, Ints
from hushcast.wire.messages import Digest, Segment


class Spool(Protocol):
    """Where chunks go. `data` shows what has been written and flushed."""

    @property
    def data(self) -> Bytes: ...

    def write(self, offset: int, block: Bytes) -> None: ...

    def flush(self) -> None: ...


class Assembly:
    """Stores chunks. If `checked`, they count as ready only once their segment's digest matches."""

    def __init__(self, transfer: Transfer, needs: Needs, spool: Spool, *, checked: bool) -> None:
        self.remaining = needs.count
        self.lacking = needs.flags(transfer.chunks)
        self.needed = bytes(self.lacking)
        self.checked = checked
        self.unchecked: int | None = None
        """The next segment to check."""
        self._spool, self._size = spool, transfer.chunk_bytes
        self._segments = Segments(transfer, needs)
        self._digests: dict[int, bytes] = {}
        self._front = 0
        if checked:
            self.unchecked = self._segments.following(0)

    @property
    def complete(self) -> bool:
        """Whether every chunk is in, and checked."""
        return not self.remaining and self.unchecked is None

    @property
    def front(self) -> int:
        """The first chunk that is lacking."""
        found = self.lacking.find(1, self._front)
        self._front = len(self.lacking) if found < 0 else found
        return self._front

    @property
    def ready_bytes(self) -> int:
        """How far from the start of the stream every needed byte may be decoded."""
        self._spool.flush()
        return (self.front if self.unchecked is None else self._checked_chunks) * self._size

    @property
    def _checked_chunks(self) -> int:
        return (self.unchecked or 0) * self._segments.span

    def holes(self, upto: int) -> Ints:
        """Return the chunks below `upto` that are lacking."""
        front = self.front
        return front + np.flatnonzero(np.frombuffer(self.lacking, np.uint8)[front:upto])

    def read(self, chunk: int) -> Bytes:
        """Return a chunk that is in."""
        self._spool.flush()
        return self._spool.data[chunk * self._size : (chunk + 1) * self._size]

    def store(self, chunk: int, bodies: Bytes) -> None:
        """Store consecutive chunks, of which at least one is lacking."""
        if (settled := self._checked_chunks - chunk) > 0:
            # A forged run may reach back into what the decoder is reading.
            chunk, bodies = chunk + settled, bodies.reshape(-1, self._size)[settled:]
        self._spool.write(chunk * self._size, bodies)
        count = bodies.size // self._size
        self.remaining -= self.lacking.count(1, chunk, chunk + count)
        self.lacking[chunk : chunk + count] = bytes(count)

    def on_digest(self, digest: Digest) -> None:
        """Keep a digest until its segment is in."""
        if not self.checked or self._segments.following(digest.number) != digest.number:
            raise ProtocolError("a digest of a segment that this user does not check")
        if self.unchecked is not None and digest.number >= self.unchecked:
            self._digests[digest.number] = digest.digest

    def check(self) -> bool:
        """Check the segments that are in. At a forged one, forget its chunks and return False."""
        span = self._segments.span
        while (number := self.unchecked) is not None and number in self._digests:
            if self.lacking.find(1, number * span, (number + 1) * span) >= 0:
                break
            self._spool.flush()
            if self._segments.digest(self._spool.data, number) != self._digests[number]:
                for first, end in self._segments.stretches(number):
                    self.lacking[first:end] = self.needed[first:end]
                    self.remaining, self._front = self.remaining + end - first, 0
                return False
            self._pass(number)
        return True

    def on_segment(self, segment: Segment) -> None:
        """Take the next segment from the server itself, in place of whatever came by multicast."""
        stretches, data = self._segments.stretches(segment.number), segment.chunks
        length = sum(end - first for first, end in stretches) * self._size
        if segment.number != self.unchecked or len(data) != length:
            raise ProtocolError("a segment that was not asked for")
        left = np.frombuffer(data, np.uint8)
        for first, end in stretches:
            self.store(first, left[: (end - first) * self._size])
            left = left[(end - first) * self._size :]
        self._pass(segment.number)

    def _pass(self, number: int) -> None:
        self._digests.pop(number, None)
        self.unchecked = self._segments.following(number + 1)
