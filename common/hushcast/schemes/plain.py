"""`plain`: coded caching as Maddah-Ali and Niesen gave it, on any PDA, with nothing hidden."""

from dataclasses import replace

import numpy as np

from hushcast.arrays.candidates import ArraySpec
from hushcast.entropy import index_type
from hushcast.guarantees import Guarantee
from hushcast.recipe import Recipe, Source
from hushcast.schemes.base import Received, Scheme
from hushcast.schemes.dimensions import Dimensions
from hushcast.types import Bytes, Ints, Notes


class Plain(Scheme):
    """Signal s is the XOR of W[d_k, j] over the cells (j, k) that hold s.

    Its header lists the demand of each seat in the group.
    """

    name = "plain"
    summary = "coded caching with nothing hidden"
    claims = frozenset({Guarantee.WIRETAP_SIZES})
    sealed = False

    @classmethod
    def dimensions_on(cls, array: ArraySpec, users: int, files: int) -> Dimensions:
        header = array.group * index_type(files).itemsize
        return replace(super().dimensions_on(array, users, files), header_bytes=header)

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        seated = self.array.members >= 0
        wanted = np.where(seated, demands[self.array.members], 0)
        recipe = Recipe(self.signal_count).xor(
            Source.LIBRARY,
            row=np.arange(self.signal_count)[:, None],
            file=wanted,
            index=self.array.member_rows,
            where=seated,
        )
        return wanted.astype(index_type(self.files), order="C").view(np.uint8), recipe

    def read_headers(self, headers: Bytes) -> Ints:
        """Return the demand of each seat, a row for each header.

        Args:
            headers: Unsealed headers, one a row.
        """
        return np.ascontiguousarray(headers).view(index_type(self.files))

    def decode(self, received: Received) -> Recipe:
        recipe, places = self.start_file(received)
        others, slots = self.other_members(received)
        wanted = self.read_headers(received.headers)
        return recipe.xor(Source.CACHE, row=places[:, None], file=wanted, index=slots, where=others)
