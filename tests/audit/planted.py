"""Schemes that still make their promises, each with a leak or an oddity planted in it."""

import os
import zlib
from dataclasses import replace

import numpy as np

from hushcast import Guarantee, Recipe, Scheme, Source, Weakening
from hushcast.schemes import Plain, PrivacyKey, Secure, Spda, Unicast, VirtualUser


class FixedLayout(Spda):
    def place(self, entropy):
        secret = super().place(entropy)
        return secret | {"layout": np.sort(secret["layout"], axis=1)}


class SharedMask(PrivacyKey):
    def draw(self, entropy):
        return {"masks": entropy.bits(1, self.files).repeat(self.users, axis=0)}


class MaskProduct(PrivacyKey):
    """User 0's mask is the AND of two draws: biased, and neither shows while the other is 0."""

    def draw(self, entropy):
        masks = entropy.bits(1, self.files) & entropy.bits(1, self.files)
        return {"masks": np.vstack([masks, entropy.bits(1, self.files)])}


class OwnRandomness(PrivacyKey):
    def message(self, demand, secret):
        return {"nonce": np.frombuffer(os.urandom(16), np.uint8)}


class LongMessage(Spda):
    def message(self, demand, secret):
        return super().message(demand, secret) | {"filler": np.zeros(demand, np.uint8)}


class Undecodable(Spda):
    def decode(self, received):
        return Recipe(self.array.packets)


class Foreign(Scheme):
    """`privacy-key` in a class that the readers do not know, with room for more in each header."""

    claims = frozenset(Guarantee)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.inner = PrivacyKey(*arguments)
        self.draw, self.key_terms = self.inner.draw, self.inner.key_terms

    @property
    def header_bytes(self):
        return self.inner.header_bytes + self.users

    def trailer(self, demands):
        return 0 * demands

    def encode(self, demands, secret, drawn):
        headers, recipe = self.inner.encode(demands, secret, drawn)
        trailers = np.tile(self.trailer(demands).astype(np.uint8), (len(headers), 1))
        return np.hstack((headers, trailers)), recipe

    def decode(self, received):
        return self.inner.decode(replace(received, headers=received.headers[:, : -self.users]))


class ForeignLeak(Foreign):
    def trailer(self, demands):
        return 37 * demands + 5


class Scrambled(Plain):
    """A subclass whose headers no longer mean what its parent's do."""

    def encode(self, demands, secret, drawn):
        headers, recipe = super().encode(demands, secret, drawn)
        return ~headers, recipe

    def read_headers(self, headers):
        return super().read_headers(~headers)


class Weakened:
    """Switches a protection off, and keeps the promises that this should withdraw."""

    def __init__(self, array, users, files, weaken=frozenset()):
        super().__init__(array, users, files, weaken | {self.switch})

    @property
    def promises(self):
        return self.claims


class ClearHeaders(Weakened, Spda):
    switch = Weakening.CLEAR_HEADERS


class FreeStandIns(Weakened, PrivacyKey):
    switch = Weakening.FREE_STAND_INS


class UnpaddedDirect(Weakened, Unicast):
    switch = Weakening.NO_PADDING


class Unsealed(Secure):
    sealed = False


class Lasting(Spda):
    lasting = True


class ClaimsRepeats(Spda):
    claims = frozenset(Guarantee)


class FixedStandIn(VirtualUser):
    """It says that it sends nothing for an absent user, and asks for the last file instead."""

    name = "fixed-stand-in"
    claims = VirtualUser.claims | {Guarantee.ABSENT_USER}
    skips_absent = True

    def encode(self, demands, secret, drawn):
        return super().encode(demands % self.files, secret, drawn)


def rotations(permutations):
    size = permutations.shape[1]
    return ((permutations[:, :1] + np.arange(size)) % size).astype(permutations.dtype)


class Rotations(Spda):
    def place(self, entropy):
        return {name: rotations(rows) for name, rows in super().place(entropy).items()}


class RowOrder(Spda):
    def cache(self, column, secret):
        places = secret["layout"][:, self.array.cached[:, column]]
        return places, {"labels": np.take_along_axis(secret["labelling"], places, axis=1)}


class NextColumns(VirtualUser):
    """The first user's column is secret, and the others' follow it."""

    name = "next-columns"

    def column(self, user, secret):
        return (int(secret["columns"][0]) + user) % self.files

    def encode(self, demands, secret, drawn):
        columns = np.array([self.column(user, secret) for user in range(self.files)])
        return super().encode(demands, {"columns": columns}, drawn)


class SeededMasks(PrivacyKey):
    def draw(self, entropy):
        return {"masks": np.random.default_rng(0).integers(2, size=(self.users, self.files))}


class TellsRows(Spda):
    """The private message also has the row behind every label."""

    def message(self, demand, secret):
        by_row = np.take_along_axis(secret["labelling"], secret["layout"], axis=1)
        return super().message(demand, secret) | {"rows": by_row.argsort(axis=1).astype("<u2")}


class AllPads(Spda):
    """Every user gets every pad, and decodes from its own signals."""

    def signals_of(self, column):
        return np.arange(self.signal_count)

    def decode(self, received):
        own = super().signals_of(received.column)
        recipe = super().decode(replace(received, signals=own, headers=received.headers[own]))
        terms = recipe.take(Source.SIGNALS)
        return recipe.xor(Source.SIGNALS, row=terms.rows, index=own[terms.indices])


class SendsSums(Spda):
    """Each user also gets the server's sums of the shared rows."""

    @property
    def direct_count(self):
        return self.sum_count

    def direct(self, column, demand):
        rows = np.arange(self.sum_count)
        return Recipe(len(rows)).xor(Source.SUMS, row=rows, index=rows)


class NeighboursMask(PrivacyKey):
    """One more signal, with nothing in it, whose key is made with the next user's mask."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.inner = PrivacyKey(*arguments)

    @property
    def signal_count(self):
        return self.inner.signal_count + 1

    def signals_of(self, column):
        return np.append(self.inner.signals_of(column), self.inner.signal_count)

    def key_terms(self, column, secret, drawn):
        recipe = self.inner.key_terms(column, secret, drawn)
        recipe.rows += 1
        files = np.flatnonzero(drawn["masks"][(column + 1) % self.users])
        return recipe.xor(Source.LIBRARY, row=recipe.rows - 1, file=files, index=0)

    def encode(self, demands, secret, drawn):
        headers, recipe = self.inner.encode(demands, secret, drawn)
        recipe.rows += 1
        return np.vstack((headers, 0 * headers[:1])), recipe

    def decode(self, received):
        own = replace(received, signals=received.signals[:-1], headers=received.headers[:-1])
        return self.inner.decode(own)


class BalancedMasks(PrivacyKey):
    """Every mask has as many ones as zeros."""

    def draw(self, entropy):
        return {"masks": (entropy.permutations(self.users, self.files) % 2).astype(np.uint8)}


class Checksum(Foreign):
    """A header ends with a checksum of its own group's demands."""

    def encode(self, demands, secret, drawn):
        headers, recipe = super().encode(demands, secret, drawn)
        for header, group in zip(headers, self.array.members, strict=True):
            header[-1] = zlib.crc32(demands[group].astype("<u2").tobytes()) & 255
        return headers, recipe


class OneLayout(Spda):
    """All files share one secret layout."""

    def place(self, entropy):
        secret = super().place(entropy)
        return secret | {"layout": secret["layout"][:1].repeat(self.files, axis=0)}


class SortedFillers(VirtualUser):
    """The virtual columns, from left to right, ask for the unwanted files in order."""

    name = "sorted-fillers"

    def encode(self, demands, secret, drawn):
        real, virtual = np.split(secret["columns"], [self.users])
        columns = np.concatenate((real, np.sort(virtual)))
        return super().encode(demands, {"columns": columns}, {"order": np.arange(self.files)})


class ShiftedMasks(PrivacyKey):
    """Each round's masks are the last round's, moved along by one file."""

    masks = None

    def draw(self, entropy):
        fresh = super().draw(entropy)["masks"]
        self.masks = fresh if self.masks is None else np.roll(self.masks, 1, axis=1)
        return {"masks": self.masks}
