"""Where packets lie in a flat run of bytes.

Large packets are cut into stripes, and everything (files, caches, keys, the multicast) is laid
out stripe by stripe. XOR works on each byte alone, so this changes nothing in a scheme, but it
lets a user decode, hash and write its file from front to back while the rest is still on the
wire. The cuts are part of every stored and wire format.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np

from hushcast.types import Bytes, Ints

Stripe: TypeAlias = tuple[int, int]
"""A range of byte positions within every packet."""

_UNSTRIPED_FILE = 4 << 20
_NARROWEST = 4 << 10
_WIDEST = 480 << 10
_CODED_STRIPE = 4 << 20
_CODED_STEP = 512


def stripes(packets: int, packet_bytes: int) -> list[Stripe]:
    """Return the stripes for files of `packets` packets, the longest with `packet_bytes` in each.

    They narrow toward both ends. A user has nothing to do until the first is in, and its work on
    the last overlaps with nothing.

    Args:
        packets: F.
        packet_bytes: The length of the longest file's packet.

    >>> stripes(7, 1000)
    [(0, 1000)]
    >>> [high - low for low, high in stripes(336, 20_000)]
    [4096, 3936, 3936, 3936, 4096]
    """
    if packets * packet_bytes <= _UNSTRIPED_FILE:
        return [(0, packet_bytes)] if packet_bytes else []
    widest = min(max(packet_bytes // 24, 2 * _NARROWEST), _WIDEST)
    rising: list[int] = []
    done, width = 0, _NARROWEST
    while 2 * (done + width) + _NARROWEST <= packet_bytes:
        rising.append(width)
        done += width
        width = max(min(done // 3, widest) // _NARROWEST, 1) * _NARROWEST
    left = packet_bytes - 2 * done
    parts = -(-left // width)
    middle = [(left + part) // parts for part in range(parts)]
    return list(pairwise(accumulate([0, *rising, *middle, *reversed(rising)])))


def even_stripes(packets: int, packet_bytes: int) -> list[Stripe]:
    """Return stripes of one width, so narrow that all of a file's pieces in one fit in memory.

    Args:
        packets: The coded packets of a file.
        packet_bytes: The length of the longest file's packet.

    >>> even_stripes(1024, 10_000)
    [(0, 4096), (4096, 8192), (8192, 10000)]
    """
    width = max(1, min(_CODED_STRIPE // packets, _WIDEST) // _CODED_STEP) * _CODED_STEP
    return list(pairwise([*range(0, packet_bytes, width), packet_bytes]))


@dataclass(frozen=True)
class StripeView:
    """One stripe of a table: each file's first piece, the pieces' width, and where it ends.

    Args:
        data: The flat run of bytes.
        starts: Where each file starts in `data`.
        widths: The length of each file's pieces.
        ends: Where each file ends, if its last pieces may be cut short.
    """

    data: Bytes
    starts: Ints
    widths: Ints
    ends: Ints | None = None

    def locate(self, files: Ints, indices: Ints) -> tuple[Ints, Ints]:
        """Return where these pieces start, and how many bytes of each exist.

        Args:
            files: Each piece's file.
            indices: Each piece's packet within its file.
        """
        widths = self.widths[files]
        starts = self.starts[files] + indices * widths
        if self.ends is not None:
            widths = np.maximum(np.minimum(widths, self.ends[files] - starts), 0)
        return starts, widths

    def pieces(self, file: int, count: int) -> Bytes:
        """Return a copy of one file's pieces, one a row.

        Args:
            file: The file's number.
            count: The packets of each file.
        """
        start, width = int(self.starts[file]), int(self.widths[file])
        end = start + count * width
        found = self.data[start : end if self.ends is None else min(end, self.ends[file])]
        pieces = np.zeros(count * width, np.uint8)
        pieces[: len(found)] = found
        return pieces.reshape(count, width)


@dataclass(frozen=True)
class PacketTable:
    """`count` packets of each file, those of file n being `sizes[n]` bytes long.

    Signals, pads and keys are tables with a single "file".

    Args:
        data: The flat run of bytes.
        count: The packets of each file.
        sizes: The length of each file's packets.
    """

    data: Bytes
    count: int
    sizes: Ints

    def stripe_view(self, stripe: Stripe) -> StripeView:
        """Return the layout of one stripe.

        Args:
            stripe: The range of byte positions.
        """
        before = np.minimum(self.sizes, stripe[0])
        widths = np.minimum(self.sizes, stripe[1]) - before
        starts = self.count * (before.sum() + widths.cumsum() - widths)
        return StripeView(self.data, starts, widths)

    def packets(self, file: int, cuts: list[Stripe]) -> Bytes:
        """Return a copy of one file's packets, one a row, with their stripes joined.

        Args:
            file: The file's number.
            cuts: All the stripes.
        """
        result = np.zeros((self.count, int(self.sizes[file])), np.uint8)
        for stripe in cuts:
            result[:, slice(*stripe)] = self.stripe_view(stripe).pieces(file, self.count)
        return result


@dataclass(frozen=True)
class FileTable(PacketTable):
    """Whole files, unpadded, from `starts[n]` to `ends[n]`. What lies past an end is zeros.

    Args:
        starts: Where each file starts in `data`.
        ends: Where each file ends, if its last pieces may be cut short.
    """

    starts: Ints
    ends: Ints

    def stripe_view(self, stripe: Stripe) -> StripeView:
        """Return the layout of one stripe.

        Args:
            stripe: The range of byte positions.
        """
        before = np.minimum(self.sizes, stripe[0])
        widths = np.minimum(self.sizes, stripe[1]) - before
        return StripeView(self.data, self.starts + self.count * before, widths, self.ends)
