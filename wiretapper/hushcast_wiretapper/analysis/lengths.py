"""What the lengths on a user's TLS channel say of its demand."""

from collections.abc import Sequence
from itertools import pairwise

from hushcast.wire.messages import Queued, Request, frame
from hushcast_wiretapper.public import Public

_REQUEST = len(frame(Request(0, bytes(16), 0, 0)))
_QUEUED = len(frame(Queued(0)))


def request_surpluses(records: Sequence[tuple[bool, int]]) -> list[int]:
    """Return by how much each request on a channel passes the fixed size.

    `records` has whether the user sent each, and its length. A request is known by the server's
    answer, whose length no other message has.
    """
    return [
        length - _REQUEST
        for (up, length), (answer_up, answer) in pairwise(records)
        if up and not answer_up and answer == _QUEUED and length >= _REQUEST
    ]


def files_named(public: Public, length: int) -> frozenset[int]:
    """Return the files whose names are this long."""
    return frozenset(n for n, name in enumerate(public.names) if len(name.encode()) == length)
