"""The pacer against a model link, whose reports cover 50 ms each."""

import pytest

from hushcast.transport.pacer import Pacer

STRETCH = 0.05


def report(pacer, capacity, loss=0.0, seconds=STRETCH):
    sent = pacer.rate * STRETCH
    arrived = min(sent, capacity * STRETCH) * (1 - loss)
    pacer.on_sample(arrived, seconds, 1 - arrived / sent, starved=False)


@pytest.mark.parametrize("capacity", [1e6, 12e6, 120e6])
def test_random_loss_does_not_slow_the_climb_to_the_links_speed(capacity):
    pacer = Pacer()
    pacer.on_sample(10_000, STRETCH, 0.05, starved=False)
    for _ in range(18):
        report(pacer, capacity, loss=0.05)
    assert pacer.speed == pytest.approx(capacity, rel=0.05)


def test_a_late_report_does_not_raise_the_estimate():
    pacer = Pacer()
    for _ in range(60):
        report(pacer, 12e6)
    report(pacer, 12e6, seconds=1.8 * STRETCH)
    report(pacer, 12e6, seconds=0.2 * STRETCH)
    assert pacer.speed == pytest.approx(12e6, rel=0.05)


def test_the_operators_cap_holds_over_a_second():
    pacer, sent = Pacer(cap=1e6), 0
    for tick in range(1000):
        if (now := 1 + tick / 1000) >= pacer.free_at:
            sent += 1000 * pacer.book(1000, 8, now)
    assert sent == pytest.approx(1e6, rel=0.01)
