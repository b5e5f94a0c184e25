"""The control messages on a user's TLS channel, and the frames that carry them.

msgpack writes small numbers in fewer bytes, which would show through TLS. So every message is
padded as if each of its numbers were the largest: no number in it can change its length.
"""

import struct
from collections.abc import Iterator
from dataclasses import MISSING, dataclass, fields
from functools import cache

import msgpack

from hushcast.errors import ProtocolError
from hushcast.limits import MAX_SERVER_FRAME
from hushcast.wire.packing import unpack

_KINDS: dict[str, type["Message"]] = {}


@dataclass(frozen=True)
class Message:
    """A control message. Its fields are integers from 0, bytes or text."""

    def __init_subclass__(cls) -> None:
        _KINDS[cls.__name__.lower()] = cls


@dataclass(frozen=True)
class Hello(Message):
    """The client's first word. It names no user: the certificate does."""

    version: int
    session: bytes
    """Random for each process, to tell a reconnection from the same user twice."""
    revision: int = 0


@dataclass(frozen=True)
class Welcome(Message):
    """The server accepts the certificate, and says where the deployment stands."""

    version: int
    user: int
    deployment: int
    next_round: int
    running: int
    """1 if the round before `next_round` is still running, with this user in it."""
    placement: bytes
    """The placement for `next_round`; empty until a fill calls for it."""
    library: bytes
    """The SHA-256 of the manifest."""
    change: str
    """What last made the caches outdated."""
    group: str
    port: int
    probe_key: bytes


@dataclass(frozen=True)
class Refusal(Message):
    """The server's last word on this connection."""

    reason: str


@dataclass(frozen=True)
class Fill(Message):
    """Asks what there is to fetch, with keys for this many rounds (0 for the server's choice)."""

    rounds: int


@dataclass(frozen=True)
class Offer(Message):
    """The current placement, and the rounds whose keys may be fetched."""

    placement: bytes
    library: bytes
    first_round: int
    rounds: int


@dataclass(frozen=True)
class Fetch(Message):
    """Asks for the `manifest`, the `notes`, the `cache` or a round's `keys`, from `offset` on."""

    item: str
    round: int
    offset: int


@dataclass(frozen=True)
class Blob(Message):
    """This many bytes follow in bulk frames."""

    length: int


@dataclass(frozen=True)
class Listen(Message):
    """Asks for a probe, to see that multicast arrives before any key is spent."""


@dataclass(frozen=True)
class Request(Message):
    """A user's demand."""

    round: int
    placement: bytes
    file: int
    window: int
    """The datagrams that fit in its receive buffer."""
    name: str = ""
    """The file's name, sent only by the `no-padding` experiment."""
    checks: int = 0
    """1 if the user can check the multicast against digests."""


@dataclass(frozen=True)
class Queued(Message):
    """The request is in. The round starts when all have asked, or within this time."""

    seconds: int
    quorum: int = 0
    """The users that a round waits for even after that time, if more than one."""


@dataclass(frozen=True)
class Announce(Message):
    """The round begins. Two blobs follow: the private message, and the direct packets."""

    round: int
    key: bytes
    chunk_bytes: int
    stride: int
    checks: int = 0
    """1 if a `Digest` will come for each segment that the user needs."""
    sha256: bytes = b""
    blake3: bytes = b""
    """The digests of the demanded file."""
    sparse: int = 0
    """1 if the user leaves out the early, closely spaced reports."""


@dataclass(frozen=True)
class Ready(Message):
    """The user can take datagrams."""


@dataclass(frozen=True)
class Progress(Message):
    """Sent at fixed sequence numbers: how far the user has read, and how much of that came."""

    sequence: int
    received: int
    holes: int
    clock: int = 0
    """When the last of those datagrams arrived, in microseconds by the user's own clock."""


@dataclass(frozen=True)
class Poll(Message):
    """The count of datagrams and chunks sent so far. It asks which of the chunks are missing."""

    number: int
    sequence: int
    chunks: int


@dataclass(frozen=True)
class Missing(Message):
    """The answer to a poll: every chunk below `upto` that the user needs and lacks."""

    number: int
    received: int
    remaining: int
    upto: int
    chunks: bytes


@dataclass(frozen=True)
class Digest(Message):
    """The BLAKE3 of the chunks that the user needs in one segment."""

    number: int
    digest: bytes


@dataclass(frozen=True)
class Forged(Message):
    """The user has reported a datagram that was never sent. It answers with `Resend`."""


@dataclass(frozen=True)
class Resend(Message):
    """The user has met a forgery, and takes every segment from this one on over TLS."""

    number: int


@dataclass(frozen=True)
class Segment(Message):
    """The chunks that the user needs in one segment, end to end."""

    number: int
    chunks: bytes


@dataclass(frozen=True)
class Done(Message):
    """The user has received all that it needs. It says nothing of what it decoded."""


@dataclass(frozen=True)
class Release(Message):
    """The server has nothing more for this user in this round."""


FRAME = struct.Struct(">BI")
"""A frame's kind and the length of its body."""
MESSAGE, BULK = 1, 2


def frame(message: Message) -> bytes:
    """Return a message as one frame.

    >>> len(frame(Queued(0))) == len(frame(Queued(2**40)))
    True
    """
    values = [type(message).__name__.lower(), *vars(message).values()]
    size = 3
    for value in values:
        if isinstance(value, int):
            size += 9
        else:
            size += 5 + len(value.encode() if isinstance(value, str) else value)
    return FRAME.pack(MESSAGE, size) + bytes(msgpack.packb(values)).ljust(size, b"\0")


def bulk_frames(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the head and the body of each frame that carries `data`."""
    for start in range(0, len(data), MAX_SERVER_FRAME):
        body = data[start : start + MAX_SERVER_FRAME]
        yield FRAME.pack(BULK, len(body)), body


def parse_head(head: bytes, limit: int) -> tuple[int, int]:
    """Return a frame's kind and length, before a byte of its body is read."""
    if len(head) != FRAME.size or head[0] not in (MESSAGE, BULK):
        raise ProtocolError("not a Hushcast frame")
    kind, length = FRAME.unpack(head)
    if not 0 < length <= limit:
        raise ProtocolError(f"a frame of {length:,} bytes; the limit is 1 to {limit:,}")
    return kind, length


def parse_message(body: bytes) -> Message:
    """Return the message in a frame's body.

    Fields that a later release appends are ignored, and those that an earlier one lacks take
    their defaults.
    """
    match unpack(body, 32):
        case [str(name), *values] if name in _KINDS:
            kind = _KINDS[name]
        case _:
            raise ProtocolError("not a known message")
    expected, required = _layout(name)
    if len(values) < required:
        raise ProtocolError(f"a {name} message lacks fields")
    for value, (field, wanted) in zip(values, expected, strict=False):
        if type(value) is not wanted or (type(value) is int and not 0 <= value < 1 << 63):
            raise ProtocolError(f"a {name} message has a bad {field}")
    return kind(*values[: len(expected)])


@cache
def _layout(name: str) -> tuple[list[tuple[str, object]], int]:
    """Return each field's name and type, and how many have no default."""
    listed = fields(_KINDS[name])
    return [(f.name, f.type) for f in listed], sum(f.default is MISSING for f in listed)
