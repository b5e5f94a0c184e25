"""`hotplug`: after Ma and Tuninetti (arXiv 2305.06518), whose rate follows the users who ask."""

from collections.abc import Sequence
from functools import cache, cached_property
from math import comb
from typing import ClassVar

import numpy as np

from hushcast.arrays.candidates import ArraySpec, fitting_t, given, mn_spec, uncut
from hushcast.arrays.subsets import ranks, subsets
from hushcast.design import Weakening
from hushcast.entropy import Entropy
from hushcast.errors import InputError
from hushcast.guarantees import EVERYTHING
from hushcast.recipe import Precoding, Recipe, Source
from hushcast.schemes.base import Received, Scheme
from hushcast.schemes.dimensions import Dimensions
from hushcast.schemes.mn import binomial, mn_t
from hushcast.schemes.privacy_key import PrivacyKey, queries_for
from hushcast.types import Bytes, Ints, Mask, Notes

_USER = np.dtype("<u2")


class Hotplug(Scheme):
    """K users enrol, and any A of them take the columns of the MN array for a round.

    Each file is extended to a coded packet for every t of the K users, who store it. Demands travel
    as the queries of `privacy-key`. The signals complete F coded packets of the XOR of the files in
    a user's query, its extra keys do so for its mask, and the two XORs differ by its file.

    Nobody knows its column beforehand, so every user holds every pad. Columns that are left over
    go to the absent users with the lowest numbers, whose queries are zero. A header lists each
    seat's user, and then each seat's query.
    """

    name = "hotplug"
    summary = "private for any demands, at the rate of the --active users who ask"
    claims = EVERYTHING
    skips_absent = True
    precoding = Precoding.MDS
    follows_active = True
    active: ClassVar[int | None] = None
    """A, or None for all the users."""

    @classmethod
    def for_active(cls, active: int) -> type[Scheme]:
        return _with_active(cls, active)

    @classmethod
    def columns_for(cls, users: int, files: int) -> int:
        if cls.active is not None and not 1 <= cls.active <= users:
            raise InputError(f"--active must be from 1 to the {users:,} users, not {cls.active:,}.")
        return cls.active or users

    @classmethod
    def arrays_within(cls, columns: int, cap: int) -> Sequence[ArraySpec]:
        return [*uncut(columns), *(mn_spec(columns, t) for t in fitting_t(columns, cap))]

    @classmethod
    def dimensions_on(cls, array: ArraySpec, users: int, files: int) -> Dimensions:
        t, packets, signals = _t_of(array), array.shape.packets, array.shape.signals
        # `check_limits` refuses a cache of more than F packets.
        cached = min(binomial(users - 1, t - 1), packets) if signals else packets
        return Dimensions(
            users,
            files,
            packets,
            cached,
            signals,
            keys=signals + packets - cached,
            header_bytes=(t + 1) * (_USER.itemsize + -(-files // 8)),
            coded=comb(users, t) if cached < packets else packets,
            extra_keys=packets - cached,
        )

    @classmethod
    def check_limits(cls, array: ArraySpec, users: int, files: int) -> None:
        t, shape = _t_of(array), array.shape
        if binomial(users - 1, t - 1) >= shape.packets and shape.signals:
            raise InputError(
                f"At t = {t}, with {shape.users:,} of {users:,} users active, a cache would hold "
                "the whole library. Use --t 1 or --memory, or raise --active."
            )
        PrivacyKey.check_limits(array, users, files)

    def check(self) -> None:
        super().check()
        if Weakening.FREE_STAND_INS in self.weaken and self.array.users < self.users:
            raise InputError(
                f"With --active, {self.name} has no column for a stand-in. "
                f"Leave out --active or --weaken {Weakening.FREE_STAND_INS}."
            )

    @cached_property
    def _t(self) -> int:
        return _t_of(given(self.array))

    def signals_of(self, column: int) -> Ints:
        return np.arange(self.signal_count)

    def cache(self, column: int, secret: Notes) -> tuple[Ints, Notes]:
        places = np.flatnonzero(self._stores(column))
        return np.broadcast_to(places, (self.files, len(places))), {}

    def draw(self, entropy: Entropy) -> Notes:
        return {"masks": entropy.bits(self.users, self.files)}

    def extra_keys(self, column: int, secret: Notes, drawn: Notes) -> Recipe:
        places, files = self._key_places(column), np.flatnonzero(drawn["masks"][column])
        rows = np.arange(len(places))[:, None]
        return Recipe(len(rows)).xor(Source.LIBRARY, row=rows, file=files, index=places[:, None])

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        active = np.sort((demands < 0).argsort(kind="stable")[: self.array.users])
        members = active[subsets(len(active), self._t + 1)[: self.signal_count]]
        asked = (queries_for(demands, drawn["masks"]) * (demands >= 0)[:, None])[members]
        recipe = Recipe(self.signal_count).xor(
            Source.LIBRARY,
            row=np.arange(self.signal_count)[:, None, None],
            file=np.arange(self.files),
            index=self._seat_places(members)[..., None],
            where=asked,
        )
        users = members.astype(_USER, order="C").view(np.uint8)
        bits = np.packbits(asked, axis=2).reshape(len(users), self.header_bytes - users.shape[1])
        return np.hstack((users, bits)), recipe

    def read_headers(self, headers: Bytes) -> tuple[Ints, Bytes]:
        """Return the users by header and seat, and their queries' bits by header, seat and file.

        Args:
            headers: Unsealed headers, one a row.
        """
        users, bits = np.hsplit(headers, [(self._t + 1) * _USER.itemsize])
        bits = bits.reshape(len(headers), self._t + 1, -(-self.files // 8))
        members = np.ascontiguousarray(users).view(_USER)
        return members, np.unpackbits(bits, axis=2, count=self.files)

    def decode(self, received: Received) -> Recipe:
        user, packets, files = received.column, self.dimensions.packets, np.arange(self.files)
        stores = self._stores(user)
        slots, new = np.split(np.arange(packets), [self.cached_count])
        if not len(new):
            return Recipe(packets).xor(Source.CACHE, row=slots, file=received.demand, index=slots)
        members, queries = self.read_headers(received.headers)
        signals = np.flatnonzero((members == user).any(axis=1))[: len(new)]
        if len(signals) < len(new):
            raise ValueError("the headers do not give this user a column")
        mine, queries = members[signals] == user, queries[signals]
        places, stored = self._seat_places(members[signals]), np.flatnonzero(stores)

        # The first F rows are of the query's XOR, and the others of the mask's.
        recipe = Recipe(2 * packets, [*stored, *places[mine], *stored, *self._key_places(user)])
        recipe.xor(Source.SIGNALS, row=new, index=signals)
        recipe.xor(
            Source.CACHE,
            row=new[:, None, None],
            file=files,
            index=(stores.cumsum() - 1)[places][..., None],
            where=queries & ~mine[..., None],
        )
        recipe.xor(Source.EXTRA_KEYS, row=packets + new, index=np.arange(len(new)))
        # The mask is taken as the query and the demand, so the work depends on the query alone.
        query = np.flatnonzero(queries[mine][0])
        for first, chosen in ((0, query), (packets, np.append(query, received.demand))):
            recipe.xor(Source.CACHE, row=first + slots[:, None], file=chosen, index=slots[:, None])
        return recipe

    def _stores(self, user: int) -> Mask:
        """Mark the places that a user stores."""
        if not self.signal_count:
            return np.ones(1, np.bool_)
        stores: Mask = (subsets(self.users, self._t) == user).any(axis=1)
        return stores

    def _key_places(self, user: int) -> Ints:
        return np.flatnonzero(~self._stores(user))[: self.dimensions.extra_keys]

    def _seat_places(self, members: Ints) -> Ints:
        """Return the place that each seat gets from a signal: the one that the others store."""
        others = (np.delete(members, seat, axis=1) for seat in range(members.shape[1]))
        return np.stack([ranks(block.astype(np.int32), self.users) for block in others], axis=1)


def _t_of(array: ArraySpec) -> int:
    """Return the array's t. A wholly cached file is one packet, as at t = 0."""
    return mn_t(array, Hotplug.name) % array.shape.users


@cache
def _with_active(scheme: type[Hotplug], active: int) -> type[Scheme]:
    return type(scheme.__name__, (scheme,), {"active": active})
