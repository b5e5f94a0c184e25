"""The reader of `aliases`, whose headers show which demands are equal and name none of them."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from hushcast.schemes import Plain
from hushcast.types import Bytes, Ints
from hushcast_wiretapper.analysis.coded import coded_table
from hushcast_wiretapper.analysis.readers.base import ABSENT, CERTAIN_BITS, Headers, Insider
from hushcast_wiretapper.analysis.readers.member_fields import MemberFieldReader
from hushcast_wiretapper.analysis.shortlists import Shortlists


class AliasReader(MemberFieldReader):
    """A field is the alias of the member's file. It names the file to those who know the alias."""

    def _fields(self, headers: Headers) -> Ints:
        # One more than the alias, so that an empty seat is zero as under the other schemes.
        aliases = cast(Plain, self.scheme).read_headers(headers.rows).astype(np.int64)
        return np.where(aliases == self.scheme.files, 0, aliases + 1)[..., None]

    def _aliases(self, headers: Headers) -> dict[int, int]:
        found = {user: int(own[0]) - 1 for user, own in self._columns(headers).items() if own[0]}
        return found if max(found.values(), default=0) < self.scheme.files else {}

    def parses(self, headers: Headers) -> bool:
        return bool(self._aliases(headers))

    def in_clear(self, headers: Headers) -> bool:
        free = len(self._columns(headers)) * math.log2(self.scheme.files + 1)
        return self.parses(headers) and 8 * headers.rows.size - free >= CERTAIN_BITS

    def demands(self, headers: Headers, insiders: Sequence[Insider] = ()) -> Shortlists:
        asking = (own for own in insiders if own.demand != ABSENT)
        return self._named(headers, {int(o.held.message["alias"][0]): o.demand for o in asking})

    def follow(self, before: Insider, demands: Sequence[int], after: Insider) -> Shortlists:
        known = {alias: demands[user] for user, alias in self._aliases(before.headers).items()}
        return self._named(after.headers, known)

    def recognise(self, insider: Insider, library: Bytes | None) -> Shortlists:
        # A cached packet gives its alias away if it is in clear, or under the user's own key.
        section, known = self.section, dict[int, int]()
        if library is not None and self.scheme.cached_count:
            cache, files = section.cache_table(insider.held.cache), range(self.scheme.files)
            place = self.array.cached[:, insider.column].argmax()
            alias_of = {cache.packets(n, section.stripes)[0].tobytes(): n for n in files}
            for key in (None, insider.held.message.get("file_key")):
                table = coded_table(section, library, key)
                own = ((table.packets(n, section.stripes)[place].tobytes(), n) for n in files)
                known |= {alias_of[packet]: file for packet, file in own if packet in alias_of}
        # Failing that, an alias may be the file's own number.
        aliases = self._aliases(insider.headers)
        return {user: frozenset({known.get(alias, alias)}) for user, alias in aliases.items()}

    def _named(self, headers: Headers, known: dict[int, int]) -> Shortlists:
        """Return what the headers say, given the files behind some aliases."""
        rest = frozenset(range(self.scheme.files)).difference(known.values())
        return {
            user: frozenset({known[alias]}) if alias in known else rest
            for user, alias in (self._aliases(headers) if known else {}).items()
        }
