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
_RUN_TAG_NONCE = slice(8 - OVERHEAD, 20 - OVERHEAD)
_COUNTERS = slice(16, 24)
_BRIEF = struct.Struct(">8xH6xII")
_NO_TAG = bytes(TAG_BYTES)


class Kind(IntEnum):
    """What a datagram's body is."""

    DATA = 1
    """Chunk number `chunk`. With zeros for a tag, it counts only within an authentic run."""
    REPAIR = 2
    """The distances from `chunk` to up to seven later chunks, then the XOR of them all."""
    RUN_TAG = 3
    """Empty. Its tag covers the whole run before it, which spares checking each datagram."""
    PROBE = 4
    """Zeros, at the largest size."""


_KINDS = frozenset(Kind)
_DATA = int(Kind.DATA)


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


def untagged(data: memoryview, size: int) -> bool:
    """Return whether `data` begins with a datagram of `size` bytes that has zeros for a tag."""
    return data[size - TAG_BYTES : size] == _NO_TAG


def chunk_size(stream_bytes: int, datagram_bytes: int = DEFAULT_DATAGRAM) -> int:
    """Return the chunk size that needs the fewest datagrams and then the least filler.

    >>> chunk_size(2000)
    1000
    """
    largest = datagram_bytes - OVERHEAD - MIX_BYTES
    return -(-stream_bytes // -(-stream_bytes // largest)) if stream_bytes else largest


class _SendBuffer:
    """Room for runs of one shape, sliced in advance, since slicing costs as much as a tag."""

    def __init__(self, runs: int, count: int, size: int, header: bytes) -> None:
        length = count * size + OVERHEAD
        flat = np.zeros(runs * length, np.uint8)
        rows = np.ndarray((runs, count, size), np.uint8, flat, strides=(length, size, 1))
        rows[..., : HEADER.size] = np.frombuffer(header, np.uint8)
        self.whole = flat.data
        self.runs = split_run(self.whole, length)
        self.steps = np.arange(runs * count, dtype=np.uint32).reshape(runs, count)
        self.sequences, self.chunks = np.moveaxis(rows[..., _COUNTERS].view(">u4"), -1, 0)
        self.bodies, self.tags = rows[..., HEADER.size : -TAG_BYTES], rows[..., -TAG_BYTES:]
        starts = range(0, count * size, size)
        self.covered = [run[at : at + size - TAG_BYTES] for run in self.runs for at in starts]
        self.nonces = [datagram[_NONCE] for datagram in self.covered]


class DatagramAuthenticator:
    """Makes and checks the datagrams of one round of one deployment, under one key."""

    def __init__(self, key: bytes, deployment: int, round: int) -> None:
        if len(key) != KEY_BYTES:
            raise ProtocolError("a datagram key of the wrong length")
        self._mac = AESGCM(key)
        self.deployment = deployment
        self.round = round
        self._buffers: dict[Kind, _SendBuffer] = {}

    def runs(
        self, kind: Kind, sequence: int, chunks: Ints, bodies: Bytes, *, tagged: bool = True
    ) -> memoryview:
        """Return a run for each `bodies[r]`: a datagram for each row, and then their run tag.

        The view is valid until the next call.
        """
        (runs, count, _), tag = bodies.shape, self._mac.encrypt
        buffer = self._buffers.get(kind)
        if buffer is None or buffer.bodies[:runs].shape != bodies.shape:
            size = bodies.shape[2] + OVERHEAD
            buffer = self._buffers[kind] = _SendBuffer(
                runs, count, size, self._header(kind, size, 0, 0)
            )
        buffer.sequences[:runs] = buffer.steps[:runs] + sequence
        buffer.chunks[:runs] = chunks.reshape(runs, count)
        buffer.bodies[:runs] = bodies
        if tagged:
            tags = b"".join(map(tag, buffer.nonces, repeat(b"", runs * count), buffer.covered))
            buffer.tags[:runs] = np.frombuffer(tags, np.uint8).reshape(runs, count, TAG_BYTES)
        else:
            buffer.tags[:runs] = 0
        for number, run in enumerate(buffer.runs[:runs]):
            head = self._header(Kind.RUN_TAG, OVERHEAD, sequence + number * count, count)
            run[-OVERHEAD:-TAG_BYTES] = head
            run[-TAG_BYTES:] = tag(head[_NONCE], b"", run[:-TAG_BYTES])
        return buffer.whole[: runs * len(buffer.runs[0])]

    def probe(self, sequence: int, size: int) -> bytes:
        """Return a probe of this size."""
        body = self._header(Kind.PROBE, size, sequence, 0).ljust(size - TAG_BYTES, b"\0")
        return body + self._mac.encrypt(body[_NONCE], b"", body)

    def check(self, datagram: memoryview) -> Header:
        """Return the header of an authentic datagram. A run tag or a probe of this deployment
        carries nothing to use, so it is returned unchecked."""
        header = self.own_header(datagram)
        if header.kind < Kind.RUN_TAG and not self.authentic(datagram):
            raise DatagramError("forged")
        return header

    def own_header(self, data: memoryview) -> Header:
        """Return the header at the start of `data`, unauthenticated, if it claims to be ours."""
        header = parse_header(data)
        if header.deployment != self.deployment:
            raise DatagramError("foreign")
        if header.kind < Kind.RUN_TAG and header.round != self.round:
            raise DatagramError("stale")
        return header

    def authentic(self, datagram: memoryview) -> bool:
        """Return whether the tag of a datagram, whose header has been parsed, is right."""
        try:
            self._mac.decrypt(datagram[_NONCE], datagram[-TAG_BYTES:], datagram[:-TAG_BYTES])
        except InvalidTag:
            return False
        return True

    def open(self, data: memoryview, size: int, runs: int) -> tuple[int, int] | None:
        """Return the first sequence number and chunk, if `data` is this many authentic runs that
        follow on from each other, of data in datagrams of `size` bytes."""
        length = len(data) // runs
        count, rest = divmod(length, size)
        if rest != OVERHEAD or not count:
            return None
        _, sequence, chunk = _BRIEF.unpack_from(data)
        try:
            for number in range(runs):
                run, passed = data[number * length : (number + 1) * length], number * count
                if _BRIEF.unpack_from(run) != (_DATA, sequence + passed, chunk + passed):
                    return None
                self._mac.decrypt(run[_RUN_TAG_NONCE], run[-TAG_BYTES:], run[:-TAG_BYTES])
        except InvalidTag:
            return None
        return sequence, chunk

    def _header(self, kind: Kind, size: int, sequence: int, chunk: int) -> bytes:
        return HEADER.pack(MAGIC, VERSION, self.deployment, kind, size, self.round, sequence, chunk)


def split_run(run: memoryview, size: int) -> list[memoryview]:
    """Return the datagrams in a run whose datagrams, all but the last, are `size` bytes long."""
    return [run[start : start + size] for start in range(0, len(run), size)] if size else [run]
