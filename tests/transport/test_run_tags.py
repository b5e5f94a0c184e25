"""Runs that only their seal vouches for: whole, in parts, spoiled and lost."""

import numpy as np
import pytest

from hushcast.transport.impairment import BadLink, Impairment
from hushcast.transport.receiver import Receiver
from hushcast.transport.runs import RUN_BYTES, Batch
from hushcast.transport.sender import TRIAL_CHUNKS
from hushcast.transport.stream import Needs, Transfer
from hushcast.wire.datagram import (
    HEADER,
    OVERHEAD,
    DatagramAuthenticator,
    Kind,
    parse_header,
    untagged,
)
from tests.transport import scripted

CHUNK, CHUNKS = 50, 3 * TRIAL_CHUNKS
SIZE = CHUNK + OVERHEAD
RUN = 10 * SIZE + OVERHEAD
STREAM = np.random.default_rng(0).integers(1, 256, CHUNK * CHUNKS, np.uint8)
TRANSFER = Transfer(DatagramAuthenticator(bytes(16), 7, 3), len(STREAM), CHUNK, 64)
EVERYTHING = Needs(np.array([0]), np.array([len(STREAM)]), CHUNK)


def three_runs(authenticator=TRANSFER.authenticator):
    bodies = STREAM[: 30 * CHUNK].reshape(3, 10, CHUNK)
    return memoryview(
        bytearray(authenticator.runs(Kind.DATA, 0, np.arange(30), bodies, tagged=False))
    )


def receive(*batches):
    """Return the chunks that were stored, all of which must be right, and the drops."""
    spool = scripted.MemorySpool(len(STREAM))
    receiver = Receiver(TRANSFER, EVERYTHING, spool)
    for batch in batches:
        receiver.on_batch(batch, 0.0)
    stored = spool.data != 0
    assert (spool.data[stored] == STREAM[stored]).all()
    chunks = np.flatnonzero(stored[::CHUNK]).tolist()
    assert receiver.remaining == CHUNKS - len(chunks)
    return chunks, receiver.dropped


@pytest.mark.parametrize("cut", range(1, 11))
def test_a_run_that_a_network_card_splits_is_joined_again(cut):
    run = three_runs()[:RUN]
    tail = run[cut * SIZE :]
    parts = Batch(run[: cut * SIZE], SIZE), Batch(tail, min(SIZE, len(tail)))
    assert receive(*parts) == (list(range(10)), {})


@pytest.mark.parametrize("at", [0, 17, 21, HEADER.size, SIZE - 1, RUN - 30, RUN - 1])
def test_any_changed_byte_spoils_its_run_and_no_other(at):
    data = three_runs()
    assert receive(Batch(data, SIZE, 3))[0] == list(range(30))
    data[RUN + at] ^= 1
    assert receive(Batch(data, SIZE, 3))[0] == [*range(10), *range(20, 30)]


def test_untagged_datagrams_count_for_nothing_without_the_right_seal():
    unsealed = [Batch(three_runs()[start : start + 10 * SIZE], SIZE) for start in (0, 2 * RUN)]
    assert receive(*unsealed) == ([], {"unsealed": 10})
    forged = three_runs(DatagramAuthenticator(b"another key 16 b", 7, 3))
    assert receive(Batch(forged, SIZE, 3)) == ([], {"unsealed": 30})


@pytest.mark.parametrize("kind", Kind)
def test_a_run_that_never_ends_is_given_up(kind):
    first = bytes(three_runs()[:SIZE])
    flood = (
        first[:9] + bytes([kind]) + first[10:16] + n.to_bytes(4) + first[20:] for n in range(999)
    )
    batches = [Batch(memoryview(datagram), SIZE) for datagram in (first, *flood)]
    assert receive(*batches)[1]["unsealed"] >= RUN_BYTES // SIZE


def test_a_replayed_run_is_not_counted_as_progress():
    chunks, dropped = receive(*[Batch(three_runs(), SIZE, 3)] * 2)
    assert (chunks, dropped.total()) == (list(range(30)), 30)


def transmit(link):
    """Return the chunks that went without a tag, and the number of repairs."""
    transcript = scripted.transmit(TRANSFER, STREAM, {0: EVERYTHING, 1: EVERYTHING}, {0: link})
    assert all((stream == STREAM).all() for stream in transcript.streams.values())
    headers = [(parse_header(d), d) for d in transcript.datagrams]
    bare = [h.chunk for h, d in headers if h.kind == Kind.DATA and untagged(d, SIZE)]
    return bare, sum(header.kind == Kind.REPAIR for header, _ in headers)


def test_a_clean_link_stops_needing_tags():
    bare, repairs = transmit(lambda sent: sent)
    assert TRIAL_CHUNKS <= bare[0] < TRIAL_CHUNKS + 512
    assert (bare, repairs) == (list(range(bare[0], CHUNKS)), 0)


def test_a_lossy_link_keeps_its_tags():
    assert transmit(BadLink(Impairment(0.01, seed=0), 0).carry)[0] == []


def test_a_late_loss_costs_one_run_and_brings_the_tags_back():
    lost = TRIAL_CHUNKS + 1000
    bare, repairs = transmit(lambda sent: [d for d in sent if parse_header(d).sequence != lost])
    assert lost in bare
    assert bare[-1] < lost + scripted.WINDOW
    assert 1 < repairs <= 63


def test_a_link_that_breaks_every_run_costs_at_most_a_window():
    bare, repairs = transmit(lambda sent: sent[:: -1 if untagged(sent[0], SIZE) else 1])
    assert 0 < len(bare) == repairs <= scripted.WINDOW
