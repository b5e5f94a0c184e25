"""The sender sees a queue by its delay, on a simulated clock. And large rounds report sparsely."""

from dataclasses import replace

import numpy as np
import pytest

import hushcast
from hushcast.wire.messages import Progress
from tests.transport.model import MBIT, Link, Round

SIZE = 12_000_000
LEAST = SIZE * 1.03 / (100 * MBIT)


def play(**faults):
    round = Round(SIZE, Link(100 * MBIT, 750_000, **faults))
    return round.done[0] / LEAST, round.sender.sent.repair_bytes / SIZE


def with_clock(change):
    def lie(message):
        reported = isinstance(message, Progress)
        return replace(message, clock=change(message)) if reported else message

    return lie


def test_a_slow_switch_port_is_filled_and_not_overrun_unless_reports_have_no_clock():
    time, repairs = play()
    assert time < 1.03 and repairs < 0.03
    assert play(lie=with_clock(lambda _: 0))[1] > 0.1


def test_a_clock_that_is_set_forward_slows_the_round_only_briefly():
    jump = with_clock(lambda report: report.clock + 10**9 * (report.sequence > 2000))
    assert play(lie=jump)[0] < 1.3


def test_a_long_path_with_loss_is_kept_full():
    round = Round(SIZE, Link(10 * MBIT, 125_000, delay=0.05, loss=0.01))
    assert round.done[0] < 1.12 * 10 * LEAST


@pytest.mark.long
def test_two_hundred_users_send_a_twentieth_of_the_multicast_at_most():
    library = [np.random.default_rng(n).bytes(300_000) for n in range(4)]
    simulation = hushcast.simulate(library, 200, scheme="privacy-key", memory="1/2")
    round = simulation.deliver([user % 4 for user in range(200)])
    frames = [frame for user in range(200) for up, frame in round.frames(user)[1:] if up]
    assert sum(len(frame) + 22 for frame in frames) < 0.05 * round.multicast_bytes
    assert round.file(199) == library[3]


def test_a_false_queue_does_not_slow_an_honest_user():
    slow = with_clock(lambda report: report.clock + 8 * report.sequence)
    round = Round(SIZE, Link(200 * MBIT, 4_000_000), Link(200 * MBIT, 4_000_000, lie=slow))
    assert round.done[0] < 0.55 * LEAST


def test_what_the_first_burst_overran_is_not_taken_for_the_links_own_loss():
    round = Round(4_000_000, Link(10 * MBIT, 190_000), uplink=2000 * MBIT)
    assert round.sender.sent.repair_bytes < 0.25 * 4_000_000


@pytest.mark.parametrize(("rate", "size"), [(0.2, 420_000), (2, 420_000), (2, 2_000_000)])
def test_a_link_far_below_the_first_pace_is_not_overrun_for_the_whole_round(rate, size):
    round = Round(size, Link(rate * MBIT, int(rate * MBIT * 0.05) + 3000))
    assert round.sender.sent.repair_bytes < size / 4 + 700_000
    assert round.done[0] < 1.2 * size / (rate * MBIT)
