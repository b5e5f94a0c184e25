"""Readers of the schemes that send the queries of `privacy-key` for precoded files."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import cast

import numpy as np

from hushcast.arrays.subsets import subsets
from hushcast.recipe import Terms
from hushcast.schemes.hotplug import Hotplug
from hushcast.types import Bytes, Ints
from hushcast_wiretapper.analysis.coded import share_window, shares_fit
from hushcast_wiretapper.analysis.multicast import Multicast, xor
from hushcast_wiretapper.analysis.readers.base import CERTAIN_BITS, Headers, Insider, Reader
from hushcast_wiretapper.analysis.readers.member_fields import PrivacyKeyReader
from hushcast_wiretapper.analysis.shortlists import Shortlists

_MAX_SIGNALS = 64


class SecretSharingReader(PrivacyKeyReader):
    """A signal with no pad is an XOR of shares, whose random parts can cancel among signals."""

    def rules_out(self, rounds: Sequence[Multicast], library: Bytes) -> bool:
        # The XOR of two rounds under one pad is a round with no pad, for the XOR of the queries.
        groups = [*([one] for one in rounds), *pairwise(rounds)]
        return not all(self._fits(group, library) for group in groups)

    def _fits(self, rounds: Sequence[Multicast], library: Bytes) -> bool:
        headers, *others = (self.overhear(one, _MAX_SIGNALS) for one in rounds)
        headers = headers ^ others[0] if others else headers
        if not (self.in_clear(headers) and (width := share_window(self.section))):
            return True
        starts = (self.offset(s, self.section.stripes[0]) for s in headers.signals.tolist())
        read = [[one.read(start, width) for one in rounds] for start in starts]
        if not all(map(all, read)):
            return True
        seen = np.array([list(xor(*filter(None, pieces))) for pieces in read], np.uint8)
        rows, seats, files = np.nonzero(self._fields(headers))
        places = self.array.member_rows[headers.signals[rows], seats]
        return shares_fit(self.section, Terms(rows, files, places), seen, library)


class HotplugReader(PrivacyKeyReader):
    """A header names the users of its seats, and then gives their queries."""

    places = Reader.places

    def _fields(self, headers: Headers) -> Ints:
        return cast(Hotplug, self.scheme).read_headers(headers.rows)[1]

    def _members(self, headers: Headers) -> Ints:
        members = cast(Hotplug, self.scheme).read_headers(headers.rows)[0].astype(np.int64)
        # In the XOR of two rounds the names cancel. They are known if all users have a column.
        if self.array.users == self.scheme.users and not members.any():
            return self._everyone[headers.signals]
        return members

    @cached_property
    def _everyone(self) -> Ints:
        return subsets(self.scheme.users, self.array.members.shape[1])

    def _columns(self, headers: Headers) -> dict[int, Ints]:
        members = self._members(headers)
        if (members >= self.scheme.users).any() or (np.diff(members) <= 0).any():
            return {}
        # An absent user with a column has the query zero, which is under no mask.
        return {user: own for user, own in super()._columns(headers).items() if own.any()}

    def in_clear(self, headers: Headers) -> bool:
        named = self._members(headers).size * (16 - math.log2(self.scheme.users))
        return self.parses(headers) and named >= CERTAIN_BITS

    def link(self, before: Insider, after: Insider) -> Shortlists:
        old, new = self._columns(before.headers), self._columns(after.headers)
        return self._sparse({user: old[user] ^ new[user] for user in old.keys() & new.keys()}, 2)
