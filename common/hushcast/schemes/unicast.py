"""`unicast`: the baseline with the same cache size, no coding and no multicast."""

from dataclasses import replace

import numpy as np

from hushcast.arrays.candidates import ArraySpec, paper_spec
from hushcast.design import Pads, Weakening
from hushcast.guarantees import EVERYTHING, Guarantee, voided_by
from hushcast.recipe import Recipe, Source
from hushcast.schemes.base import Received, Scheme
from hushcast.schemes.dimensions import Dimensions
from hushcast.types import Bytes, Ints, Notes


class Unicast(Scheme):
    """Each user gets the rows that it lacks over its own TLS channel."""

    name = "unicast"
    summary = "the baseline, with no coding"
    claims = EVERYTHING
    uses_array = False

    @classmethod
    def array_at(cls, columns: int, t: int) -> ArraySpec:
        # Only its M/N is used, so that the baseline has the cache of `spda` at the same t.
        return paper_spec(columns, t)

    @classmethod
    def dimensions_on(cls, array: ArraySpec, users: int, files: int) -> Dimensions:
        usual = super().dimensions_on(array, users, files)
        return replace(usual, signals=0, keys=0, direct=usual.packets - usual.cached)

    @classmethod
    def computational(cls, pads: Pads | None) -> bool:
        return False  # It has no signal to put under a pad.

    @property
    def promises(self) -> frozenset[Guarantee]:
        # There is no pad, header or permutation here for the other switches to weaken.
        return self.claims - voided_by(self.weaken & {Weakening.NO_PADDING})

    @property
    def direct_count(self) -> int:
        # A subclass may cache another number of rows.
        return self.dimensions.direct + self.dimensions.cached - self.cached_count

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
