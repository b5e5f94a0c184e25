"""A signal that serves only absent users is not sent."""

import numpy as np
import pytest

import hushcast

LIBRARY = [np.random.default_rng(n).bytes(600_000) for n in range(6)]


def sent(scheme, demands, loss=0.0):
    simulation = hushcast.simulate(LIBRARY, 6, scheme=scheme, t=1)
    round = simulation.deliver(demands, loss=loss, seed=1)
    assert round.files == [None if d is None else LIBRARY[d] for d in demands]
    return round.multicast_bytes


@pytest.mark.parametrize("scheme", ["privacy-key", "secure"])
def test_one_user_of_six_costs_only_its_own_five_signals(scheme):
    share = sent(scheme, [None, None, 4, None, None, None]) / sent(scheme, range(6))
    assert share == pytest.approx(5 / 15, rel=0.03)


def test_what_is_left_out_is_not_taken_for_loss():
    demands = [None, 1, None, None, 0, None]
    assert sent("spda", demands, 0.05) < 1.2 * sent("spda", demands) < sent("spda", range(6))


def test_every_signal_is_sent_where_columns_are_secret():
    assert sent("virtual-user", [0, *[None] * 5]) == sent("virtual-user", range(6))
