"""`aliases`: `secure` on encrypted files with secret names, an engineer's baseline."""

from dataclasses import replace

import numpy as np

from hushcast.design import Pads
from hushcast.entropy import index_type
from hushcast.guarantees import Guarantee
from hushcast.recipe import Precoding, Recipe, Source
from hushcast.schemes.base import Received
from hushcast.schemes.secure import Secure
from hushcast.types import Bytes, Ints, Notes


class Aliases(Secure):
    """Headers and caches name files by alias, and a user gets the alias and key of its own file.

    An alias lasts as long as the placement. A user therefore sees which demands are equal, in one
    round and from round to round, and no round counts as private. An absent user's seat has the
    alias N, which is nothing: a fixed file would show it that file's alias.
    """

    name = "aliases"
    summary = "encrypted files under secret names, which shows which demands are equal"
    claims = frozenset(Guarantee) - {Guarantee.REPEATED_DEMANDS, Guarantee.TWO_ROUNDS}
    hides_files = True
    skips_absent = True
    precoding = Precoding.ENCRYPTION
    default_pads = Pads.STREAM

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        members = self.array.members
        asking = (members >= 0) & (demands[members] >= 0)
        wanted = np.where(asking, secret["aliases"][demands[members]], self.files)
        recipe = Recipe(self.signal_count).xor(
            Source.LIBRARY,
            row=np.arange(self.signal_count)[:, None],
            file=wanted,
            index=self.array.member_rows,
            where=asking,
        )
        return wanted.astype(index_type(self.files), order="C").view(np.uint8), recipe

    def decode(self, received: Received) -> Recipe:
        alias = int(received.message["alias"][0])
        recipe, places = self.start_file(replace(received, demand=alias))
        others, slots = self.other_members(received)
        wanted = self.read_headers(received.headers)
        others &= wanted != self.files
        return recipe.xor(Source.CACHE, row=places[:, None], file=wanted, index=slots, where=others)
