"""What the lengths on a user's TLS channel say of its demand."""

from collections.abc import Sequence

from hushcast.wire.datagram import KEY_BYTES
from hushcast.wire.messages import Announce, Queued, Request, frame
from hushcast_wiretapper.analysis.public import Public

_REQUEST = len(frame(Request(0, bytes(16), 0, 0)))
_ANSWER = [(False, len(frame(m))) for m in (Queued(0), Announce(0, bytes(KEY_BYTES), 0, 0))]


def request_surpluses(records: Sequence[tuple[bool, int]]) -> list[int]:
    """Return by how much each request on a channel passes the fixed size.

    `records` has whether the user sent each, and its length. A request is known by the lengths
    of the server's next two messages, so other TLS traffic in a capture is not mistaken for one.
    """
    return [
        length - _REQUEST
        for at, (up, length) in enumerate(records)
        if up and length >= _REQUEST and list(records[at + 1 : at + 3]) == _ANSWER
    ]


def files_named(public: Public, length: int) -> frozenset[int]:
    """Return the files whose names are this long."""
    return frozenset(n for n, name in enumerate(public.names) if len(name.encode()) == length)
