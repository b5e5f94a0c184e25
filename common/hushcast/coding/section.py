"""One part of a design, bound to the sizes of the files: where a scheme's indices meet bytes.

Four privacy rules are kept here, for every scheme. A header is sealed under its signal's pad,
like the payload. Every signal and direct packet is as long as the longest file's packet. What
stands in for an absent user's demand is fixed. And every demand costs the longest file's work.

A section's multicast is all its headers, then its payloads as a table. The pads have the same
layout, and so do a user's keys, for that user's signals alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np

from hushcast.coding.engine import BLOCK_BYTES, copy_packets, evaluate
from hushcast.coding.packets import FileTable, PacketTable, Stripe, stripes
from hushcast.design import Weakening
from hushcast.entropy import Entropy
from hushcast.errors import InputError
from hushcast.recipe import Recipe, Source
from hushcast.schemes import Received, Scheme
from hushcast.types import Blocks, Bytes, Demands, Ints, Notes


@dataclass(frozen=True)
class Placement:
    """The server's side of a placement. It never leaves the server.

    Args:
        library: The files, end to end.
        secret: What `place` drew.
        sums: The packets of the scheme's `sums` recipe.
    """

    library: Bytes
    secret: Notes
    sums: Bytes


@dataclass(frozen=True)
class RoundKeys:
    """The server's secrets for one round.

    Args:
        drawn: What `draw` drew.
        pads: Every signal's pad.
    """

    drawn: Notes
    pads: Bytes


@dataclass(frozen=True)
class Holdings:
    """Everything that one user decodes from.

    Args:
        notes: What came with its cache, such as its column.
        cache: Its cached packets.
        keys: Its keys for the round.
        message: Its private message.
        stream: The multicast.
        direct: The packets that came over its own channel.
    """

    notes: Notes
    cache: Bytes
    keys: Bytes
    message: Notes
    stream: Bytes
    direct: Bytes


@dataclass(frozen=True)
class Plaintext:
    """A section's multicast before its pads: the headers, and the recipe of the signals.

    Args:
        headers: Unsealed headers, one a row.
        recipe: Which packets make each signal.
    """

    headers: Bytes
    recipe: Recipe


Wait = Callable[[int, int], None]
"""Blocks until this many bytes of the multicast and of the direct packets are in."""
Spare = Callable[[Bytes], None]
"""Takes what a longer file would have had more, to do the same work on it."""


class Section:
    """A scheme, applied to the bytes from `starts[n]` to `ends[n]` of the library for file n.

    Args:
        scheme: The scheme, on its array.
        starts: Where this section of each file starts in the library.
        ends: Where it ends.
    """

    def __init__(self, scheme: Scheme, starts: Ints, ends: Ints) -> None:
        self.scheme = scheme
        self.starts, self.ends = starts, ends
        self.packet_sizes: Ints = -((starts - ends) // scheme.dimensions.packets)
        self.packet_bytes = int(self.packet_sizes.max())
        self.stripes = stripes(scheme.dimensions.packets, self.packet_bytes)
        self.header_bytes = scheme.header_bytes
        self.signal_count = scheme.signal_count
        self.key_count = len(scheme.signals_of(0)) if scheme.sealed else 0
        signal_bytes = self.header_bytes + self.packet_bytes
        self.stream_bytes = self.signal_count * signal_bytes
        self.pad_bytes = self.stream_bytes if scheme.sealed else 0
        self.key_bytes = self.key_count * signal_bytes
        self.sum_bytes = scheme.sum_count * self.packet_bytes
        self.cache_bytes = scheme.cached_count * int(self.packet_sizes.sum())
        uneven = self.packet_sizes.min() < self.packet_bytes
        self.level = bool(uneven) and Weakening.EAGER_DECODING not in scheme.weaken

    def library_table(self, library: Bytes) -> PacketTable:
        """Return the library's packets, by file and place.

        Args:
            library: The files, end to end.
        """
        packets = self.scheme.dimensions.packets
        return FileTable(library, packets, self.packet_sizes, self.starts, self.ends)

    def cache_table(self, cache: Bytes) -> PacketTable:
        """Return a cache's packets, by file and slot.

        Args:
            cache: A user's cached packets.
        """
        return PacketTable(cache, self.scheme.cached_count, self.packet_sizes)

    def split(self, data: Bytes, count: int) -> tuple[Bytes, PacketTable]:
        """Return the headers and the payloads in a multicast, or in pads or keys for it.

        Args:
            data: Headers, followed by payloads.
            count: How many signals `data` covers.
        """
        headers = data[: count * self.header_bytes].reshape(count, self.header_bytes)
        return headers, _uniform(data[headers.size :], count, self.packet_bytes)

    def direct_packet_bytes(self, demand: int) -> int:
        """Return the length of each packet sent over a user's own channel.

        Args:
            demand: The number of the file that the user wants.
        """
        bare = Weakening.NO_PADDING in self.scheme.weaken
        return int(self.packet_sizes[demand]) if bare else self.packet_bytes

    def spans(self, user: int) -> tuple[Ints, Ints]:
        """Return the starts and ends of the stretches of multicast that a user must receive.

        Args:
            user: The user's number, from 0.
        """
        if self.scheme.hides_columns:
            return np.array([0]), np.array([self.stream_bytes])
        widths = np.array([self.header_bytes, *(high - low for low, high in self.stripes)])[:, None]
        before = self.signal_count * (widths.cumsum(axis=0) - widths)
        starts = before + self.scheme.signals_of(user) * widths
        return starts.ravel(), (starts + widths).ravel()

    def sums(self, library: Bytes, secret: Notes) -> Blocks:
        """Yield the server's precomputed sums.

        Args:
            library: The files, end to end.
            secret: What `place` drew.
        """
        tables = {Source.LIBRARY: self.library_table(library)}
        return evaluate(self.scheme.sums(secret), tables, self.stripes, self.packet_bytes)

    def pads(self, entropy: Entropy) -> Blocks:
        """Yield one round's pads. A weakening leaves zeros in place of a pad.

        Args:
            entropy: The source of randomness.
        """
        clear = 0
        if Weakening.NO_PADS in self.scheme.weaken:
            clear = self.pad_bytes
        elif Weakening.CLEAR_HEADERS in self.scheme.weaken:
            clear = min(self.pad_bytes, self.signal_count * self.header_bytes)
        for start in range(0, clear, BLOCK_BYTES):
            yield np.zeros(min(BLOCK_BYTES, clear - start), np.uint8)
        for start in range(clear, self.pad_bytes, BLOCK_BYTES):
            yield entropy.pad(min(BLOCK_BYTES, self.pad_bytes - start))

    def cache(self, user: int, placement: Placement) -> tuple[Notes, Blocks]:
        """Return a user's notes and its cache.

        Args:
            user: The user's number, from 0.
            placement: The server's side of the placement.
        """
        column = self.scheme.column(user, placement.secret)
        places, notes = self.scheme.cache(column, placement.secret)
        self._expect("cache", places.shape, (self.scheme.files, self.scheme.cached_count))
        blocks = copy_packets(self.library_table(placement.library), places, self.stripes)
        return {**notes, "column": np.array([column], "<u4")}, blocks

    def keys(self, user: int, placement: Placement, keys: RoundKeys) -> Blocks:
        """Yield a user's keys for one round.

        Args:
            user: The user's number, from 0.
            placement: The server's side of the placement.
            keys: The server's secrets for the round.
        """
        if not self.key_count:
            return
        column = self.scheme.column(user, placement.secret)
        signals = self.scheme.signals_of(column)
        header_pads, pads = self.split(keys.pads, self.signal_count)
        yield header_pads[signals].ravel()
        recipe = self.scheme.key_terms(column, placement.secret, keys.drawn)
        self._expect("key_terms", (recipe.rows,), (self.key_count,))
        recipe.xor(Source.PADS, row=np.arange(len(signals)), index=signals)
        tables = {**self._server_tables(placement), Source.PADS: pads}
        yield from evaluate(recipe, tables, self.stripes, self.packet_bytes)

    def plaintext(self, demands: Demands, placement: Placement, keys: RoundKeys) -> Plaintext:
        """Return what the scheme sends for these demands.

        Args:
            demands: Each user's file, or None for one who is absent.
            placement: The server's side of the placement.
            keys: The server's secrets for the round.
        """
        headers, recipe = self.scheme.encode(self._stand_in(demands), placement.secret, keys.drawn)
        shape = (self.signal_count, self.signal_count, self.header_bytes)
        self._expect("encode", (recipe.rows, *headers.shape), shape)
        return Plaintext(headers, recipe)

    def encrypt(self, plaintext: Plaintext, placement: Placement, keys: RoundKeys) -> Blocks:
        """Yield the multicast.

        Args:
            plaintext: What `plaintext` returned for the round.
            placement: The server's side of the placement.
            keys: The server's secrets for the round.
        """
        headers, recipe = plaintext.headers, plaintext.recipe.copy()
        tables = self._server_tables(placement)
        if self.scheme.sealed:
            header_pads, tables[Source.PADS] = self.split(keys.pads, self.signal_count)
            headers = headers ^ header_pads
            recipe.xor(Source.PADS, row=np.arange(recipe.rows), index=np.arange(recipe.rows))
        yield headers.ravel()
        yield from evaluate(recipe, tables, self.stripes, self.packet_bytes, level=self._group())

    def direct(self, user: int, demand: int, placement: Placement) -> Blocks:
        """Yield the packets for a user's own channel.

        Args:
            user: The user's number, from 0.
            demand: The number of the file that the user wants.
            placement: The server's side of the placement.
        """
        recipe = self.scheme.direct(self.scheme.column(user, placement.secret), demand)
        self._expect("direct", (recipe.rows,), (self.scheme.direct_count,))
        tables, size = self._server_tables(placement), self.direct_packet_bytes(demand)
        return evaluate(recipe, tables, self.stripes, size, level=self._group())

    def received(self, demand: int, held: Holdings) -> Received:
        """Return what a user knows once the headers are in, with its own ones unsealed.

        Args:
            demand: The number of the file that the user wants.
            held: What the user holds.
        """
        column = int(held.notes["column"][0])
        signals = self.scheme.signals_of(column)
        headers = self.split(held.stream, self.signal_count)[0][signals]
        if self.key_count:
            headers ^= self.split(held.keys, self.key_count)[0]
        return Received(column, demand, held.notes, signals, headers, held.message)

    def decode(self, demand: int, held: Holdings, wait: Wait, spare: Spare | None = None) -> Blocks:
        """Yield this section of the demanded file, from front to back.

        Args:
            demand: The number of the file that the user wants.
            held: What the user holds.
            wait: Called before each read, to block until that much has arrived.
            spare: Given, the longest file's work is done, and this takes the surplus.
        """
        all_headers = self.signal_count * self.header_bytes
        wait(all_headers, 0)
        received = self.received(demand, held)
        recipe = self.scheme.decode(received)
        self._expect("decode", (recipe.rows,), (self.scheme.dimensions.packets,))
        if opened := recipe.take(Source.SIGNALS):
            recipe.xor(Source.SIGNALS, row=opened.rows, index=received.signals[opened.indices])
            recipe.xor(Source.KEYS, row=opened.rows, index=opened.indices, where=self.scheme.sealed)
        direct_count, direct_size = self.scheme.direct_count, self.direct_packet_bytes(demand)
        tables = {
            Source.CACHE: self.cache_table(held.cache),
            Source.SIGNALS: self.split(held.stream, self.signal_count)[1],
            Source.KEYS: self.split(held.keys, self.key_count)[1],
            Source.DIRECT: _uniform(held.direct, direct_count, direct_size),
        }

        size = int(self.packet_sizes[demand])
        width = own = 0

        def arrived() -> Iterator[Stripe]:
            nonlocal width, own
            for low, high in self.stripes:
                wait(all_headers + self.signal_count * high, direct_count * min(high, direct_size))
                width, own = high - low, max(0, size - low)
                yield low, high

        left = int(self.ends[demand] - self.starts[demand])
        level = self._group() if spare else 0
        decoded = self.packet_bytes if level else size
        # Large blocks spread the overhead. A server, with blocks for every user, keeps them small.
        for block in evaluate(recipe, tables, arrived(), decoded, 2 * BLOCK_BYTES, level=level):
            if level and spare:
                pieces = block.reshape(-1, width)
                spare(pieces[:, own:].flatten())
                block = pieces[:, :own].flatten()
            yield block[:left]
            left = max(0, left - len(block))

    def _group(self) -> int:
        """Return `evaluate`'s `level`. Files of one size need no spare work."""
        return max(1, self.scheme.array.members.shape[1]) if self.level else 0

    def _stand_in(self, demands: Demands) -> Ints:
        """Fill in for absent users. They still listen, so this must not look at the others."""
        stand_ins: Iterator[int] = repeat(-1 if self.scheme.skips_absent else 0)
        if Weakening.FREE_STAND_INS in self.scheme.weaken:
            unwanted = sorted(set(range(self.scheme.files)).difference(demands))
            stand_ins = chain(unwanted, repeat(0))
        return np.array([next(stand_ins) if demand is None else demand for demand in demands])

    def _server_tables(self, placement: Placement) -> dict[Source, PacketTable]:
        return {
            Source.LIBRARY: self.library_table(placement.library),
            Source.SUMS: _uniform(placement.sums, self.scheme.sum_count, self.packet_bytes),
        }

    def _expect(self, method: str, got: tuple[int, ...], wanted: tuple[int, ...]) -> None:
        if got != wanted:
            name = type(self.scheme).__name__
            raise InputError(f"{name}.{method} returned the shape {got}; it must be {wanted}.")


def _uniform(data: Bytes, count: int, size: int) -> PacketTable:
    return PacketTable(data, count, np.array([size]))
