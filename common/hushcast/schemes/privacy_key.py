"""`privacy-key`: Yan and Tuninetti's scheme (arXiv 2009.06000), on any PDA."""

from dataclasses import replace

import numpy as np

from hushcast.arrays.candidates import ArraySpec
from hushcast.entropy import Entropy
from hushcast.errors import InputError
from hushcast.guarantees import EVERYTHING
from hushcast.limits import MAX_QUERY_BITS
from hushcast.recipe import Recipe, Source
from hushcast.schemes.base import Received, Scheme
from hushcast.schemes.dimensions import Dimensions
from hushcast.types import Bytes, Ints, Notes


def queries_for(demands: Ints, masks: Ints) -> Bytes:
    """Return each mask with its demand's bit flipped. The demand -1 flips none.

    Args:
        demands: Each user's file.
        masks: Each user's random bits, one for each file.
    """
    queries = masks.astype(np.uint8)
    queries[np.arange(len(demands)), demands] ^= demands >= 0
    return queries


class PrivacyKey(Scheme):
    """Each demand travels as a query: its unit vector XOR a uniform vector p, fresh each round.

    The server answers the queries, and each user's key packets cancel the part that p added.
    A header holds the query of each seat in the group, a bit for each file.
    """

    name = "privacy-key"
    summary = "private for any demands, with a lasting cache"
    claims = EVERYTHING

    @classmethod
    def dimensions_on(cls, array: ArraySpec, users: int, files: int) -> Dimensions:
        usual = super().dimensions_on(array, users, files)
        return replace(usual, keys_in_memory=True, header_bytes=array.group * -(-files // 8))

    @classmethod
    def check_limits(cls, array: ArraySpec, users: int, files: int) -> None:
        bits = array.shape.signals * array.group * files
        if bits > MAX_QUERY_BITS:
            raise InputError(
                f"A round's queries would have {bits:,} bits, past the limit of "
                f"{MAX_QUERY_BITS:,}. Use fewer files or an array with fewer signals."
            )

    def draw(self, entropy: Entropy) -> Notes:
        return {"masks": entropy.bits(self.users, self.files)}

    def key_terms(self, column: int, secret: Notes, drawn: Notes) -> Recipe:
        signals = self.signals_of(column)
        rows = self.array.member_rows[signals][self.array.members[signals] == column]
        return Recipe(len(rows)).xor(
            Source.LIBRARY,
            row=np.arange(len(rows))[:, None],
            file=np.flatnonzero(drawn["masks"][column]),
            index=rows[:, None],
        )

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        queries = queries_for(demands, drawn["masks"])
        asked = queries[self.array.members] * (self.array.members >= 0)[..., None]
        recipe = Recipe(self.signal_count).xor(
            Source.LIBRARY,
            row=np.arange(self.signal_count)[:, None, None],
            file=np.arange(self.files),
            index=self.array.member_rows[..., None],
            where=asked,
        )
        return np.packbits(asked, axis=2).reshape(self.signal_count, self.header_bytes), recipe

    def read_headers(self, headers: Bytes) -> Bytes:
        """Return the queries as bits, indexed by header, seat and file.

        Args:
            headers: Unsealed headers, one a row.
        """
        seats = headers.reshape(len(headers), self.array.members.shape[1], -(-self.files // 8))
        return np.unpackbits(seats, axis=2, count=self.files)

    def decode(self, received: Received) -> Recipe:
        recipe, places = self.start_file(received)
        others, slots = self.other_members(received)
        return recipe.xor(
            Source.CACHE,
            row=places[:, None, None],
            file=np.arange(self.files),
            index=slots[..., None],
            where=self.read_headers(received.headers) & others[..., None],
        )
