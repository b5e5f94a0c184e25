"""The timing attacker, on made-up rounds."""

import math

import numpy as np
import pytest
from scipy.stats import binom

import hushcast
from hushcast.coding.codec import Codec
from hushcast.wire.messages import Queued, frame
from hushcast_lab.link.traffic import TlsEvent, Traffic
from hushcast_lab.live.driver import connections
from hushcast_lab.live.results import POWER, detectable, judge_timing
from hushcast_lab.live.timing import LabelledRounds, library_sizes
from hushcast_wiretapper.auditing.results import interval
from hushcast_wiretapper.timing.intervals import (
    NEXT_CONNECTION,
    Connection,
    Record,
    Run,
    TimingView,
    measure,
)
from hushcast_wiretapper.timing.learner import right_guesses


def user(pause):
    sent = [(1, True, 50), (2, True, 20), (3, True, 90), (4, False, len(frame(Queued(0))))]
    sent += [(6, False, 161), (7, True, 15), (9, True, 50), (13, True, 14), (14, False, 17)]
    return [Connection(0, tuple(map(Record._make, sent)), 15), Connection(15 + pause)]


def test_intervals_are_named_by_their_moments():
    found = measure(TimingView(1, [user(1), user(5)], [Run(8, 1400), Run(12, 1400)]))
    assert found["greeting to request"] == 2 and found["queued to announcement"] == 2
    assert found["last datagram to last report"] == 1 and found["reports"] == 2
    assert found[NEXT_CONNECTION] == 8 and found[f"{NEXT_CONNECTION}, less the others'"] == 4


def test_a_round_in_which_nothing_was_seen_has_the_same_intervals():
    full = measure(TimingView(0, [user(1), user(1)], [Run(8, 1400)]))
    empty = measure(TimingView(0, [[], []], []))
    assert list(empty) == list(full) and math.isnan(empty[NEXT_CONNECTION])


def test_the_end_of_an_earlier_rounds_connection_is_left_out():
    events = [(1, 0, 7, "close", True, 0), (2, 1, 8, "open", True, 0)]
    events += [(3, 1, 8, "record", True, 32), (4, 1, 8, "close", False, 0)]
    events += [(5, 1, 8, "close", True, 0)]
    found = connections(Traffic([*map(TlsEvent._make, events)]), 2)
    assert found == [[], [Connection(2, (Record(3, True, 10),), 5)]]


def made_up(count, shift):
    """Noise on a load that drifts far more, and a shift in one interval."""
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=count).astype(bool)
    table = rng.normal(size=(count, 12))
    table[:, :6] += 10 * rng.normal(size=(count, 1)).cumsum(axis=0)
    table[:, 9] += shift * labels
    return LabelledRounds([dict(zip("abcdefghijkl", row, strict=True)) for row in table], [*labels])


@pytest.mark.parametrize(("shift", "weaken"), [(6, ()), (6, ["eager-decoding"]), (0, ())])
def test_a_shift_is_found_and_drift_is_not(shift, weaken):
    codec = Codec(hushcast.make_design(2, 3, weaken=weaken), library_sizes(3, 8192))
    result = judge_timing(codec, made_up(40, shift), 15, 1e-4)
    assert (result.trials, result.leaks, result.promised) == (25, bool(shift), not weaken)
    assert (result.clues[0]["p_value"] < 1e-4) == bool(shift)
    assert not shift or result.clues[0]["name"] == "j"
    assert result.advantage_interval[0] <= result.advantage <= result.advantage_interval[1]


def test_no_guess_sees_its_own_label():
    rounds = made_up(20, 6)
    flipped = [*rounds.labels[:15], *(not label for label in rounds.labels[15:])]
    assert sum(right_guesses(rounds.intervals, own, 15) for own in (rounds.labels, flipped)) == 5


@pytest.mark.parametrize(("trials", "chance"), [(40, 0.05), (60, 0.5), (2000, 0.5)])
def test_the_detectable_advantage_is_called_a_leak_as_often_as_stated(trials, chance):
    needed = next(n for n in range(trials + 1) if interval(n, trials, 1e-5)[0] > chance)
    rate = chance + detectable(trials, chance, 1e-5)
    assert binom.sf(needed - 1, trials, rate) == pytest.approx(POWER)


@pytest.mark.long
def test_a_long_campaign_finds_a_faint_shift():
    rounds = made_up(2020, 0.4)  # The best possible advantage is 7.9%.
    assert right_guesses(rounds.intervals, rounds.labels, 20) > 0.55 * 2000
