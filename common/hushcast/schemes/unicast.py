"""`unicast`: the baseline with the same cache size, no coding and no multicast."""

from typing import ClassVar

import numpy as np

from hushcast.coding.recipe import Recipe, Source
from hushcast.design import Weakening
from hushcast.guarantees import EVERYTHING, Guarantee, voided_by
from hushcast.schemes.base import Received, Scheme
from hushcast.types import Bytes, Ints, Notes


class Unicast(Scheme):
    """Each user gets the rows that it lacks over its own TLS channel."""

    claims: ClassVar[frozenset[Guarantee]] = EVERYTHING

    @property
    def promises(self) -> frozenset[Guarantee]:
        # There is no pad, header or permutation here for the other switches to weaken.
        return self.claims - voided_by(self.weaken & {Weakening.NO_PADDING})

    @property
    def signal_count(self) -> int:
        return 0

    @property
    def direct_count(self) -> int:
        return self.array.packets - self.cached_count

    @property
    def header_bytes(self) -> int:
        return 0

    def signals_of(self, column: int) -> Ints:
        return np.zeros(0, np.int64)

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        return np.zeros((0, 0), np.uint8), Recipe(0)

    def direct(self, column: int, demand: int) -> Recipe:
        missing = np.flatnonzero(~self.array.cached[:, column])
        rows = np.arange(len(missing))
        return Recipe(len(rows)).xor(Source.LIBRARY, row=rows, file=demand, index=missing)

    def decode(self, received: Received) -> Recipe:
        recipe, _ = self.start_file(received)
        missing = np.flatnonzero(~self.array.cached[:, received.column])
        return recipe.xor(Source.DIRECT, row=missing, index=np.arange(len(missing)))
