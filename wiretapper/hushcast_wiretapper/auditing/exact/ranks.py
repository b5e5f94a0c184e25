"""What users learn of files that they did not ask for, from ranks over GF(2).

A scheme handles indices alone, so only packets can tell of content. Once its draws are fixed, they
are linear in the files and in the random bytes of pads and shares. A view then tells the rank that
the other files add to that of the random bytes. XOR and GF(2^8) keep byte positions apart, so one
run of the real code gives the whole map: position i of every packet answers to input bit i.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, product

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.coding.engine import BLOCK_BYTES
from hushcast.design import Design
from hushcast.recipe import Precoding
from hushcast.simulation import Round, Simulation
from hushcast.types import Bytes
from hushcast_wiretapper.analysis.span import Span
from hushcast_wiretapper.auditing.exact.scripted import (
    Choices,
    Inapplicable,
    ScriptedEntropy,
    Unenumerable,
)

_MAX_ROUNDS = 40_000


def file_leak(
    design: Design, files: int, coalition: int, tick: Callable[[int, int], None]
) -> tuple[float, float]:
    """Return the bits that some users learn of other files with one-byte packets, and of how many.

    Zero holds for all draws, demands and absences. Any other figure is of the first that leak.
    """
    alone = (replace(design, parts=(replace(part, share=Fraction(1)),)) for part in design.parts)
    figures = [_Ranks(own, files).first_leak(coalition, tick) for own in alone]
    return float(sum(bits for bits, _ in figures)), float(sum(of for _, of in figures))


class _InputBits(ScriptedEntropy):
    """Gives each random packet the next of some rows. A header's pad stays zeros."""

    def __init__(self, choices: Choices, rows: Bytes) -> None:
        super().__init__(choices, None)
        self._rows = rows

    def pad(self, length: int) -> Bytes:
        count, headers = divmod(length, self._rows.shape[1])
        taken, self._rows = self._rows[:count], self._rows[count:]
        return np.concatenate((np.zeros(headers, np.uint8), taken.ravel()))


class _Ranks:
    """A design of one part, on packets with a byte for each input bit."""

    def __init__(self, design: Design, files: int) -> None:
        codec, asked = Codec(design, [1] * files), ScriptedEntropy((), None)
        [section] = codec.sections
        if section.scheme.precoding is Precoding.ENCRYPTION:
            raise Inapplicable("only the cipher hides the files, so exact mode does not apply")
        codec.place(asked), codec.draw(asked)
        if asked.pad_bytes:
            raise Unenumerable("the scheme draws random bytes of its own")
        self._design, self._files, self._draws = design, files, asked.draws
        self._most_active, self._header = codec.most_active, section.header_bytes
        self._signals, self._keys = section.signal_count, section.key_count
        self._packets = section.scheme.dimensions.packets
        inputs = files * section.places + self._signals
        self._width = max(8 * inputs, self._signals * self._header + 1)
        if self._signals * (self._header + self._width) > BLOCK_BYTES:
            raise Unenumerable("there are too many signals")
        bits, rows = np.arange(8 * inputs), np.zeros((inputs, self._width), np.uint8)
        rows[bits // 8, bits] = 1 << bits % 8
        library, self._random = np.split(rows, [files * self._packets])
        self._library = [own.tobytes() for own in np.split(library, files)]

    def first_leak(self, coalition: int, tick: Callable[[int, int], None]) -> tuple[int, int]:
        users, best = self._design.users, (0, 0)
        total = math.prod(draw.outcomes for draw in self._draws) * (self._files + 1) ** users
        for done, (played, held) in enumerate(self._rounds(), 1):
            sent = self._payloads(played.stream, self._signals)
            for observer in combinations(range(users), coalition):
                view = np.vstack([sent, *(held[user] for user in observer)])
                best = max(best, self._learnt(view, {played.demands[u] for u in observer}))
            if best[0]:
                break
            if total > _MAX_ROUNDS:
                raise Unenumerable("there are too many cases to enumerate")
            tick(done, total)
        return best

    def _rounds(self) -> Iterator[tuple[Round, list[Bytes]]]:
        """Yield every round, with the packets that each user holds."""
        users = self._design.users
        for choices in self._choices():
            entropy = _InputBits(choices, self._random)
            first = Simulation(self._library, self._design, entropy=entropy).deliver({0: 0})
            held: dict[tuple[int, int | None], Bytes] = {}
            for demands in product((*range(self._files), None), repeat=users):
                if 0 < users - demands.count(None) <= self._most_active:
                    played = replace(first, demands=demands)
                    for user, demand in set(enumerate(demands)).difference(held):
                        own = played.holdings(user)
                        packets = own.cache, self._payloads(own.keys, self._keys), own.direct
                        held[user, demand] = np.vstack(
                            [p.reshape(-1, self._width) for p in packets]
                        )
                    yield played, [held[pair] for pair in enumerate(demands)]

    def _choices(self) -> Iterator[Choices]:
        # The first comes apart, since a scheme that leaks at once may have too many to list.
        yield ()
        for numbers in product(*(range(draw.outcomes) for draw in self._draws)):
            if any(numbers):
                yield tuple(enumerate(numbers))

    def _payloads(self, data: Bytes, headers: int) -> Bytes:
        return data[headers * self._header :].reshape(-1, self._width)

    def _learnt(self, view: Bytes, own: set[int | None]) -> tuple[int, int]:
        columns, size = list(map(int.from_bytes, view.T.copy())), 8 * self._packets
        span = Span[None]()
        for column in columns[self._files * size :]:
            span.add(column, None)
        others = [bit for bit in range(self._files * size) if bit // size not in own]
        return sum(span.add(columns[bit], None) for bit in others), len(others)
