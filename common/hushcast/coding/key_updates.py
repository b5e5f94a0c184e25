"""Carries the keys of coming rounds over to a changed library.

A coming round's pads have covered nothing yet, so they may serve that round for any library. Where
headers or packets have grown, each pad gets fresh bytes at its end. Under `secure` a key is a pad,
and that is all. Under `privacy-key` a key also holds the XOR of the files that the user's mask
selects. An added file gets a fresh uniform bit in every mask, so the user fetches that file's
packets once, and XORs them into the keys whose bit is set. A file that was changed or removed could
only be taken out with its old content, so then the keys are drawn anew, as under any other scheme
and under stream pads.

A *change* is the BLAKE3 of a user's new keys, each masked part's bits, and the pads' fresh bytes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from blake3 import blake3

from hushcast.catalog import Catalog
from hushcast.coding.codec import Codec
from hushcast.coding.engine import BLOCK_BYTES, evaluate
from hushcast.coding.packets import Stripe
from hushcast.coding.section import Placement, RoundKeys, Section
from hushcast.entropy import Entropy
from hushcast.recipe import Source
from hushcast.schemes import PrivacyKey, Secure
from hushcast.types import Blocks, Bytes, Ints, Notes

CHECK_BYTES = 32


@dataclass(frozen=True)
class _Table:
    """`count` rows of one length, laid out stripe by stripe."""

    data: Bytes
    count: int
    stripes: list[Stripe]

    @property
    def width(self) -> int:
        return self.stripes[-1][1] if self.stripes else 0

    def read(self, rows: Ints, low: int, high: int) -> Bytes:
        """Return these positions of these rows, with zeros past a row's end."""
        result = np.zeros((len(rows), high - low), np.uint8)
        for start, end in self.stripes:
            if (first := max(low, start)) < (last := min(high, end)):
                stripe = self.data[self.count * start : self.count * end].reshape(-1, end - start)
                result[:, first - low : last - low] = stripe[rows, first - start : last - start]
        return result


def earlier_numbers(old: Catalog, new: Catalog) -> Ints:
    """Return the number that each file had in an earlier catalog, or -1 if it is new or changed.

    Args:
        old: The earlier catalog.
        new: The present one.
    """
    numbers = {file: n for n, file in enumerate(zip(old.names, old.digests, strict=True))}
    return np.array([numbers.get(file, -1) for file in zip(new.names, new.digests, strict=True)])


def carries_keys(codec: Codec) -> bool:
    """Return whether the keys of this design are of a kind that this module knows.

    Args:
        codec: The design and the files' sizes.
    """
    return not codec.design.weaken and all(
        type(section.scheme) in (Secure, PrivacyKey) and not section.stream_pads
        for section in codec.sections
    )


def can_carry(old: Codec, new: Codec, earlier: Ints) -> bool:
    """Return whether keys can be carried from one library to the next.

    Args:
        old: The earlier library's codec.
        new: The present one's.
        earlier: What `earlier_numbers` returned.
    """
    if old.design != new.design or not carries_keys(new):
        return False
    only_added = np.count_nonzero(earlier >= 0) == old.files
    return all(
        only_added and _clipped(after.stripes, before.packet_bytes) == before.stripes
        for before, after in zip(old.sections, new.sections, strict=True)
        if _masked(after)
    )


def carry(
    old: Codec, new: Codec, earlier: Ints, keys: RoundKeys, entropy: Entropy
) -> tuple[Notes, Blocks]:
    """Return the server's secrets for a coming round, as `Codec.draw` would for the new library.

    Args:
        old: The earlier library's codec.
        new: The present one's.
        earlier: What `earlier_numbers` returned.
        keys: The round's secrets under the earlier library.
        entropy: The source of randomness.
    """
    drawn = {}
    for name, masks in keys.drawn.items():
        drawn[name] = np.where(earlier >= 0, masks[:, earlier], entropy.bits(len(masks), new.files))
    tables = zip(_tables(old, keys.pads, pads=True), _stripes(new), strict=True)
    return drawn, chain.from_iterable(_widen(*pair, entropy.pad) for pair in tables)


def widths(codec: Codec) -> list[int]:
    """Return the length of a header and of a packet, for each part in turn.

    Args:
        codec: The design and the files' sizes.
    """
    return [width for s in codec.sections for width in (s.header_bytes, s.packet_bytes)]


def change_bytes(codec: Codec, earlier_widths: Sequence[int]) -> int:
    """Return the length of a change.

    Args:
        codec: The present library's codec.
        earlier_widths: What `widths` returns for the library that the user's keys are from.
    """
    counts = [section.key_count for section in codec.sections for _ in range(2)]
    grown = zip(counts, widths(codec), earlier_widths, strict=True)
    masks = sum(map(_masked, codec.sections)) * -(-codec.files // 8)
    return CHECK_BYTES + masks + sum(count * max(0, now - was) for count, now, was in grown)


def change(
    codec: Codec, user: int, placement: Placement, keys: RoundKeys, earlier_widths: Sequence[int]
) -> Blocks:
    """Yield the change to a user's keys for one round.

    Args:
        codec: The present library's codec.
        user: The user's number, from 0.
        placement: The server's side of the placement.
        keys: The server's secrets for the round.
        earlier_widths: What `widths` returns for the library that the user's keys are from.
    """
    check = blake3()
    for block in codec.keys(user, placement, keys):
        check.update(block.data)
    yield np.frombuffer(check.digest(), np.uint8)
    for masks in keys.drawn.values():
        yield np.packbits(masks[user])
    own = [section.scheme.signals_of(user) for section in codec.sections for _ in range(2)]
    tables = _tables(codec, keys.pads, pads=True)
    for pads, signals, was in zip(tables, own, earlier_widths, strict=True):
        for rows, low, high in _blocks(len(signals), pads.stripes):
            if high > was:
                yield pads.read(signals[rows], max(low, was), high).ravel()


def key_packet_bytes(codec: Codec, file: int) -> int:
    """Return the length of what `key_packets` yields.

    Args:
        codec: The design and the files' sizes.
        file: The file's number.
    """
    return sum(s.key_count * int(s.packet_sizes[file]) for s in codec.sections if _masked(s))


def key_packets(codec: Codec, user: int, file: int, library: Bytes) -> Blocks:
    """Yield what a file adds to a user's keys, in any round whose mask selects it.

    Args:
        codec: The design and the files' sizes.
        user: The user's number, from 0.
        file: The file's number.
        library: The server's files.
    """
    masks = np.broadcast_to(np.arange(codec.files) == file, (codec.users, codec.files))
    for section in filter(_masked, codec.sections):
        recipe = section.scheme.key_terms(user, {}, {"masks": masks})
        tables = {Source.LIBRARY: section.library_table(library)}
        yield from evaluate(recipe, tables, section.stripes, int(section.packet_sizes[file]))


def apply_change(
    old: Codec, new: Codec, keys: Bytes, change: Bytes, added: dict[int, Bytes]
) -> Blocks:
    """Yield a user's new keys, whose BLAKE3 should be the front of `change`.

    Args:
        old: The earlier library's codec.
        new: The present one's.
        keys: The user's keys for a round, under the earlier library.
        change: What `change` yielded for that round.
        added: What `key_packets` yielded for each file that has been added.
    """
    take = _reader(change[CHECK_BYTES:])
    readers = {file: _reader(packets) for file, packets in added.items()}
    terms: list[list[_Table]] = []
    for section in new.sections:
        selected, count = [], section.key_count
        if _masked(section):
            bits = np.unpackbits(take(-(-new.files // 8)))
            for file, read in readers.items():
                size = int(section.packet_sizes[file])
                packets = _Table(read(count * size), count, _clipped(section.stripes, size))
                selected += [packets] * int(bits[file])
        terms += [[], selected]
    tables = _tables(old, keys, pads=False)
    for table, stripes, own in zip(tables, _stripes(new), terms, strict=True):
        yield from _widen(table, stripes, take, own)


def _masked(section: Section) -> bool:
    return isinstance(section.scheme, PrivacyKey)


def _clipped(stripes: list[Stripe], size: int) -> list[Stripe]:
    return [(low, min(high, size)) for low, high in stripes if low < size]


def _stripes(codec: Codec) -> Iterator[list[Stripe]]:
    """Yield the stripes of each part's headers, and then of its payloads."""
    for section in codec.sections:
        yield [(0, section.header_bytes)] if section.header_bytes else []
        yield section.stripes


def _tables(codec: Codec, data: Bytes, *, pads: bool) -> list[_Table]:
    counts = [s.signal_count if pads else s.key_count for s in codec.sections for _ in range(2)]
    take = _reader(data)
    shapes = zip(counts, widths(codec), _stripes(codec), strict=True)
    return [_Table(take(count * width), count, stripes) for count, width, stripes in shapes]


def _blocks(count: int, stripes: list[Stripe]) -> Iterator[tuple[Ints, int, int]]:
    """Yield the rows and the positions of each block of a table, in the table's own order."""
    for low, high in stripes:
        step = max(1, BLOCK_BYTES // (high - low))
        for first in range(0, count, step):
            yield np.arange(first, min(first + step, count)), low, high


def _widen(
    old: _Table, stripes: list[Stripe], more: Callable[[int], Bytes], terms: Sequence[_Table] = ()
) -> Blocks:
    """Yield a table in new stripes, its rows made longer from `more`, with `terms` XORed in."""
    for rows, low, high in _blocks(old.count, stripes):
        block = old.read(rows, low, high)
        fresh = block[:, max(0, old.width - low) :]
        fresh[:] = more(fresh.size).reshape(fresh.shape)
        for term in terms:
            block ^= term.read(rows, low, high)
        yield block.ravel()


def _reader(data: Bytes) -> Callable[[int], Bytes]:
    def take(size: int) -> Bytes:
        nonlocal data
        front, data = data[:size], data[size:]
        return front

    return take
