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
    return frozenset(named or (file for file in suspects if _decodes(public, own, file, digests)))


def _decodes(public: Public, own: Member, file: int, digests: Sequence[bytes]) -> bool:
    if public.codec.direct_bytes(file):
        return False
    try:
        content = collect(public.codec.decode(file, own.holdings))
    except Exception:
        # No scheme was written to decode a file that was not asked for, so any error means no.
        return False
    return hashlib.sha256(content.data).digest() == digests[file]
