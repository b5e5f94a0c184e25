"""`mds`: after Wan and Caire (arXiv 1908.10821), private for any demands and coalitions.

A *mask* is a set of a group's users, with a bit for each. The scheme's array is the MN arrays for
t, t + 1, ..., g on top of each other, for a group of g users: a row for each mask of at least t
users, and a signal for each mask of more. Further groups stand beside the first.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import comb

import numpy as np

from hushcast.arrays import PDA, STAR, Shape
from hushcast.arrays.candidates import ArraySpec, given, uncut
from hushcast.design import Weakening
from hushcast.entropy import Entropy, index_type
from hushcast.errors import InputError
from hushcast.guarantees import EVERYTHING
from hushcast.limits import MAX_CODED_PACKETS, MAX_LIBRARY_PACKETS
from hushcast.recipe import Precoding, Recipe, Source
from hushcast.schemes.base import Received, Scheme
from hushcast.schemes.dimensions import Dimensions
from hushcast.schemes.labels import in_label_order, slots_of
from hushcast.types import Bytes, Ints, Notes

_LARGEST_GROUP = MAX_CODED_PACKETS.bit_length() - 1


class Mds(Scheme):
    """Each file is extended to a coded packet for every mask, which the mask's users store.

    With Q the mask of the users who want a file, signal S holds that file's packet S ⊕ Q, so a
    user in S lacks its own file's term alone. No packet is sent twice, whatever the demands. As
    under `spda`, a secret layout takes masks to places, and a labelling takes places to labels.
    A header is a label for each file.
    """

    name = "mds"
    summary = "private for any demands, with a new cache for each round"
    claims = EVERYTHING
    lasting = False
    skips_absent = True
    precoding = Precoding.MDS

    @classmethod
    def array_at(cls, columns: int, t: int) -> ArraySpec:
        if columns > _LARGEST_GROUP:
            raise InputError(
                f"{cls.name} takes --t for at most {_LARGEST_GROUP} users, not {columns:,}. "
                "--memory splits more users into groups."
            )
        # The MN array refuses a t that is out of range, and is the wholly cached one at t = K.
        return _spec(columns, columns, t) if 0 <= t < columns else super().array_at(columns, t)

    @classmethod
    def arrays_within(cls, columns: int, cap: int) -> Sequence[ArraySpec]:
        sizes = range(2, min(columns, _LARGEST_GROUP, cap.bit_length()) + 1)
        arrays = (_spec(columns, size, t) for size in sizes for t in range(size))
        return [*uncut(columns), *(array for array in arrays if array.shape.buildable)]

    @classmethod
    def falls_back(cls, array: ArraySpec) -> bool:
        return array.shape.packets == 1

    @classmethod
    def dimensions_on(cls, array: ArraySpec, users: int, files: int) -> Dimensions:
        _t_of(array)
        usual, coded = super().dimensions_on(array, users, files), 1 << array.group
        header = files * index_type(coded).itemsize
        packets = coded // 2 + usual.keys
        return replace(usual, packets=packets, cached=coded // 2, coded=coded, header_bytes=header)

    @classmethod
    def check_limits(cls, array: ArraySpec, users: int, files: int) -> None:
        layouts = -(-users // array.group) * files
        if layouts << array.group > MAX_LIBRARY_PACKETS:
            raise InputError(
                f"{cls.name} would lay out {layouts << array.group:,} packets over all its groups, "
                f"past the limit of {MAX_LIBRARY_PACKETS:,}. Use fewer files or a smaller F."
            )

    def check(self) -> None:
        super().check()
        if self.array != _array(self.users, self._size, self._t, ""):
            raise InputError(_OWN_ARRAYS)

    @property
    def _size(self) -> int:
        """g, the users of a full group."""
        return int(self.array.members.shape[1])

    @cached_property
    def _t(self) -> int:
        return _t_of(given(self.array))

    @cached_property
    def signal_masks(self) -> tuple[Ints, Ints]:
        """Each signal's group, and its mask."""
        groups, bits = np.divmod(self.array.members[:, 0], self._size)
        return groups, _rows(self._size, self._t)[self.array.member_rows[:, 0]] | 1 << bits

    def place(self, entropy: Entropy) -> Notes:
        groups, coded = -(-self.users // self._size), self.dimensions.places
        labelling = entropy.permutations(self.files, coded)
        layout = entropy.permutations(groups * self.files, coded)
        if Weakening.ONE_PERMUTATION in self.weaken:
            layout = np.sort(layout, axis=1)
        return {"layout": layout.reshape(groups, self.files, coded), "labelling": labelling}

    def cache(self, column: int, secret: Notes) -> tuple[Ints, Notes]:
        group, bit = divmod(column, self._size)
        masks = np.flatnonzero(np.arange(self.dimensions.places) >> bit & 1)
        return in_label_order(secret["layout"][group][:, masks], secret["labelling"])

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        layout, files = secret["layout"], np.arange(self.files)
        asking = np.flatnonzero(demands >= 0)
        wanting = np.zeros(layout.shape[:2], np.int64)
        np.add.at(wanting, (asking // self._size, demands[asking]), 1 << asking % self._size)
        groups, masks = self.signal_masks
        places = layout[groups[:, None], files, masks[:, None] ^ wanting[groups]]
        signals = np.arange(self.signal_count)[:, None]
        recipe = Recipe(len(signals)).xor(Source.LIBRARY, row=signals, file=files, index=places)
        labels = secret["labelling"][files, places]
        return labels.astype(index_type(self.dimensions.places), order="C").view(np.uint8), recipe

    def message(self, demand: int, secret: Notes) -> Notes:
        return {"labelling": secret["labelling"][demand]}

    def read_headers(self, headers: Bytes) -> Ints:
        """Return the label of each file's term, a row for each header.

        Args:
            headers: Unsealed headers, one a row.
        """
        return np.ascontiguousarray(headers).view(index_type(self.dimensions.places))

    def decode(self, received: Received) -> Recipe:
        held, demand, files = received.notes["labels"], received.demand, np.arange(self.files)
        labels = self.read_headers(received.headers)
        slots = slots_of(held, self.dimensions.places)[files, labels]
        if ((slots < 0) != (files == demand)).any():
            raise ValueError("a header does not name exactly one new packet of the demanded file")
        place_of = received.message["labelling"].argsort()
        places = place_of[np.concatenate((held[demand], labels[:, demand]))]
        stored, new = np.split(np.arange(len(places)), [self.cached_count])

        recipe = Recipe(len(places), places)
        recipe.xor(Source.CACHE, row=stored, file=demand, index=stored)
        recipe.xor(Source.SIGNALS, row=new, index=np.arange(len(new)))
        return recipe.xor(Source.CACHE, row=new[:, None], file=files, index=slots, where=slots >= 0)


_OWN_ARRAYS = f"{Mds.name} makes its own array. Use --t or --memory, not --array."


def _spec(users: int, size: int, t: int) -> ArraySpec:
    def masks(bits: int, least: int) -> int:
        return sum(comb(bits, count) for count in range(max(least, 0), bits + 1))

    groups = -(-users // size)
    # The last group may have empty seats, and a signal for those alone is not sent.
    signals = groups * masks(size, t + 1) - masks(groups * size - users, t + 1)
    shape = Shape("pda", users, masks(size, t), masks(size - 1, t - 1), signals)
    text = f"MN stacked from t = {t}" + f", in groups of {size}" * (groups > 1)
    return ArraySpec(shape, text, size, partial(_array, users, size, t, text))


def _t_of(array: ArraySpec) -> int:
    for t in range(array.group if array.group <= _LARGEST_GROUP else 0):
        if _spec(array.shape.users, array.group, t).shape == array.shape:
            return t
    raise InputError(_OWN_ARRAYS)


def _rows(size: int, t: int) -> Ints:
    """Return the mask of each of the array's rows."""
    return np.flatnonzero(np.bitwise_count(np.arange(1 << size)) >= t)


def _array(users: int, size: int, t: int, description: str) -> PDA:
    groups, bits = np.divmod(np.arange(users), size)
    masks = _rows(size, t)[:, None]
    lacking = masks >> bits & 1 == 0
    cells = np.full(lacking.shape, STAR)
    cells[lacking] = np.unique((groups << size | masks | 1 << bits)[lacking], return_inverse=True)[
        1
    ]
    return PDA(cells, description=description)
