"""The real code as a function: from chosen randomness to everyone's bytes, for each secret."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, permutations, product
from typing import TypeAlias

import numpy as np

from hushcast.design import Design
from hushcast.entropy import Entropy, index_type
from hushcast.simulation import Round
from hushcast.types import Bytes, Ints
from hushcast_wiretapper.auditing.exact.marks import MarkedLibrary, MarkedSimulation

Choices: TypeAlias = tuple[tuple[int, int], ...]
"""Pairs of a draw's number and which of its outcomes it takes. Any other draw takes its first."""


class Unenumerable(Exception):
    """This scheme or this instance is beyond the exact audit. The message says why."""


class Inapplicable(Unenumerable):
    """No instance of this scheme, however small, has such a figure."""


@dataclass(frozen=True)
class Draw:
    """One permutation, or one row of bits: the unit that `Entropy` draws independently."""

    is_permutation: bool
    size: int

    @property
    def outcomes(self) -> int:
        return (
            math.factorial(min(self.size, 20)) if self.is_permutation else 1 << min(self.size, 64)
        )

    def outcome(self, number: int) -> Sequence[int]:
        if not number:
            return range(self.size) if self.is_permutation else [0] * self.size
        return _outcomes(self)[number]


@cache
def _outcomes(draw: Draw) -> list[tuple[int, ...]]:
    if draw.is_permutation:
        return list(permutations(range(draw.size)))
    return list(product((0, 1), repeat=draw.size))


class ScriptedEntropy(Entropy):
    """Gives the scheme chosen outcomes and pads, and notes what it asked for."""

    def __init__(self, choices: Choices, pads: Bytes | None) -> None:
        self._choices, self._pads = dict(choices), pads
        self.draws: list[Draw] = []
        self.calls: list[tuple[bool, int, int]] = []
        """Whether each call was for permutations or for bits, and its shape."""
        self.pad_bytes = 0

    def pad(self, length: int) -> Bytes:
        result = np.zeros(length, np.uint8)
        if self._pads is not None:
            given = self._pads[self.pad_bytes : self.pad_bytes + length]
            result[: len(given)] = given
        self.pad_bytes += length
        return result

    def bits(self, rows: int, columns: int) -> Bytes:
        return np.array(self._take(Draw(False, columns), rows), np.uint8).reshape(rows, columns)

    def permutations(self, count: int, size: int) -> Ints:
        return np.array(self._take(Draw(True, size), count), index_type(size)).reshape(count, size)

    def _take(self, draw: Draw, count: int) -> list[Sequence[int]]:
        numbers = range(len(self.draws), len(self.draws) + count)
        self.draws += [draw] * count
        self.calls.append((draw.is_permutation, count, draw.size))
        return [draw.outcome(self._choices.get(number, 0)) for number in numbers]


@dataclass(frozen=True)
class Secret:
    """One value of what the attacker should not learn."""

    library: int
    demands: tuple[int | None, ...]


class ScriptedRuns:
    """A last round under each secret, perhaps after an `earlier` one with fixed demands.

    A run is a matrix with a row for each secret: the multicast, then what each of `users` holds.
    """

    def __init__(
        self,
        design: Design,
        libraries: Sequence[MarkedLibrary],
        secrets: Sequence[Secret],
        users: Sequence[int],
        earlier: tuple[int | None, ...] | None = None,
    ) -> None:
        self._design, self._libraries, self._earlier = design, libraries, earlier
        self.secrets, self._users = secrets, users
        self.cost = len(secrets) + 4 * len({(u, s.demands[u]) for s in secrets for u in users}) + 12
        """About how many encodings one run is worth."""
        script = ScriptedEntropy((), None)
        self._rounds(0, script)
        self.draws, self.pad_bytes = script.draws, script.pad_bytes
        self._widths: list[int] = []
        began = time.perf_counter()
        if not np.array_equal(self.run(())[:1], self.run((), only=0)):
            raise Unenumerable("the scheme has randomness that does not come from its Entropy")
        self.seconds = time.perf_counter() - began
        """About how long one outcome of the draws takes to run."""

    def columns(self, users: Sequence[int]) -> Ints:
        """Return the columns of a run that these users see, the multicast included."""
        bounds = list(pairwise(np.cumsum([0, *self._widths]).tolist()))
        pieces = [0, *(1 + self._users.index(user) for user in users)]
        return np.concatenate([np.arange(*bounds[piece]) for piece in pieces])

    def run(self, choices: Choices, pads: Bytes | None = None, *, only: int | None = None) -> Bytes:
        """Run the real code, for each secret or `only` one. Without `pads`, they are zeros."""
        secrets = self.secrets if only is None else [self.secrets[only]]
        rows = []
        for library in sorted({secret.library for secret in secrets}):
            script = ScriptedEntropy(choices, pads)
            *earlier, last = self._rounds(library, script)
            if (script.draws, script.pad_bytes) != (self.draws, self.pad_bytes):
                raise Unenumerable("what the scheme draws depends on what it drew before")
            before = [b"".join(r.stream.tobytes() for r in earlier)]
            before += [b"".join(_holdings(r, user) for r in earlier) for user in self._users]
            held: dict[tuple[int, int | None], bytes] = {}
            for demands in (secret.demands for secret in secrets if secret.library == library):
                # The same placement and keys, under other demands.
                played = replace(last, demands=demands)
                now = [played.stream.tobytes()]
                for user in self._users:
                    if (user, demands[user]) not in held:
                        held[user, demands[user]] = _holdings(played, user)
                    now.append(held[user, demands[user]])
                rows.append([old + new + b"\1" for old, new in zip(before, now, strict=True)])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        self._widths = self._widths or widths
        if any(map(int.__gt__, widths, self._widths)):
            raise Unenumerable("the length of a message depends on the scheme's randomness")
        data = (p.ljust(w, b"\0") for row in rows for p, w in zip(row, self._widths, strict=True))
        return np.frombuffer(b"".join(data), np.uint8).reshape(len(rows), -1)

    def _rounds(self, library: int, script: ScriptedEntropy) -> list[Round]:
        simulation = MarkedSimulation(self._libraries[library], self._design, script)
        plan = [self._earlier] if self._earlier else []
        return [simulation.deliver(demands) for demands in (*plan, self.secrets[0].demands)]


def _holdings(played: Round, user: int) -> bytes:
    held = played.holdings(user)
    arrays = (held.keys, held.cache, *held.notes.values(), *held.message.values(), held.direct)
    return b"".join(array.tobytes() for array in arrays)
