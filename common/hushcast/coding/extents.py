"""Finds what a user's new cache has in common with its old one, under any scheme.

An *extent* is the run of a cache that holds one stripe of one file. The server gives the digest of
each extent that a user should hold, and the user looks for those among the extents that it has.
Only bytes are compared, so nothing that is kept can be wrong, and a digest tells a user nothing
that its own cache would not.
"""

from collections.abc import Iterator

import numpy as np
from blake3 import blake3

from hushcast.coding.codec import Codec
from hushcast.types import Blocks, Bytes, Ints, Mask

DIGEST_BYTES = 16
_MOST_EXTENTS = 1_000_000
"""A bit for each must fit in a client's frame."""


def extent_lengths(codec: Codec) -> Ints:
    """Return the length of each extent of a cache, in order.

    Args:
        codec: The design and the files' sizes.
    """
    found: list[Ints] = [np.zeros(0, np.int64)]
    for section in codec.sections:
        table = section.cache_table(np.zeros(0, np.uint8))
        for stripe in section.stripes:
            own = table.count * table.stripe_view(stripe).widths
            found.append(own[own > 0])
    lengths = np.concatenate(found)
    if len(lengths) > _MOST_EXTENTS or lengths.sum() != codec.cache_bytes:
        return np.array([codec.cache_bytes])
    return lengths


def extent_digests(cache: Blocks, lengths: Ints) -> Iterator[bytes]:
    """Yield the digest of each extent, as far as the cache goes.

    Args:
        cache: A cache's bytes, or the front of them.
        lengths: What `extent_lengths` returned.
    """
    digest = blake3()
    for _, piece, last in _pieces(cache, lengths):
        digest.update(piece.data)
        if last:
            yield digest.digest(DIGEST_BYTES)
            digest.reset()


def select_extents(cache: Blocks, lengths: Ints, wanted: Mask) -> Blocks:
    """Yield the bytes of some extents.

    Args:
        cache: A cache's bytes.
        lengths: What `extent_lengths` returned.
        wanted: Which extents to yield.
    """
    end = int(np.flatnonzero(wanted).max(initial=-1)) + 1
    return (piece for number, piece, _ in _pieces(cache, lengths[:end]) if wanted[number])


def _pieces(cache: Blocks, lengths: Ints) -> Iterator[tuple[int, Bytes, bool]]:
    """Cut blocks at the extents' ends. Yield each piece's extent, it, and whether it ends that."""
    block: Bytes | None = np.zeros(0, np.uint8)
    for number, left in enumerate(lengths.tolist()):
        while left:
            while block is not None and not len(block):
                block = next(cache, None)
            if block is None:
                return
            piece, block = block[:left], block[left:]
            left -= len(piece)
            yield number, piece, not left
