"""`broadcast`: Wan and Caire's baseline, for many more users than files."""

from dataclasses import replace

import numpy as np

from hushcast.arrays.candidates import ArraySpec
from hushcast.errors import InputError
from hushcast.guarantees import EVERYTHING
from hushcast.recipe import Recipe, Source
from hushcast.schemes.base import Received, Scheme
from hushcast.schemes.dimensions import Dimensions
from hushcast.types import Bytes, Ints, Notes


class Broadcast(Scheme):
    """Everyone stores the same share of every file, and the rest of all of them is multicast.

    Signal n is file n, under a pad that all users hold. Nothing sent depends on any demand.
    """

    name = "broadcast"
    summary = "sends all that is not cached, for many users and few files"
    claims = EVERYTHING
    uses_array = False
    skips_absent = True

    @classmethod
    def dimensions_on(cls, array: ArraySpec, users: int, files: int) -> Dimensions:
        usual = super().dimensions_on(array, users, files)
        signals = 0 if usual.cached else files
        return replace(usual, signals=signals, keys=signals)

    @classmethod
    def check_limits(cls, array: ArraySpec, users: int, files: int) -> None:
        if array.shape.packets > 1:
            raise InputError(f"{cls.name} does not cut files, so its array must have one row.")

    def signals_of(self, column: int) -> Ints:
        return np.arange(self.signal_count)

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        files = np.arange(self.signal_count)
        recipe = Recipe(len(files)).xor(Source.LIBRARY, row=files, file=files, index=0)
        return np.zeros((len(files), 0), np.uint8), recipe

    def decode(self, received: Received) -> Recipe:
        if self.cached_count:
            return Recipe(1).xor(Source.CACHE, row=0, file=received.demand, index=0)
        return Recipe(1).xor(Source.SIGNALS, row=0, index=received.demand)
