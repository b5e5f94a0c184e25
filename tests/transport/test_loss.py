"""The sender and the receivers over scripted and seeded bad links, with no socket."""

import os

import numpy as np
import pytest

import hushcast
from hushcast.transport.impairment import BadLink, Impairment
from hushcast.transport.stream import Needs, Transfer
from hushcast.wire.datagram import HEADER, DatagramAuthenticator, Kind, parse_header
from tests.transport import scripted

CHUNK, CHUNKS = 100, 700
STREAM = np.random.default_rng(0).integers(0, 256, CHUNK * CHUNKS - 7, np.uint8)
KEY = bytes(16)


def transmit(*links):
    transfer = Transfer(DatagramAuthenticator(KEY, 7, 3), len(STREAM), CHUNK, 64)
    everything = Needs(np.array([0]), np.array([len(STREAM)]), CHUNK)
    users = range(len(links) + 1)
    return scripted.transmit(
        transfer, STREAM, dict.fromkeys(users, everything), dict(enumerate(links))
    )


def delivered(transcript):
    return [user for user, stream in transcript.streams.items() if (stream == STREAM).all()]


def losing(*sequences):
    return lambda sent: [d for d in sent if parse_header(d).sequence not in sequences]


def repairs(transcript):
    return sum(parse_header(datagram).kind == Kind.REPAIR for datagram in transcript.datagrams)


@pytest.mark.parametrize(
    ("lost", "expected_repairs"),
    [((), 0), ((0,), 1), ((CHUNKS - 1,), 1), ((CHUNKS - 1, CHUNKS), 2), (range(300), 300)],
    ids=["none", "first", "last", "last and its repair", "a whole window"],
)
def test_scripted_losses_cost_exactly_their_repairs(lost, expected_repairs):
    transcript = transmit(losing(*lost))
    assert delivered(transcript) == [0, 1]
    assert repairs(transcript) == expected_repairs


def test_one_repair_serves_three_users():
    transcript = transmit(losing(690), losing(691), losing(695))
    assert delivered(transcript) == [0, 1, 2, 3]
    assert repairs(transcript) == 1


def test_reordering_needs_no_repair():
    transcript = transmit(lambda sent: sent[::-1])
    assert (delivered(transcript), repairs(transcript)) == ([0, 1], 0)


def flip(datagram):
    changed = bytearray(datagram)
    changed[HEADER.size] ^= 1
    return changed


def restamp(authenticator):
    body = np.zeros((1, 1, CHUNK), np.uint8)
    return lambda d: bytes(
        authenticator.runs(Kind.DATA, 0, np.array([parse_header(d).chunk]), body)
    )[: len(d)]


@pytest.mark.parametrize(
    ("reason", "spoil"),
    [
        ("forged", flip),
        ("forged", restamp(DatagramAuthenticator(b"another key 16 b", 7, 3))),
        ("foreign", restamp(DatagramAuthenticator(KEY, 8, 3))),
        ("foreign", lambda d: os.urandom(len(d))),
        ("stale", restamp(DatagramAuthenticator(KEY, 7, 2))),
        ("truncated", lambda d: d[:-1]),
        ("replayed", bytes),
    ],
)
def test_bad_datagrams_are_dropped_and_counted(reason, spoil):
    def link(sent):
        data = [d for d in sent if parse_header(d).kind == Kind.DATA]
        return [memoryview(spoil(d)) for d in data] + sent

    transcript = transmit(link)
    assert delivered(transcript) == [0, 1]
    assert transcript.dropped[0] == {reason: CHUNKS}


@pytest.mark.parametrize(
    "faults",
    [{"loss": 0.3}, {"loss": 0.3, "burst": 40}, {"loss": 0.1, "duplicate": 0.2, "reorder": 0.2}],
    ids=str,
)
@pytest.mark.parametrize("seed", range(3))
def test_seeded_faults(faults, seed):
    links = [BadLink(Impairment(**faults, seed=seed), user) for user in range(4)]
    assert delivered(transmit(*(link.carry for link in links))) == [0, 1, 2, 3, 4]
    assert all(link.lost for link in links)


def test_a_deaf_user_is_named_and_the_other_finishes():
    transcript = transmit(lambda sent: [])
    assert delivered(transcript) == [1]
    assert list(transcript.failures) == [0]


def test_coded_repair_beats_resending_each_loss():
    longest = 336 * (32 << 10)
    simulation = hushcast.simulate([bytes(longest), b"x"], 10, t=4)
    round = simulation.deliver([0] + [1] * 9, loss=0.05, seed=0)
    assert round.multicast_bytes <= 1.12 * 0.75 * longest / 0.95
    assert round.file(0) == bytes(longest)
