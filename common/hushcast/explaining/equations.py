"""One part's recipes, as XORs of named packets. Nothing here knows any one scheme."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from hushcast.coding.engine import collect
from hushcast.coding.section import Holdings, Placement, RoundKeys, Section
from hushcast.design import Weakening
from hushcast.errors import InputError
from hushcast.explaining.names import XOR, Other, Symbol, name_of
from hushcast.recipe import Precoding, Recipe, Source, Terms
from hushcast.types import Bytes, Demands, Ints

Sum = frozenset[Symbol]
"""An XOR of packets. A packet that would appear twice has cancelled."""
Equation = tuple[Sum, Sum]


class PlacedPart:
    """One part of a design under one placement.

    Args:
        section: The part's scheme and sizes.
        placement: The part's own share of the placement.
        files: Each file's symbol.
        part: Its place among the design's parts, from 0.
    """

    def __init__(
        self, section: Section, placement: Placement, files: Sequence[str], part: int
    ) -> None:
        self.section, self.scheme = section, section.scheme
        self.placement, self.files, self.part = placement, files, part
        self.table = section.coded_table(placement)

    @cached_property
    def owners(self) -> list[int]:
        """The file that each of a recipe's files is. Under encryption, recipes use aliases."""
        if self.scheme.precoding is Precoding.ENCRYPTION:
            return [int(file) for file in self.placement.secret["aliases"].argsort()]
        return list(range(self.scheme.files))

    @cached_property
    def numbers(self) -> Ints:
        """[file, place]: the number in a packet's name.

        A paper numbers packets by the array's rows. So where the scheme's secret has a `layout`,
        which takes each file's rows to its places, it is undone. Otherwise a place is its number.
        """
        shape = (self.scheme.files, self.table.count)
        places = np.broadcast_to(np.arange(shape[1]), shape)
        layout = self.placement.secret.get("layout")
        if layout is None or layout.shape not in (shape, (1, *shape)):
            return places
        return places if (np.sort(layout) != places).any() else layout.argsort().reshape(shape)

    def symbol(self, file: int, place: int) -> Symbol:
        """Return the packet that a recipe finds at this file and place of the library."""
        return Symbol(self.owners[file], int(self.numbers[file, place]))

    def names(self, symbols: Iterable[Symbol]) -> list[str]:
        """Return the names of these packets, in order."""
        return [name_of(symbol, self.files, self.part) for symbol in sorted(symbols)]

    def formula(self, total: Sum) -> str:
        """Return an XOR as text."""
        return XOR.join(self.names(total)) or "0"

    def column(self, user: int) -> int:
        """Return the array column that a user plays."""
        return self.scheme.column(user, self.placement.secret)

    def cache(self, user: int) -> list[list[Symbol]]:
        """Return a user's cached packets, by file and slot."""
        places, _ = self.scheme.cache(self.column(user), self.placement.secret)
        return [[self.symbol(file, p) for p in row] for file, row in enumerate(places.tolist())]

    def library_bytes(self, symbol: Symbol) -> Bytes:
        """Return a file's packet, extended with zeros to a signal's length."""
        file = self.owners.index(symbol.owner)
        [place] = np.flatnonzero(self.numbers[file] == symbol.number)
        packet = self.table.packets(file, self.section.stripes)[place]
        return np.pad(packet, (0, self.section.packet_bytes - len(packet)))

    @cached_property
    def _sums(self) -> dict[Source, Terms]:
        return self.scheme.sums(self.placement.secret).terms()

    def on_server(self, terms: dict[Source, Terms], row: int) -> Sum:
        """Return one row of a server's recipe, in packets of the library."""
        return _row(
            terms,
            row,
            {
                Source.LIBRARY: lambda file, place: [self.symbol(file, place)],
                Source.SUMS: lambda _, index: self.on_server(self._sums, index),
            },
        )


class RoundPart:
    """One part of a design in one round.

    Args:
        placed: The part, under the round's placement.
        keys: The part's own share of the round's secrets.
        demands: Each user's file, or None for one who is absent.
    """

    def __init__(self, placed: PlacedPart, keys: RoundKeys, demands: Demands) -> None:
        self.placed, self.keys, self.demands = placed, keys, demands
        self.section, self.scheme = placed.section, placed.scheme
        self.padded = self.scheme.sealed and Weakening.NO_PADS not in self.scheme.weaken

    @cached_property
    def _signal_terms(self) -> dict[Source, Terms]:
        return self.section.plaintext(self.demands, self.placed.placement, self.keys).recipe.terms()

    @cached_property
    def audience(self) -> list[list[int]]:
        """The users that each signal is for."""
        users: list[list[int]] = [[] for _ in range(self.section.signal_count)]
        for user in range(len(self.demands)):
            for signal in self.signals_of(user):
                users[signal].append(user)
        return users

    def signals_of(self, user: int) -> list[int]:
        """Return the signals that are for a user."""
        return [int(signal) for signal in self.scheme.signals_of(self.placed.column(user))]

    def signal(self, number: int) -> Sum:
        """Return what a signal is the XOR of."""
        return self._pad(number) ^ self.placed.on_server(self._signal_terms, number)

    def pad_bytes(self, signal: int) -> Bytes:
        """Return a signal's pad, whether it was drawn whole or is expanded from a seed."""
        return collect(self.section.pad(signal, self.placed.placement, self.keys))

    def extra_keys(self, user: int) -> dict[Symbol, Sum]:
        """Return what each of a user's keys beside those of its signals is."""
        if not self.scheme.dimensions.extra_keys:
            return {}
        column, secret = self.placed.column(user), self.placed.placement.secret
        return self._rows_named(Other.V, self.scheme.extra_keys(column, secret, self.keys.drawn))

    def user_keys(self, user: int) -> dict[Symbol, Sum]:
        """Return what each of a user's keys is. A key that is only a pad goes by the pad's name."""
        if not self.section.key_count:
            return {}
        secret = self.placed.placement.secret
        terms = self.scheme.key_terms(self.placed.column(user), secret, self.keys.drawn).terms()
        keys = {}
        for row, signal in enumerate(self.signals_of(user)):
            mixed = self.placed.on_server(terms, row)
            keys[Symbol(Other.Z if mixed else Other.T, signal)] = self._pad(signal) ^ mixed
        return keys

    def direct(self, user: int, demand: int) -> dict[Symbol, Sum]:
        """Return what each packet on a user's own channel is."""
        return self._rows_named(Other.Y, self.scheme.direct(self.placed.column(user), demand))

    def decoding(self, user: int, demand: int, held: Holdings) -> list[list[Equation]]:
        """Return each row of a user's recipe: what it comes to, and what the user XORs for it.

        The left side is worked out from the right, so a faulty scheme shows what it really gets.
        The rows come in the sets that an MDS code decodes one by one, or else in one.
        """
        recipe: Recipe = self.scheme.decode(self.section.received(demand, held))
        cache, signals, keys = self.placed.cache(user), self.signals_of(user), self.user_keys(user)
        opened = [[Symbol(Other.X, signal)] for signal in signals]
        for symbols, (key, content) in zip(opened, keys.items(), strict=False):
            symbols += [key] if content else []
        sources: _Sources = {
            Source.CACHE: lambda file, slot: [cache[file][slot]],
            Source.SIGNALS: lambda _, index: opened[index],
            Source.DIRECT: lambda _, index: [Symbol(Other.Y, index)],
            Source.EXTRA_KEYS: lambda _, index: [Symbol(Other.V, index)],
        }
        meanings = keys | self.extra_keys(user) | self.direct(user, demand)
        meanings |= {Symbol(Other.X, signal): self.signal(signal) for signal in signals}
        terms = recipe.terms()
        used = [_row(terms, row, sources) for row in range(recipe.rows)]
        equations = [(_xor(meanings.get(s, [s]) for s in each), each) for each in used]
        step = max(1, recipe.rows) if recipe.places is None else self.scheme.dimensions.packets
        sets = (equations[first : first + step] for first in range(0, recipe.rows, step))
        return [sorted(each, key=lambda equation: sorted(equation[0])) for each in sets]

    def _rows_named(self, letter: Other, recipe: Recipe) -> dict[Symbol, Sum]:
        terms = recipe.terms()
        return {Symbol(letter, i): self.placed.on_server(terms, i) for i in range(recipe.rows)}

    def _pad(self, signal: int) -> Sum:
        return frozenset([Symbol(Other.T, signal)] if self.padded else [])


_Sources = dict[Source, Callable[[int, int], Iterable[Symbol]]]
"""For each source that a recipe may read, what the packet at a file and an index is."""


def _row(terms: dict[Source, Terms], row: int, sources: _Sources) -> Sum:
    found: list[Iterable[Symbol]] = []
    for source, listed in terms.items():
        span = slice(*listed.rows.searchsorted([row, row + 1]))
        files, indices = listed.files[span].tolist(), listed.indices[span].tolist()
        try:
            if min(files + indices, default=0) < 0:
                raise IndexError
            found += map(sources[source], files, indices)
        except LookupError:
            raise InputError(
                f"Row {row} of a scheme's recipe names a {source.name} packet that is not there."
            ) from None
    return _xor(found)


def _xor(sums: Iterable[Iterable[Symbol]]) -> Sum:
    total: set[Symbol] = set()
    for each in sums:
        total.symmetric_difference_update(each)
    return frozenset(total)
