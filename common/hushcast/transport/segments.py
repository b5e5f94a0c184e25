"""Segments: the stretches of multicast that a user checks against the server's digests.

A round's users share the datagram key, so any of them can forge a datagram. The server therefore
sends each user, over TLS, a digest of the chunks that it needs in each segment, and the user
decodes nothing unchecked. Segments follow from public sizes, so no demand shows in them.
"""

from collections.abc import Iterator

from blake3 import blake3

from hushcast.transport.stream import Needs, Transfer
from hushcast.types import Bytes

SEGMENT_BYTES = 768 << 10
"""The most in a segment, which then fits in one frame."""


def segment_chunks(transfer: Transfer) -> int:
    """Return the chunks that a segment spans."""
    return SEGMENT_BYTES // transfer.chunk_bytes


class Segments:
    """One user's share of each segment."""

    def __init__(self, transfer: Transfer, needs: Needs) -> None:
        self.span = segment_chunks(transfer)
        self._needs, self._chunk_bytes = needs, transfer.chunk_bytes

    def following(self, number: int) -> int | None:
        """Return the first segment from `number` on of which the user needs anything."""
        stretch = self._needs.next_stretch(number * self.span)
        return stretch[0] // self.span if stretch else None

    def stretches(self, number: int) -> tuple[tuple[int, int], ...]:
        """Return the ranges of chunks that the user needs of a segment."""
        return self._needs.within(number * self.span, (number + 1) * self.span)

    def parts(self, stream: Bytes, number: int) -> Iterator[memoryview]:
        """Yield the bytes of those ranges."""
        view, size = stream.data, self._chunk_bytes
        return (view[first * size : end * size] for first, end in self.stretches(number))

    def digest(self, stream: Bytes, number: int) -> bytes:
        """Return the BLAKE3 of those bytes, end to end."""
        parts = list(self.parts(stream, number))
        # BLAKE3 reaches its speed only on long inputs, which is worth a copy.
        return blake3(parts[0] if len(parts) == 1 else b"".join(parts)).digest()
