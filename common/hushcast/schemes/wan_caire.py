"""`wan-caire`: Wan and Caire's scheme, with the figures of the SPDA paper's first table."""

from dataclasses import replace

import numpy as np

from hushcast.arrays.candidates import ArraySpec
from hushcast.design import Weakening
from hushcast.entropy import Entropy, index_type
from hushcast.recipe import Recipe, Source
from hushcast.schemes.base import Received
from hushcast.schemes.dimensions import Dimensions
from hushcast.schemes.labels import slots_of
from hushcast.schemes.mn import binomial, mn_t
from hushcast.schemes.virtual_user import VirtualUser
from hushcast.types import Bytes, Ints, Mask, Notes


class WanCaire(VirtualUser):
    """`virtual-user`, less the rows that every user and one virtual column, the anchor, store.

    Only a virtual column would ask for such a row. It gets the row that the anchor gets in the
    same signal, which every user stores too. A gap or a swap in the rows would show the users'
    columns, so each file has a secret layout from rows to places, and users know places alone.

    A header lists each seat's file, and then each seat's place.
    """

    name = "wan-caire"
    summary = "virtual-user with fewer packets, as in the paper's table"

    @classmethod
    def dimensions_on(cls, array: ArraySpec, users: int, files: int) -> Dimensions:
        usual, t = super().dimensions_on(array, users, files), mn_t(array, cls.name)
        dropped = binomial(files - users - 1, t - users - 1) if t < files else 0
        packets = usual.packets - dropped
        header = usual.header_bytes + array.group * index_type(packets).itemsize
        return replace(usual, packets=packets, cached=usual.cached - dropped, header_bytes=header)

    def place(self, entropy: Entropy) -> Notes:
        secret = super().place(entropy)
        layout = entropy.permutations(self.files, self.dimensions.packets)
        if Weakening.ONE_PERMUTATION in self.weaken:
            layout = np.sort(layout, axis=1)
        return {**secret, "layout": layout}

    def cache(self, column: int, secret: Notes) -> tuple[Ints, Notes]:
        places = np.sort(secret["layout"][:, self.array.cached[self._kept(secret), column]], axis=1)
        return places, {"places": places}

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        members, rows, kept = self.array.members, self.array.member_rows, self._kept(secret)
        if not kept.all():
            anchor_seat = (members == secret["columns"][self.users]).argmax(axis=1)
            rows = np.where(kept[rows], rows, np.take_along_axis(rows, anchor_seat[:, None], 1))
        files = self.column_demands(demands, secret, drawn)[members]
        places = secret["layout"][files, (kept.cumsum() - 1)[rows]]
        signals = np.arange(self.signal_count)[:, None]
        recipe = Recipe(len(signals)).xor(Source.LIBRARY, row=signals, file=files, index=places)
        fields = files.astype(index_type(self.files)), places.astype(self._place_type)
        return np.hstack([np.ascontiguousarray(field).view(np.uint8) for field in fields]), recipe

    def read_headers(self, headers: Bytes) -> Ints:
        return super().read_headers(headers[:, : self._places_at])

    def decode(self, received: Received) -> Recipe:
        held = received.notes["places"]
        files = self.read_headers(received.headers)
        places = np.ascontiguousarray(received.headers[:, self._places_at :]).view(self._place_type)
        mine = self.array.members[received.signals] == received.column
        new, stored = places[mine], held[received.demand]

        recipe = Recipe(self.dimensions.packets)
        recipe.xor(Source.CACHE, row=stored, file=received.demand, index=np.arange(len(stored)))
        recipe.xor(Source.SIGNALS, row=new, index=np.arange(len(new)))
        slots = slots_of(held, self.dimensions.packets)[files, places]
        return recipe.xor(Source.CACHE, row=new[:, None], file=files, index=slots, where=~mine)

    @property
    def _place_type(self) -> np.dtype[np.unsignedinteger]:
        return index_type(self.dimensions.packets)

    @property
    def _places_at(self) -> int:
        return int(self.array.members.shape[1]) * index_type(self.files).itemsize

    def _kept(self, secret: Notes) -> Mask:
        """Mark the array's rows that are packets. The anchor's column follows the users'."""
        if self.dimensions.packets == self.array.packets:
            return np.ones(self.array.packets, np.bool_)
        stored = self.array.cached[:, secret["columns"][: self.users + 1]]
        return ~np.asarray(stored.all(axis=1))
