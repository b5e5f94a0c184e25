"""`plain`: coded caching as Maddah-Ali and Niesen gave it, on any PDA, with nothing hidden."""

from typing import ClassVar

import numpy as np

from hushcast.coding.recipe import Recipe, Source
from hushcast.entropy import index_type
from hushcast.guarantees import Guarantee
from hushcast.schemes.base import Received, Scheme
from hushcast.types import Bytes, Ints, Notes


class Plain(Scheme):
    """Signal s is the XOR of W[d_k, j] over the cells (j, k) that hold s.

    Its header lists the demand of each seat in the group.
    """

    claims: ClassVar[frozenset[Guarantee]] = frozenset({Guarantee.WIRETAP_SIZES})
    sealed: ClassVar[bool] = False

    @property
    def header_bytes(self) -> int:
        return int(self.array.members.shape[1]) * index_type(self.files).itemsize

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
        """Return the demand of each seat, a row for each header."""
        return np.ascontiguousarray(headers).view(index_type(self.files))

    def decode(self, received: Received) -> Recipe:
        recipe, places = self.start_file(received)
        others, slots = self.other_members(received)
        wanted = self.read_headers(received.headers)
        return recipe.xor(Source.CACHE, row=places[:, None], file=wanted, index=slots, where=others)
