"""Schemes that state their own formulas, each unlike its array in another way."""

from dataclasses import replace

import numpy as np

from hushcast.arrays.candidates import mn_spec
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.recipe import Recipe, Source
from hushcast.schemes.base import Scheme


class SendAll(Scheme):
    """Multicasts the uncached share of every file, under pads that all users hold."""

    name = "send-all"
    summary = "a toy that multicasts the library"
    claims = frozenset(Guarantee)
    uses_array = False

    @classmethod
    def dimensions_on(cls, array, users, files):
        usual = super().dimensions_on(array, users, files)
        signals = files * (usual.packets - usual.cached)
        return replace(usual, signals=signals, keys=signals)

    def signals_of(self, column):
        return np.arange(self.signal_count)

    def encode(self, demands, secret, drawn):
        files, rows = np.divmod(self.signals_of(0), max(1, len(self._missing())))
        recipe = Recipe(self.signal_count)
        recipe.xor(
            Source.LIBRARY, row=self.signals_of(0), file=files, index=rows + self.cached_count
        )
        return np.zeros((self.signal_count, 0), np.uint8), recipe

    def decode(self, received):
        held, missing = np.arange(self.cached_count), self._missing()
        recipe = Recipe(self.dimensions.packets)
        recipe.xor(Source.CACHE, row=held, file=received.demand, index=held)
        first = received.demand * len(missing)
        return recipe.xor(Source.SIGNALS, row=missing, index=first + np.arange(len(missing)))

    def _missing(self):
        return np.arange(self.cached_count, self.dimensions.packets)


class Sevenths(SendAll):
    """Has F = 7 whatever its array, which only carries t, and three cache sizes of its own."""

    name = "sevenths"
    uses_array = True
    lasting = False

    @classmethod
    def arrays_within(cls, columns, cap):
        return [mn_spec(columns, t) for t in range(3)]

    @classmethod
    def dimensions_on(cls, array, users, files):
        cached = (1, 3, 6)[array.shape.stars * users // array.shape.packets]
        signals = files * (7 - cached)
        usual = super().dimensions_on(array, users, files)
        return replace(usual, packets=7, cached=cached, signals=signals, keys=signals)

    @classmethod
    def check_limits(cls, array, users, files):
        if files > 9 and array.shape.stars > 1:
            raise InputError("sevenths takes at most 9 files at t = 2.")

    def cache(self, column, secret):
        return np.tile(np.arange(self.cached_count), (self.files, 1)), {}
