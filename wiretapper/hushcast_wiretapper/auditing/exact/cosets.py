"""Pads, handled exactly without listing them.

With all else fixed, a view is a ⊕ L(pads) for a linear L, so over uniform pads it is uniform on
the coset a ⊕ image(L). The coset is then all that it tells, and one member can stand for it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hushcast.host.workers import Workers
from hushcast.loading import blaming_user_code
from hushcast.types import Bytes, Ints, Mask
from hushcast_wiretapper.auditing.exact.scripted import Choices, ScriptedRuns, Unenumerable

_WORTH_WORKERS = 3000


class Reduction:
    """Takes each row of bytes to the one member of its coset that is zero at every pivot."""

    def __init__(self, generators: Mask) -> None:
        rows, pivots = generators.copy(), np.zeros(len(generators), np.int64)
        for at, row in enumerate(rows):
            if row.any():
                pivots[at] = row.argmax()
                others = rows[:, pivots[at]].copy()
                others[at] = False
                rows[others] ^= row
        columns, owners = np.nonzero(rows.T)
        self._sources = pivots[owners]
        self._targets, self._starts = np.unique(columns, return_index=True)

    def __call__(self, views: Bytes) -> Bytes:
        result = views.copy()
        if len(self._targets):
            sums = np.bitwise_xor.reduceat(views[:, self._sources], self._starts, axis=1)
            result[:, self._targets] ^= sums
        return result


@dataclass(frozen=True)
class _PadMap:
    """L, as the bytes of a run that each pad byte is XORed into."""

    generators: Mask
    reductions: dict[bytes, Reduction]


class Cosets:
    """The scripted runs with the pads taken out."""

    def __init__(self, scripted: ScriptedRuns, workers: Workers) -> None:
        self.scripted, self._workers = scripted, workers
        self._probe = np.random.default_rng(0).integers(
            256, size=(scripted.pad_bytes,), dtype=np.uint8
        )
        self._maps: dict[bytes, _PadMap] = {}
        self._runs: dict[Choices, tuple[Bytes, Bytes]] = {}

    def run(self, wanted: Sequence[Choices]) -> Iterator[None]:
        """Make the runs that are still missing, and yield after each of those wanted."""
        missing = [choices for choices in dict.fromkeys(wanted) if choices not in self._runs]
        yield from [None] * (len(wanted) - len(missing))
        work = partial(_plain_and_effect, self.scripted, self._probe)
        here = self._workers.count == 1 or len(missing) * self.scripted.cost < _WORTH_WORKERS
        for choices, (plain, effect) in self._workers.run(work, missing, here=here):
            if effect.tobytes() not in self._maps:
                self._maps[effect.tobytes()] = _PadMap(self._measure(choices, plain[0], effect), {})
            self._runs[choices] = plain, effect
            yield

    def view(self, choices: Choices, columns: Ints, run: Bytes | None = None) -> Bytes:
        """Return an observer's coset under each secret, of the run with zero pads or of `run`.

        The probe's effect goes with it: like the paper, this grants that a user knows which
        signals its keys belong to.
        """
        plain, effect = self._runs[choices]
        own = self._maps[effect.tobytes()]
        if columns.tobytes() not in own.reductions:
            own.reductions[columns.tobytes()] = Reduction(own.generators[:, columns])
        reduced = own.reductions[columns.tobytes()]((plain if run is None else run)[:, columns])
        return np.hstack((reduced, np.broadcast_to(effect[columns], reduced.shape)))

    def _measure(self, choices: Choices, plain: Bytes, effect: Bytes) -> Mask:
        """Find L from the real code. XOR keeps bit positions apart, so a run tests 8 bytes."""
        count = self.scripted.pad_bytes
        generators = np.zeros((count + 7 & ~7, len(plain)), np.bool_)
        for first in range(0, count, 8):
            pads = np.zeros(count + 8, np.uint8)
            pads[first : first + 8] = 128 >> np.arange(8)
            moved = self.scripted.run(choices, pads, only=0) ^ plain
            generators[first : first + 8] = np.unpackbits(moved, axis=0)
        generators = generators[:count]
        if (np.bitwise_xor.reduce(generators * self._probe[:, None], axis=0) != effect).any():
            raise Unenumerable("the scheme uses random bytes other than by XOR")
        return generators


@blaming_user_code()
def _plain_and_effect(
    scripted: ScriptedRuns, probe: Bytes, choices: Choices
) -> tuple[Bytes, Bytes]:
    """Run with zero pads, and again with fixed random ones, whose effect tells which L applies."""
    plain = scripted.run(choices)
    padded = scripted.run(choices, probe, only=0) if len(probe) else plain
    return plain, padded[0] ^ plain[0]
