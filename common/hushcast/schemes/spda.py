"""`spda`: the scheme of Cheng, Liang and Wei (arXiv 2005.01043).

The paper's permutation φ is split in two for each file. The *layout* takes an array row to a
place in the file and never leaves the server; without it, a user who recognises content would
read rows off places. The *labelling* takes a place to the label that caches and headers use,
and is the position message. A cache is in label order, since any other order would show rows.
"""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from hushcast.arrays import SPDA, Shape
from hushcast.arrays.candidates import ArraySpec
from hushcast.design import Weakening
from hushcast.entropy import Entropy, index_type
from hushcast.guarantees import EVERYTHING, Guarantee
from hushcast.recipe import Recipe, Source
from hushcast.schemes.base import Received, Scheme
from hushcast.schemes.dimensions import Dimensions
from hushcast.schemes.labels import in_label_order, slots_of
from hushcast.types import Bytes, Ints, Mask, Notes


class Spda(Scheme):
    """A signal holds one packet of every file: what its members want, and the rest of a row.

    A header is a label for each file, then a spare (file + 1, label) pair for every seat but
    the first. A spare is zeros unless that seat repeats an earlier seat's demand. An absent
    user's seat asks for nothing, so that user holds every packet that its headers name.
    """

    name = "spda"
    summary = "the paper's scheme, private for distinct demands"
    claims = EVERYTHING - {Guarantee.REPEATED_DEMANDS, Guarantee.COLLUSION}
    array_kind = "spda"
    lasting = False
    skips_absent = True

    @classmethod
    def dimensions_on(cls, array: ArraySpec, users: int, files: int) -> Dimensions:
        header = (files + 2 * (array.group - 1)) * _field(array.shape, files).itemsize
        return replace(super().dimensions_on(array, users, files), header_bytes=header)

    @cached_property
    def _shared(self) -> tuple[Ints, Ints]:
        """The distinct shared rows, and which of them each signal uses."""
        return np.unique(cast(SPDA, self.array).shared_rows, return_inverse=True)

    @property
    def sum_count(self) -> int:
        return len(self._shared[0])

    def place(self, entropy: Entropy) -> Notes:
        labelling = entropy.permutations(self.files, self.array.packets)
        if Weakening.ONE_PERMUTATION in self.weaken:
            return {"layout": np.sort(labelling, axis=1), "labelling": labelling}
        return {"layout": entropy.permutations(*labelling.shape), "labelling": labelling}

    def cache(self, column: int, secret: Notes) -> tuple[Ints, Notes]:
        places = secret["layout"][:, self.array.cached[:, column]]
        return in_label_order(places, secret["labelling"])

    def sums(self, secret: Notes) -> Recipe:
        # With each shared row summed over all files, a signal costs two packets a member, not N.
        return Recipe(self.sum_count).xor(
            Source.LIBRARY,
            row=np.arange(self.sum_count)[:, None],
            file=np.arange(self.files),
            index=secret["layout"][:, self._shared[0]].T,
        )

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        layout, labelling = secret["layout"], secret["labelling"]
        shared_rows, sum_of = self._shared
        wanted = np.where(self.array.members >= 0, demands[self.array.members], -1)
        seated = wanted >= 0
        first = seated & ~_repeats(wanted)
        signals = np.broadcast_to(np.arange(self.signal_count)[:, None], wanted.shape)
        places = layout[wanted, self.array.member_rows]

        recipe = Recipe(self.signal_count)
        recipe.xor(Source.SUMS, row=signals[:, 0], index=sum_of)
        displaced = layout[wanted, shared_rows[sum_of, None]]
        recipe.xor(Source.LIBRARY, row=signals, file=wanted, index=displaced, where=first)
        recipe.xor(Source.LIBRARY, row=signals, file=wanted, index=places, where=seated)

        labels = labelling[wanted, places]
        headers = np.zeros((self.signal_count, self.header_bytes), np.uint8)
        fields = headers.view(_field(self.array.shape, self.files))
        fields[:, : self.files] = np.take_along_axis(labelling, layout[:, shared_rows], 1).T[sum_of]
        fields[signals[first], wanted[first]] = labels[first]
        spare = (seated & ~first)[:, 1:]
        fields[:, self.files :: 2] = (wanted[:, 1:] + 1) * spare
        fields[:, self.files + 1 :: 2] = labels[:, 1:] * spare
        return headers, recipe

    def message(self, demand: int, secret: Notes) -> Notes:
        return {"labelling": secret["labelling"][demand]}

    def read_headers(self, headers: Bytes) -> tuple[Ints, Ints]:
        """Return the file and the label of each term, a row for each header.

        Column n < N is file n. The later columns are the spares, with file -1 when unused.

        Args:
            headers: Unsealed headers, one a row.
        """
        field = _field(self.array.shape, self.files)
        fields = np.ascontiguousarray(headers).view(field).astype(np.int32)
        in_order = np.broadcast_to(np.arange(self.files, dtype=np.int32), (len(fields), self.files))
        files = np.hstack((in_order, fields[:, self.files :: 2] - 1))
        return files, np.hstack((fields[:, : self.files], fields[:, self.files + 1 :: 2]))

    def decode(self, received: Received) -> Recipe:
        held = received.notes["labels"]
        place_of = received.message["labelling"].argsort()

        files, labels = self.read_headers(received.headers)
        slots = slots_of(held, self.array.packets)[files, labels]
        new = (files >= 0) & (slots < 0)
        if (new.sum(axis=1) != 1).any() or (files[new] != received.demand).any():
            raise ValueError("a header does not name exactly one new packet of the demanded file")
        places = place_of[labels[new]]

        recipe = Recipe(self.array.packets)
        stored = place_of[held[received.demand]]
        recipe.xor(Source.CACHE, row=stored, file=received.demand, index=np.arange(len(stored)))
        recipe.xor(Source.SIGNALS, row=places, index=np.arange(len(places)))
        known = (files >= 0) & ~new
        return recipe.xor(Source.CACHE, row=places[:, None], file=files, index=slots, where=known)


def _field(shape: Shape, files: int) -> np.dtype[np.unsignedinteger]:
    """Return the type of a header's fields, each a file or a label."""
    return index_type(max(files, shape.packets))


def _repeats(wanted: Ints) -> Mask:
    """Mark each entry that equals an earlier one in its row."""
    order = wanted.argsort(axis=1, kind="stable")
    ranked = np.take_along_axis(wanted, order, axis=1)
    result = np.zeros(wanted.shape, np.bool_)
    np.put_along_axis(result, order[:, 1:], ranked[:, 1:] == ranked[:, :-1], axis=1)
    return result
