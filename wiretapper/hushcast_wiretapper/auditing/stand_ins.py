"""What an absent user can tell of the file that was asked for in its place."""

import hashlib
from collections.abc import Iterable, Sequence

from hushcast.coding.engine import collect
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.readers import Reader
from hushcast_wiretapper.views import Member


def find_stand_ins(
    public: Public,
    readers: dict[int, Reader],
    own: Member,
    digests: Sequence[bytes],
    suspects: Iterable[int],
) -> frozenset[int]:
    """Return the files that a user's headers name, or else the suspects that it can decode."""
    named = [file for part, r in readers.items() for file in r.stand_ins(own.parts[part])]
    tried = ((file, decoded(public, own, file)) for file in suspects)
    right = (
        n for n, got in tried if got is not None and hashlib.sha256(got).digest() == digests[n]
    )
    return frozenset(named or right)


def decoded(public: Public, own: Member, file: int) -> bytes | None:
    """Return what a user gets if it decodes as though it had asked for a file, if anything."""
    if public.codec.direct_bytes(file):
        return None
    try:
        return collect(public.codec.decode(file, own.holdings)).tobytes()
    except Exception:
        # No scheme was written to decode a file that was not asked for, so any error means no.
        return None
