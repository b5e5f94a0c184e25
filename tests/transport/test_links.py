"""Slow links, outages and dishonest users, on a simulated clock."""

import numpy as np
import pytest

from hushcast.transport.members import SLOWEST_RATE
from hushcast.transport.sender import Sender
from hushcast.transport.stream import Needs, Transfer
from hushcast.wire.datagram import DatagramAuthenticator
from hushcast.wire.messages import Done, Missing, Poll, Progress
from tests.transport.model import CHUNK, MBIT, Link, Round

SIZE = 2_000_000
CHUNKS = -(-SIZE // CHUNK)


def link(megabits, **more):
    return Link(megabits * MBIT, 48_000, **more)


def least(megabits):
    return SIZE / (megabits * MBIT)


@pytest.mark.parametrize("speeds", [[10], [10, 10, 5]], ids=str)
def test_slow_users_are_served_last_and_hold_no_one_up(speeds):
    round = Round(3 * SIZE, Link(), *map(link, speeds))
    assert round.done[0] < 1
    assert round.lagged == list(range(1, len(speeds) + 1))
    assert not round.failures
    assert max(round.done.values()) < 1.5 * 3 * sum(map(least, set(speeds)))


@pytest.mark.parametrize(
    "faults", [{}, {"loss": 0.05}, {"loss": 0.5}, {"loss": 0.3, "burst": 40}], ids=str
)
def test_what_all_suffer_leaves_no_one_behind(faults):
    round = Round(SIZE, *(link(10, **faults) for _ in range(3)))
    assert (round.lagged, round.failures) == ([], {})
    assert max(round.done.values()) < 1.6 * least(10) / (1 - faults.get("loss", 0))


@pytest.mark.parametrize("cut", [False, True], ids=["multicast", "whole link"])
@pytest.mark.parametrize("start", [0, 1])
def test_an_outage_costs_little_more_than_its_length(start, cut):
    round = Round(SIZE, *(link(10, down=(start, start + 14), cut=cut) for _ in range(2)))
    assert (round.lagged, round.failures) == ([], {})
    assert max(round.done.values()) < 14 + 1.5 * least(10)
    # At the very start, finding the link's speed costs repairs with or without an outage.
    assert not start or round.sender.members[0].asked < 2 * CHUNKS


@pytest.mark.parametrize("cut", [False, True], ids=["multicast", "whole link"])
@pytest.mark.parametrize(
    ("megabits", "cap", "down"),
    [(1000, 9 * MBIT, (0.002, 0.402)), (100, None, (0.002, 1.202)), (10, None, (0.002, 1.202))],
)
def test_an_outage_before_the_speed_is_known_is_not_taken_for_a_slow_link(megabits, cap, down, cut):
    def seconds(**outage):
        links = (Link(megabits * MBIT, **outage) for _ in range(2))
        return max(Round(SIZE, *links, rate=cap).done.values())

    assert seconds(down=down, cut=cut) < seconds() + down[1] + 3.5


@pytest.mark.parametrize(
    ("cut", "cause"), [(False, "received no multicast"), (True, "stopped answering")]
)
def test_an_outage_past_the_stall_limit_is_named(cut, cause):
    round = Round(SIZE, link(10, down=(1, 99), cut=cut), stall=5)
    assert round.failures == {0: f"{cause} for 5 s"}
    assert 6 < round.now < 10


def test_a_user_gets_as_long_again_while_tcp_retries():
    assert not Round(SIZE, link(10, down=(1, 10), cut=True), stall=5, retrying=retrying).failures
    assert Round(SIZE, link(10, down=(1, 99), cut=True), stall=5, retrying=retrying).now < 15


def retrying(user):
    return True


def liar(*, arrivals, asks, pause=0.0):
    """Claim this share of arrivals, never finish, and gain one chunk at each poll."""

    def lie(message):
        match message:
            case Progress(sequence):
                return Progress(sequence, int(arrivals * sequence), asks)
            case Poll(number, sequence, chunks):
                listed = np.arange(min(asks, chunks), dtype="<u4").tobytes()
                left = max(1, CHUNKS - number)
                return pause, Missing(number, int(arrivals * sequence), left, chunks, listed)
            case Done():
                return None

    return Link(lie=lie)


LIES = {
    "no arrivals": {"arrivals": 0, "asks": 1},
    "few arrivals": {"arrivals": 0.1, "asks": CHUNKS},
    "all arrivals, yet asks for all": {"arrivals": 1, "asks": CHUNKS},
    "late answers": {"arrivals": 1, "asks": 1, "pause": 0.9},
}


@pytest.mark.parametrize("lie", LIES)
def test_false_figures_barely_slow_an_honest_user(lie):
    round = Round(SIZE, Link(loss=0.02), liar(**LIES[lie]), uplink=20 * MBIT)
    assert round.done[0] < 2 * least(20) + 1.5
    assert list(round.failures) == [1]


def test_a_pretence_of_speed_does_not_keep_a_slow_user_waiting():
    round = Round(SIZE, link(2), liar(arrivals=1, asks=1, pause=0.9))
    assert round.done[0] < 2 * least(2)


@pytest.mark.parametrize("others", [0, 1])
def test_tiny_gains_do_not_hold_the_round_open(others):
    round = Round(SIZE, liar(arrivals=1, asks=1, pause=4), *[Link()] * others, stall=5)
    assert "kept the round open" in round.failures[0]
    assert round.now < 2 * 5 + 10 + 10


def test_a_very_slow_user_finishes():
    round = Round(1_500_000, link(0.128), stall=5)
    assert round.done[0] > 90 and not round.failures


@pytest.mark.parametrize(
    ("each_second", "rejoins", "survives"),
    [(100, False, False), (0, True, False), (2 * SLOWEST_RATE, False, True)],
    ids=["trickled direct packets", "rejoining", "a slow download"],
)
def test_a_user_who_is_never_ready_must_keep_gaining(each_second, rejoins, survives):
    transfer = Transfer(DatagramAuthenticator(bytes(16), 7, 3), CHUNK, CHUNK, 64)
    needs = {0: Needs(np.array([0]), np.array([CHUNK]), CHUNK)}
    sender = Sender(transfer, np.zeros(CHUNK, np.uint8), needs, 0.0, direct={0: 10**9})
    for now in range(1, 60):
        if rejoins:
            sender.join(0, 100, now)
            sender.leave(0, now)
        sender.members[0].owing_since = now
        sender.members[0].gain(int(each_second))
        sender.step(now)
    assert sender.members[0].pending == survives
