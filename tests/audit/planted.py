"""Schemes that still make their promises, each with a leak or an oddity planted in it."""

import os
from dataclasses import replace

import numpy as np

from hushcast import Guarantee, Recipe, Scheme
from hushcast.schemes import Plain, PrivacyKey, Spda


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


class NeedsMessage(PrivacyKey):
    """It decodes only with its private message, so no attacker can try files while absent."""

    def message(self, demand, secret):
        return {"go": np.zeros(1, np.uint8)}

    def decode(self, received):
        assert "go" in received.message
        return super().decode(received)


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
