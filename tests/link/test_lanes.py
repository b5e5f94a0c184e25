"""The emulated link's arithmetic, and its settings. No clock is read."""

import random

import pytest

from hushcast.errors import InputError
from hushcast.host.multicast import Group
from hushcast_lab.link.lanes import Bottleneck, Lane
from hushcast_lab.link.settings import Link, bursty_loss, parse_link

RUN = memoryview(random.Random(0).randbytes(45 * 1400 + 40))


def test_a_run_passes_whole_at_the_links_speed_with_its_headers():
    slices, dropped = Bottleneck(100e6, 0.05).carry_run(RUN, 1400, now=5.0)
    assert (b"".join(data for _, data in slices), dropped) == (RUN, 0)
    assert slices[-1].at == pytest.approx(5 + 8 * (len(RUN) + 46 * 42) / 100e6, abs=1e-9)
    assert [len(data) // 1400 for _, data in slices] == [17, 17, 11]


def test_a_full_queue_drops_the_tail_and_has_room_again_as_it_drains():
    link, frame = Bottleneck(1e6, 0.05), 8 * 1442 / 1e6
    slices, dropped = link.carry_run(RUN, 1400, now=0.0)
    assert (b"".join(data for _, data in slices), dropped) == (RUN[: 6 * 1400], 40)
    assert link.carry_run(RUN, 1400, now=0.0) == ([], 46)
    assert link.carry_run(RUN, 1400, now=2 * frame)[1] == 44
    assert link.backlog(2 * frame) == pytest.approx(6 * frame)


def test_tcp_is_never_dropped_and_takes_its_room_from_the_multicast():
    link = Bottleneck(10e6, 0.05)
    assert link.carry_stream(100 * 1448, now=0.0) == pytest.approx(8 * 100 * 1514 / 10e6)
    assert link.carry_run(RUN, 1400, now=0.0) == ([], 46)


def test_the_slowest_link_on_the_way_holds_a_stream_back():
    lane = Lane(Link(delay=0.1), [Bottleneck(8e6, 0.05), Bottleneck(8e4, 0.05)], random.Random())
    arrival, more_at = lane.carry_stream(1448, now=0.0)
    assert arrival == pytest.approx(1514 / 1e6 + 1514 / 1e4 + 0.1)
    assert more_at == pytest.approx(arrival - 0.1 - 0.025)


def test_jitter_stays_in_its_range_and_reorders_nothing():
    lane = Lane(Link(delay=0.02, jitter=0.01), [Bottleneck(None, 0.05)], random.Random(1))
    arrivals = [lane.arrival(n / 200) for n in range(500)]
    delays = [at - n / 200 for n, at in enumerate(arrivals)]
    assert arrivals == sorted(arrivals)
    assert 0.02 <= min(delays) < 0.021 < 0.029 < max(delays) <= 0.03


def test_each_own_link_has_a_group_of_its_own_even_at_the_last_port():
    link, sent_to = parse_link(user_links=["user-5 = 1M", "2=2M"]), Group("239.1.1.1", 65_535)
    ports = [link.group_of(user, sent_to).port for user in (0, 1, 2, 5)]
    assert ports == [1024, 1024, 1025, 1026]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"rate": "fast"}, "--link: 'fast' is not a usable rate"),
        ({"rate": "100"}, "from 10k up"),
        ({"delay": "20"}, "--delay needs a time with its unit"),
        ({"delay": "-5ms"}, "--delay needs"),
        ({"jitter": "nan"}, "--jitter needs"),
        ({"delay": "20s"}, "delay is 0 to 1 s"),
        ({"user_links": ["2M"]}, "such as 0=2M"),
        ({"user_links": ["0=slow"]}, "--user-link: 'slow'"),
        ({"user_links": ["1=2M", "1=3M"]}, "user 1 twice"),
        ({"user_links": ["4=2M"]}, "the users are 0 to 3"),
    ],
)
def test_a_bad_link_is_named(flags, message):
    with pytest.raises(InputError, match=message):
        parse_link(**flags).check_users(4)


@pytest.mark.parametrize(("loss", "message"), [(0, "Add --loss"), (0.8, "Raise --burst")])
def test_a_burst_that_cannot_be_had_is_refused(loss, message):
    with pytest.raises(InputError, match=message):
        bursty_loss(loss, 2, None)
