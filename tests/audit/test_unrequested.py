"""`unrequested-files` and `pooled-caches`: what users learn of a file that they did not ask for."""

import pytest

import hushcast
from hushcast_wiretapper import audit, exact_audit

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


@pytest.mark.parametrize(("scheme", "attack"), [("spda", ALONE), ("secret-sharing", POOLED)])
def test_it_always_wins_where_they_are_not(scheme, attack):
    result = play(attack, scheme=scheme)
    assert (result.successes, result.leaks, result.promised) == (27, True, False)


@pytest.mark.parametrize(
    ("scheme", "attack", "bits", "of"),
    [("secret-sharing", ALONE, 0, 32), ("secret-sharing", POOLED, 8, 16), ("secure", ALONE, 8, 24)],
)
def test_exact_figures(scheme, attack, bits, of):
    [result] = exact_audit(hushcast.make_design(3, 2, scheme=scheme), 2, attacks=attack)
    assert (result.bits, result.secret_bits, result.promised) == (bits, of, not bits)
