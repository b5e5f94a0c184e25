"""One part of a design, bound to the sizes of the files: where a scheme's indices meet bytes.

Four privacy rules are kept here, for every scheme. A header is sealed under its signal's pad,
like the payload. Every signal and direct packet is as long as the longest file's packet. What
stands in for an absent user's demand is fixed. And every demand costs the longest file's work.

A section's multicast is all its headers, then its payloads as a table. The pads have the same
layout, and so do a user's keys, for that user's signals alone; its extra keys follow as a table.
Stream pads are a seed for each signal instead. So are the keys, unless the scheme mixes packets
into them. The server's sums are the scheme's own, or else the library after its precoding.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np

from hushcast.coding.engine import BLOCK_BYTES, copy_packets, evaluate
from hushcast.coding.keystream import SEED_BYTES, add_pads, header_pads
from hushcast.coding.packets import FileTable, PacketTable, Stripe
from hushcast.coding.precoders import precoder_for
from hushcast.design import Pads, Weakening
from hushcast.entropy import Entropy
from hushcast.errors import InputError
from hushcast.recipe import Recipe, Source, Terms
from hushcast.schemes import Received, Scheme
from hushcast.types import Blocks, Bytes, Demands, Ints, Notes


@dataclass(frozen=True)
class Placement:
    """The server's side of a placement. It never leaves the server.

    Args:
        library: The files, end to end.
        secret: What `place` drew.
        sums: The packets of the scheme's `sums` recipe, or the library after its precoding.
    """

    library: Bytes
    secret: Notes
    sums: Bytes


@dataclass(frozen=True)
class RoundKeys:
    """The server's secrets for one round.

    Args:
        drawn: What `draw` drew.
        pads: Every signal's pad, or its seed.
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
        pads: The kind of pads, if the scheme is sealed.
    """

    def __init__(
        self, scheme: Scheme, starts: Ints, ends: Ints, pads: Pads = Pads.ONE_TIME
    ) -> None:
        self.scheme = scheme
        self.starts, self.ends = starts, ends
        sizes = -((starts - ends) // scheme.dimensions.packets)
        self._precoder = precoder_for(scheme, sizes)
        self.places = self._precoder.places
        """The packets of each file in `coded_table`."""
        self.packet_sizes = self._precoder.sizes
        self.packet_bytes = int(self.packet_sizes.max())
        self.stripes = self._precoder.stripes
        self.header_bytes = scheme.header_bytes
        self.signal_count = scheme.signal_count
        self.key_count = len(scheme.signals_of(0)) if scheme.sealed else 0
        signal_bytes = self.header_bytes + self.packet_bytes
        self.stream_bytes = self.signal_count * signal_bytes
        self.stream_pads = scheme.sealed and pads == Pads.STREAM
        self._keys_are_seeds = self.stream_pads and type(scheme).key_terms is Scheme.key_terms
        pad_bytes = SEED_BYTES if self.stream_pads else signal_bytes
        self.pad_bytes = self.signal_count * pad_bytes if scheme.sealed else 0
        self._extra_at = self.key_count * (SEED_BYTES if self._keys_are_seeds else signal_bytes)
        self.key_bytes = self._extra_at + scheme.dimensions.extra_keys * self.packet_bytes
        self.sum_bytes = scheme.sum_count * self.packet_bytes + self._precoder.stored_bytes
        self.cache_bytes = scheme.cached_count * int(self.packet_sizes.sum())
        uneven = sizes.min() < sizes.max()
        self.level = bool(uneven) and Weakening.EAGER_DECODING not in scheme.weaken

    def library_table(self, library: Bytes) -> FileTable:
        """Return the files' own packets, before any precoding.

        Args:
            library: The files, end to end.
        """
        packets = self.scheme.dimensions.packets
        return FileTable(library, packets, self.packet_sizes, self.starts, self.ends)

    def coded_table(self, placement: Placement) -> PacketTable:
        """Return the packets that `Source.LIBRARY` names: `library_table`, after any precoding.

        Args:
            placement: The server's side of this section's placement.
        """
        return self._precoder.table(self.library_table(placement.library), placement.sums)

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

    def pad_keys(self, keys: Bytes) -> Bytes:
        """Return a user's keys for its signals as `split` reads them, with any seeds expanded.

        Expanded pads are held whole, so this is for rounds that fit in memory.

        Args:
            keys: The user's keys for this section and one round.
        """
        keys, own = keys[: self._extra_at], np.arange(self.key_count)
        if not self._keys_are_seeds:
            return keys
        zeros = evaluate(Recipe(len(own)), {}, self.stripes, self.packet_bytes)
        pads = self._add_stream_pads(zeros, len(own), self.stripes, Terms(own, 0 * own, own), keys)
        return np.concatenate([self._header_pads(keys, own).ravel(), *pads])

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

    def place(self, entropy: Entropy) -> Notes:
        """Draw the server's secret for a placement.

        Args:
            entropy: The source of randomness.
        """
        return {**self.scheme.place(entropy), **self._precoder.place(entropy)}

    def message(self, demand: int, secret: Notes) -> Notes:
        """Return a user's private message.

        Args:
            demand: The number of the file that the user wants.
            secret: What `place` drew.
        """
        return {**self.scheme.message(demand, secret), **self._precoder.message(demand, secret)}

    def sums(self, library: Bytes, secret: Notes, entropy: Entropy) -> Blocks:
        """Yield the server's precomputed sums, or the library after the scheme's precoding.

        Args:
            library: The files, end to end.
            secret: What `place` drew.
            entropy: The source of randomness for secret shares.
        """
        files = self.library_table(library)
        if self.scheme.precoding:
            return self._precoder.encode(files, secret, entropy)
        tables = {Source.LIBRARY: files}
        return evaluate(self.scheme.sums(secret), tables, self.stripes, self.packet_bytes)

    def pads(self, entropy: Entropy) -> Blocks:
        """Yield one round's pads, or their seeds. A weakening leaves zeros in place of a pad.

        Args:
            entropy: The source of randomness.
        """
        clear = 0
        if Weakening.NO_PADS in self.scheme.weaken:
            clear = self.pad_bytes
        elif Weakening.CLEAR_HEADERS in self.scheme.weaken and not self.stream_pads:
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
        blocks = copy_packets(self.coded_table(placement), places, self.stripes)
        return {**notes, "column": np.array([column], "<u4")}, blocks

    def keys(self, user: int, placement: Placement, keys: RoundKeys) -> Blocks:
        """Yield a user's keys for one round.

        Args:
            user: The user's number, from 0.
            placement: The server's side of the placement.
            keys: The server's secrets for the round.
        """
        column = self.scheme.column(user, placement.secret)
        signals = self.scheme.signals_of(column)
        if self._keys_are_seeds:
            yield _seeds(keys.pads)[signals].ravel()
        elif self.key_count:
            yield self._header_pads(keys.pads, signals).ravel()
            recipe = self.scheme.key_terms(column, placement.secret, keys.drawn)
            self._expect("key_terms", (recipe.rows,), (self.key_count,))
            yield from self._under_pads(recipe, signals, placement, keys)
        if count := self.scheme.dimensions.extra_keys:
            recipe = self.scheme.extra_keys(column, placement.secret, keys.drawn)
            self._expect("extra_keys", (recipe.rows,), (count,))
            tables = self._server_tables(placement)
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
        signals = np.arange(self.signal_count if self.scheme.sealed else 0)
        if self.scheme.sealed:
            headers = headers ^ self._header_pads(keys.pads, signals)
        yield headers.ravel()
        yield from self._under_pads(recipe, signals, placement, keys, self._group())

    def pad(self, signal: int, placement: Placement, keys: RoundKeys) -> Blocks:
        """Yield the pad of a signal's payload, whether it was drawn whole or comes from a seed.

        Args:
            signal: The signal's number.
            placement: The server's side of the placement.
            keys: The server's secrets for the round.
        """
        return self._under_pads(Recipe(1), np.array([signal]), placement, keys)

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
        if self._keys_are_seeds:
            headers ^= self._header_pads(held.keys[: self._extra_at], np.arange(self.key_count))
        elif self.key_count:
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
        self._expect("decode", (recipe.rows,), (self._precoder.rows_for(recipe),))
        if opened := recipe.take(Source.SIGNALS):
            recipe.xor(Source.SIGNALS, row=opened.rows, index=received.signals[opened.indices])
            stored = self.scheme.sealed and not self._keys_are_seeds
            recipe.xor(Source.KEYS, row=opened.rows, index=opened.indices, where=stored)
        direct_count, direct_size = self.scheme.direct_count, self.direct_packet_bytes(demand)
        keys, extra = held.keys[: self._extra_at], held.keys[self._extra_at :]
        extra_count = self.scheme.dimensions.extra_keys
        tables = {
            Source.CACHE: self.cache_table(held.cache),
            Source.SIGNALS: self.split(held.stream, self.signal_count)[1],
            Source.DIRECT: _uniform(held.direct, direct_count, direct_size),
            Source.EXTRA_KEYS: _uniform(extra, extra_count, self.packet_bytes),
        }
        if not self._keys_are_seeds:
            tables[Source.KEYS] = self.split(keys, self.key_count)[1]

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
        blocks = evaluate(recipe, tables, arrived(), decoded, 2 * BLOCK_BYTES, level=level)
        cuts = [(low, min(high, decoded)) for low, high in self.stripes if low < decoded]
        if opened and self._keys_are_seeds:
            blocks = self._add_stream_pads(blocks, recipe.rows, cuts, opened, keys)
        for block in self._precoder.restore(blocks, recipe, cuts, held.message):
            if level and spare:
                pieces = block.reshape(-1, width)
                block = pieces[:, :own].flatten()
                spare(np.concatenate((pieces[:, own:], block[left:]), axis=None))
            yield block[:left]
            left = max(0, left - len(block))

    def _header_pads(self, pads: Bytes, chosen: Ints) -> Bytes:
        """Return the pads of some headers, from a round's pads or from seeds."""
        if not self.stream_pads:
            return self.split(pads, self.signal_count)[0][chosen]
        if self.scheme.weaken & {Weakening.NO_PADS, Weakening.CLEAR_HEADERS}:
            return np.zeros((len(chosen), self.header_bytes), np.uint8)
        return header_pads(_seeds(pads)[chosen], self.header_bytes)

    def _under_pads(
        self, recipe: Recipe, signals: Ints, placement: Placement, keys: RoundKeys, level: int = 0
    ) -> Blocks:
        """Yield a recipe's rows on the server, with the pad of `signals[i]` added to row i."""
        tables = self._server_tables(placement)
        recipe.xor(Source.PADS, row=np.arange(len(signals)), index=signals)
        expanded = recipe.take(Source.PADS) if self.stream_pads else None
        if self.scheme.sealed and not self.stream_pads:
            tables[Source.PADS] = self.split(keys.pads, self.signal_count)[1]
        blocks = evaluate(recipe, tables, self.stripes, self.packet_bytes, level=level)
        if expanded:
            return self._add_stream_pads(blocks, recipe.rows, self.stripes, expanded, keys.pads)
        return blocks

    def _add_stream_pads(
        self, blocks: Blocks, rows: int, cuts: list[Stripe], pads: Terms, seeds: Bytes
    ) -> Blocks:
        if Weakening.NO_PADS in self.scheme.weaken:
            return blocks
        return add_pads(blocks, rows, cuts, pads, _seeds(seeds), self.header_bytes)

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
            Source.LIBRARY: self.coded_table(placement),
            Source.SUMS: _uniform(placement.sums, self.scheme.sum_count, self.packet_bytes),
        }

    def _expect(self, method: str, got: tuple[int, ...], wanted: tuple[int, ...]) -> None:
        if got != wanted:
            name = type(self.scheme).__name__
            raise InputError(f"{name}.{method} returned the shape {got}; it must be {wanted}.")


def _seeds(data: Bytes) -> Bytes:
    return data.reshape(-1, SEED_BYTES)


def _uniform(data: Bytes, count: int, size: int) -> PacketTable:
    return PacketTable(data, count, np.array([size]))
