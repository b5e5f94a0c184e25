"""`unrequested-files` and `pooled-caches`: what users learn of a file that they did not ask for."""

import numpy as np
import pytest

import hushcast
from hushcast.coding.codec import Codec
from hushcast.coding.section import Section
from hushcast.schemes import BUILT_IN, PrivacyKey
from hushcast_wiretapper import audit, exact_audit
from tests.audit.leaks import KEPT_KEYS, ONE_PAD, patched

ALONE, POOLED = "unrequested-files", "pooled-caches"


def play(attack, **design):
    """27 wins of 27 is the shortest run that a blind guesser makes less than once in 1e8."""
    design = hushcast.make_design(3, 3, **design)
    return audit(design, 3, trials=27, attacks=attack, seed=0, false_alarm=1e-8)[0]


@pytest.mark.parametrize(
    ("scheme", "attack"), [("secret-sharing", ALONE), ("aliases", ALONE), ("aliases", POOLED)]
)
def test_it_is_at_chance_where_files_are_hidden(scheme, attack):
    result = play(attack, scheme=scheme)
    assert (result.leaks, result.conclusive, result.promised) == (False, True, attack == ALONE)


@pytest.mark.parametrize(
    ("scheme", "attack"),
    [
        *((name, ALONE) for name, scheme in BUILT_IN.items() if not scheme.hides_files),
        ("secret-sharing", POOLED),
    ],
)
def test_it_always_wins_where_they_are_not(scheme, attack):
    result = play(attack, scheme=scheme)
    assert (result.successes, result.leaks, result.promised) == (27, True, False)


class ClearCache(PrivacyKey):
    claims = frozenset(hushcast.Guarantee)
    hides_files = skips_absent = True


def one_file_key(real):
    def place(codec, entropy):
        secret = real(codec, entropy)
        keys = {n: np.tile(v[0], (len(v), 1)) for n, v in secret.items() if "file_keys" in n}
        return secret | keys

    return place


class Zeros(hushcast.Entropy):
    def pad(self, length):
        return np.zeros(length, np.uint8)


FIXED_SHARES = patched(
    Section,
    "sums",
    lambda real: lambda own, library, secret, _: real(own, library, secret, Zeros()),
)


# A weakening would not do here: it withdraws the promise, and so hands out every file's digest.
@pytest.mark.parametrize(
    ("scheme", "patch"),
    [
        pytest.param("secret-sharing", FIXED_SHARES, id="shares-with-no-random-part"),
        pytest.param("secret-sharing", KEPT_KEYS, id="kept-keys"),
        pytest.param("aliases", patched(Codec, "place", one_file_key), id="one-file-key"),
        pytest.param("aliases", patched(Codec, "hides_digests", lambda _: False), id="all-digests"),
    ],
)
def test_a_planted_leak_breaks_the_promise(scheme, patch):
    design = hushcast.make_design(4, 8, scheme=scheme)
    with patch():
        assert audit(design, 8, trials=60, attacks=ALONE, seed=0)[0].broken


def test_a_cache_in_clear_breaks_the_promise_though_digests_are_hidden():
    design = hushcast.make_design(3, 3, scheme=ClearCache)
    assert audit(design, 3, trials=14, training=0, attacks=ALONE)[0].broken


@pytest.mark.parametrize("patch", [FIXED_SHARES, ONE_PAD], ids=["fixed-shares", "one-pad"])
def test_exact_mode_finds_a_planted_leak(patch):
    with patch():
        [result] = exact_audit(
            hushcast.make_design(3, 2, scheme="secret-sharing"), 2, attacks=ALONE
        )
    assert result.broken


@pytest.mark.parametrize(
    ("scheme", "attack", "bits", "of"),
    [("secret-sharing", ALONE, 0, 32), ("secret-sharing", POOLED, 8, 16), ("secure", ALONE, 8, 24)],
)
def test_exact_figures(scheme, attack, bits, of):
    [result] = exact_audit(hushcast.make_design(3, 2, scheme=scheme), 2, attacks=attack)
    assert (result.bits, result.secret_bits, result.promised) == (bits, of, not bits)
