"""What the lengths on a user's TLS channel say of its demand."""

from collections.abc import Sequence
from dataclasses import replace

from hushcast.wire.datagram import KEY_BYTES
from hushcast.wire.messages import Announce, Queued, Request, frame
from hushcast_wiretapper.analysis.public import Public

_QUEUED = (False, len(frame(Queued(0))))
_REQUEST = len(frame(Request(0, bytes(16), 0, 0)))
_ANNOUNCE = Announce(0, bytes(KEY_BYTES), 0, 0)
_ANNOUNCEMENTS = {
    (False, len(frame(message)))
    for message in (_ANNOUNCE, replace(_ANNOUNCE, sha256=bytes(32), blake3=bytes(32)))
}
"""A client that checks the multicast is sent its file's digests."""


def request_surpluses(records: Sequence[tuple[bool, int]]) -> list[int]:
    """Return by how much each request on a channel passes the fixed size.

    `records` has whether the user sent each, and its length. A request is known by the lengths
    of the server's next two messages, so other TLS traffic in a capture is not mistaken for one.
    """
    return [
        length - _REQUEST
        for (up, length), queued, announced in zip(records, records[1:], records[2:], strict=False)
        if up and length >= _REQUEST and queued == _QUEUED and announced in _ANNOUNCEMENTS
    ]


def files_named(public: Public, length: int) -> frozenset[int]:
    """Return the files whose names are this long."""
    return frozenset(n for n, name in enumerate(public.names) if len(name.encode()) == length)
