"""Faults in `Entropy`, and in what a scheme makes of it."""

import os

import numpy as np
import pytest

import hushcast
from hushcast import Entropy
from hushcast.coding.codec import Codec
from hushcast_wiretapper import audit, exact_audit
from hushcast_wiretapper.auditing.generator import Randomness, check_randomness
from tests.audit import leaks, planted


def check(scheme):
    return check_randomness(Codec(hushcast.make_design(4, 12, scheme=scheme), [1] * 12), 100)


def even(rows):
    odd = np.triu(rows[:, :, None] > rows[:, None, :]).sum(axis=(1, 2)) % 2 == 1
    rows[odd, :2] = rows[odd, 1::-1]
    return rows


def no_fixed_point(rows):
    """Make each row a single cycle, as a shuffle that is off by one does."""
    cycles = np.empty_like(rows)
    np.put_along_axis(cycles, rows, np.roll(rows, 1, axis=1), axis=1)
    return cycles


@pytest.mark.parametrize("scheme", hushcast.schemes.BUILT_IN)
def test_the_real_generator_passes(scheme):
    assert check(scheme).generator is None


def test_sound_secrets_pass():
    assert check("spda") == check("privacy-key") == check("virtual-user") == Randomness(None, None)


@pytest.mark.parametrize(
    ("method", "spoil", "scheme"),
    [
        ("permutations", planted.rotations, "spda"),
        ("permutations", even, "spda"),
        ("permutations", no_fixed_point, "spda"),
        ("permutations", lambda rows: rows[:1].repeat(len(rows), axis=0), "spda"),
        ("bits", lambda rows: rows & np.roll(rows, 1), "privacy-key"),
        ("bits", lambda rows: rows ^ np.roll(rows, 1, axis=1), "privacy-key"),
        ("pad", lambda pad: pad & 127, "secure"),
        ("pad", lambda pad: np.resize(pad[:16], len(pad)), "secure"),
    ],
)
def test_a_faulty_generator_is_named(method, spoil, scheme):
    with leaks.patched(Entropy, method, lambda real: lambda *a: spoil(real(*a)))():
        assert f"Entropy.{method}" in check(scheme).generator


class OneForBoth(hushcast.schemes.Spda):
    def place(self, entropy):
        return dict.fromkeys(("layout", "labelling"), super().place(entropy)["layout"])


class OwnDraws(hushcast.schemes.PrivacyKey):
    def draw(self, entropy):
        return super().draw(entropy) | {"nonce": np.frombuffer(os.urandom(16), np.uint8)}


@pytest.mark.parametrize(
    ("scheme", "fault"),
    [
        (planted.Rotations, "rotation"),
        (planted.SharedMask, "secret 'masks'"),
        (OneForBoth, "depend on each other"),
        (OwnDraws, "does not come from its Entropy"),
    ],
)
def test_a_scheme_that_misuses_it_is_doubted(scheme, fault):
    found = check(scheme)
    assert found.generator is None and fault in found.secrets


def test_neither_mode_clears_a_scheme_on_a_faulty_generator():
    with leaks.ROTATING():
        sampled = audit("spda", trials=8, attacks="curious-user")
        exact = exact_audit("spda", 3, attacks="known-library")
    assert not sampled[0].conclusive and exact[0].bits is None
    for results in (sampled, exact):
        assert results[1].attack == "randomness" and results[1].broken
        assert "BROKEN" in repr(results)
