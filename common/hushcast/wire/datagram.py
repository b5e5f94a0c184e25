"""The multicast datagram: a header, a body and a GMAC tag.

A round's signals lie end to end and are cut into equal chunks, one a datagram. The header shows
only what is the same for all demands. The body is under one-time pads already, so it is
authenticated and not encrypted again. Each key serves one run of one round, and the nonce holds
the kind and the sequence number, so no nonce repeats under a key.
"""

import struct
from enum import IntEnum
from itertools import repeat
from typing import NamedTuple

import numpy as np
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from hushcast.errors import ProtocolError
from hushcast.types import Bytes, Ints
from hushcast.wire import VERSION

MAGIC = b"HSH"
HEADER = struct.Struct(">3sBIHHIII")
TAG_BYTES = 16
KEY_BYTES = 16
OVERHEAD = HEADER.size + TAG_BYTES
MAX_MIX = 8
"""The most chunks that one repair combines."""
MIX_BYTES = 2 * (MAX_MIX - 1)
MIX_REACH = 0xFFFF
DEFAULT_DATAGRAM = 1400
MIN_DATAGRAM, MAX_DATAGRAM = 256, 8972

_NONCE = slice(8, 20)
_COUNTERS = slice(16, 24)


class Kind(IntEnum):
    """What a datagram's body is."""

    DATA = 1
    """Chunk number `chunk`."""
    REPAIR = 2
    """The distances from `chunk` to up to seven later chunks, then the XOR of them all."""
    SEAL = 3
    """Empty. Its tag covers the whole run before it, which spares checking each datagram."""
    PROBE = 4
    """Zeros, at the largest size."""


_KINDS = frozenset(Kind)


class Header(NamedTuple):
    """The clear part of a datagram."""

    deployment: int
    kind: int
    size: int
    round: int
    sequence: int
    chunk: int


class DatagramError(ProtocolError):
    """A datagram to drop. `reason` is the name that it is counted under."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"a {reason} datagram")
        self.reason = reason


def parse_header(data: bytes | memoryview) -> Header:
    """Return the header at the start of `data`, which nothing has authenticated yet."""
    if len(data) < OVERHEAD:
        raise DatagramError("truncated" if data[:3] == MAGIC else "foreign")
    values = HEADER.unpack_from(data)
    header = Header._make(values[2:])
    if values[:2] != (MAGIC, VERSION) or header.kind not in _KINDS or header.size < OVERHEAD:
        raise DatagramError("foreign")
    if header.size > len(data):
        raise DatagramError("truncated")
    return header


def chunk_size(stream_bytes: int, datagram_bytes: int = DEFAULT_DATAGRAM) -> int:
    """Return the chunk size that needs the fewest datagrams and then the least filler.

    >>> chunk_size(2000)
    1000
    """
    largest = datagram_bytes - OVERHEAD - MIX_BYTES
    return -(-stream_bytes // -(-stream_bytes // largest)) if stream_bytes else largest


class _Tray:
    """Room for a run, sliced in advance, since slicing costs as much as the tag itself."""

    def __init__(self, kind: Kind, count: int, size: int, header: bytes) -> None:
        self.shape = kind, count, size
        flat = np.empty(count * size + HEADER.size, np.uint8)
        rows = flat[: count * size].reshape(count, size)
        rows[:, : HEADER.size] = np.frombuffer(header, np.uint8)
        self.whole = flat.data
        self.sequences, self.chunks = rows[:, _COUNTERS].view(">u4").T
        self.bodies, self.tags = rows[:, HEADER.size : -TAG_BYTES], rows[:, -TAG_BYTES:]
        starts = range(0, count * size, size)
        self.covered = [self.whole[at : at + size - TAG_BYTES] for at in starts]
        self.nonces = [datagram[_NONCE] for datagram in self.covered]


class Stamp:
    """Makes and checks the datagrams of one round of one deployment, under one key."""

    def __init__(self, key: bytes, deployment: int, round: int) -> None:
        if len(key) != KEY_BYTES:
            raise ProtocolError("a datagram key of the wrong length")
        self._mac = AESGCM(key)
        self.deployment = deployment
        self.round = round
        self._tray: _Tray | None = None

    def run(self, kind: Kind, sequence: int, chunks: Ints, bodies: Bytes) -> memoryview:
        """Return one datagram for each row of `bodies`, end to end, and then their seal."""
        count, size = len(bodies), bodies.shape[1] + OVERHEAD
        if self._tray is None or self._tray.shape != (kind, count, size):
            self._tray = _Tray(kind, count, size, self._header(kind, size, 0, 0))
        tray, tag = self._tray, self._mac.encrypt
        tray.sequences[:] = np.arange(sequence, sequence + count)
        tray.chunks[:] = chunks
        tray.bodies[:] = bodies
        tags = b"".join(map(tag, tray.nonces, repeat(b""), tray.covered))
        tray.tags[:] = np.frombuffer(tags, np.uint8).reshape(count, TAG_BYTES)
        seal = self._header(Kind.SEAL, OVERHEAD, sequence, count)
        tray.whole[-HEADER.size :] = seal
        return memoryview(b"".join((tray.whole, tag(seal[_NONCE], b"", tray.whole))))

    def probe(self, sequence: int, size: int) -> bytes:
        """Return a probe of this size."""
        body = self._header(Kind.PROBE, size, sequence, 0).ljust(size - TAG_BYTES, b"\0")
        return body + self._mac.encrypt(body[_NONCE], b"", body)

    def check(self, datagram: memoryview) -> Header:
        """Return the header of an authentic datagram. A seal or a probe of this deployment
        carries nothing to use, so it is returned unchecked."""
        header = parse_header(datagram)
        if header.deployment != self.deployment:
            raise DatagramError("foreign")
        if header.kind >= Kind.SEAL:
            return header
        if header.round != self.round:
            raise DatagramError("stale")
        if not self._verify(datagram[_NONCE], datagram):
            raise DatagramError("forged")
        return header

    def authentic(self, datagram: memoryview) -> bool:
        """Return whether a datagram's own tag is right."""
        return len(datagram) >= OVERHEAD and self._verify(datagram[_NONCE], datagram)

    def sealed(self, run: memoryview) -> bool:
        """Return whether `run` is a whole run, ending in the seal that covers it."""
        seal = run[-OVERHEAD:]
        is_seal = len(run) > OVERHEAD and seal[9] == Kind.SEAL
        return is_seal and self._verify(seal[_NONCE], run)

    def _verify(self, nonce: memoryview, data: memoryview) -> bool:
        try:
            self._mac.decrypt(nonce, data[-TAG_BYTES:], data[:-TAG_BYTES])
        except InvalidTag:
            return False
        return True

    def _header(self, kind: Kind, size: int, sequence: int, chunk: int) -> bytes:
        return HEADER.pack(MAGIC, VERSION, self.deployment, kind, size, self.round, sequence, chunk)


def split_run(run: memoryview, size: int) -> list[memoryview]:
    """Return the datagrams in a run whose datagrams, all but the last, are `size` bytes long."""
    return [run[start : start + size] for start in range(0, len(run), size)] if size else [run]
