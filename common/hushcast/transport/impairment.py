"""A seeded bad link, for experiments: it loses, repeats and reorders one receiver's datagrams."""

import random
from collections.abc import Iterable
from dataclasses import dataclass

from hushcast.errors import InputError

MAX_LOSS = 0.9


@dataclass(frozen=True)
class Impairment:
    """What the link does to each datagram, as probabilities."""

    loss: float = 0.0
    burst: float = 1.0
    """The mean length of a run of losses. At 1, losses are independent."""
    duplicate: float = 0.0
    reorder: float = 0.0
    seed: int | None = None

    def __post_init__(self) -> None:
        for name in ("loss", "duplicate", "reorder"):
            if not 0 <= (value := getattr(self, name)) <= MAX_LOSS:
                raise InputError(
                    f"The {name} is a share from 0 to {MAX_LOSS}, not {value:g}. Write 0.05 for 5%."
                )
        if not 1 <= self.burst <= 10_000:
            raise InputError(f"A burst is 1 to 10,000 datagrams long, not {self.burst:g}.")

    def __bool__(self) -> bool:
        return bool(self.loss or self.duplicate or self.reorder)


class BadLink:
    """One user's link. Users who share a seed still lose different datagrams."""

    def __init__(self, impairment: Impairment, user: int, round: int = 0) -> None:
        self.lost = 0
        self._impairment = impairment
        seed = None if impairment.seed is None else f"{impairment.seed}/{user}/{round}"
        self._chance = random.Random(seed).random
        loss, burst = impairment.loss, impairment.burst
        # Gilbert's two states: the chance of a loss after an arrival, and after a loss.
        self._losing = (loss, loss) if burst == 1 else (loss / burst / (1 - loss), 1 - 1 / burst)
        self._down = False
        self._held: list[memoryview] = []

    def carry(self, datagrams: Iterable[memoryview]) -> list[memoryview]:
        """Return what comes out when these go in. A late datagram comes out of a later call."""
        late, self._held = self._held, []
        passed = []
        for datagram in datagrams:
            self._down = self._chance() < self._losing[self._down]
            if self._down:
                self.lost += 1
            elif self._chance() < self._impairment.reorder:
                self._held.append(memoryview(bytes(datagram)))
            else:
                passed += [datagram] * (1 + (self._chance() < self._impairment.duplicate))
        return passed + late
