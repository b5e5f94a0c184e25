"""A user who has the datagram key forges, and the others still get their files."""

from dataclasses import replace

import numpy as np
import pytest

import hushcast
from hushcast.dialogue import in_memory
from hushcast.dialogue.client import ClientDialogue
from hushcast.transport.assembly import Assembly
from hushcast.transport.segments import SEGMENT_BYTES, Segments
from hushcast.transport.stream import Needs, Transfer
from hushcast.wire import messages
from hushcast.wire.datagram import OVERHEAD, DatagramAuthenticator, Kind, parse_header

LIBRARY = [np.random.default_rng(n).bytes(n) for n in (2_400_000, 10, 700_000, 1_000_001)]


def forged(key, sequence, chunk, size):
    return memoryview(
        bytes(key.runs(Kind.DATA, sequence, np.array([chunk]), np.ones((1, 1, size), np.uint8)))[
            :-OVERHEAD
        ]
    )


def instead(key, header, size):
    return [forged(key, header.sequence, header.chunk, size)]


def far_ahead(key, header, size):
    """Pushes the replay window past every true datagram."""
    return [forged(key, 2**31 + header.sequence, 0, size)]


def taking_its_number(key, header, size):
    """Makes every true datagram look replayed, and spoils nothing that is checked yet."""
    return [forged(key, header.sequence, 0, size)] if header.chunk > 700 else []


def late_and_once(key, header, size):
    return [forged(key, header.sequence, header.chunk, size)] if header.chunk == 1500 else []


@pytest.fixture
def play(monkeypatch):
    """Return what each user decodes and says, when `forger` adds datagrams before each true one."""
    transfers, real = [], in_memory.new_transfer
    monkeypatch.setattr(
        in_memory, "new_transfer", lambda *a: transfers.append(real(*a)) or transfers[-1]
    )

    def run(forger, demands, scheme="spda"):
        simulation = hushcast.simulate(LIBRARY, 3, scheme=scheme)
        round, codec = simulation.deliver(demands), simulation.codec
        asked, names = dict(enumerate(demands)), simulation.catalog.names
        wire = in_memory.InMemoryRound(codec, round._placement, asked, names, round.stream, 7, 0)
        key = DatagramAuthenticator(transfers[-1][1].key, 7, 0)

        def link(datagrams):
            passed = []
            for datagram in datagrams:
                if (header := parse_header(datagram)).kind == Kind.DATA:
                    passed += forger(key, header, len(datagram) - OVERHEAD)
                passed.append(datagram)
            return passed

        transcript = wire.run({0: link, 1: link})
        files = [
            b"".join(codec.decode(demands[user], round._held(user, transcript.streams[user])))
            for user in (0, 1)
        ]
        return files, [[f for up, f in transcript.frames[user][1:] if up] for user in (0, 1)]

    return run


@pytest.mark.parametrize("forger", [instead, far_ahead, taking_its_number, late_and_once])
def test_files_arrive_and_what_users_send_does_not_depend_on_their_demands(play, forger):
    files, said = play(forger, [0, 2, 3])
    assert files == [LIBRARY[0], LIBRARY[2]]
    files, said_again = play(forger, [1, 0, 3])
    assert files == [LIBRARY[1], LIBRARY[0]]
    assert said == said_again


def test_only_what_follows_a_forgery_comes_over_tls(play):
    said = play(late_and_once, [0, 1, 2], "virtual-user")[1][0]
    asked = [messages.parse_message(frame[messages.FRAME.size :]) for frame in said]
    assert [m.number for m in asked if isinstance(m, messages.Resend)] == [2]


def test_without_the_digests_the_forger_spoils_a_file(play, monkeypatch):
    ask = ClientDialogue.ask
    monkeypatch.setattr(ClientDialogue, "ask", lambda *a: replace(ask(*a), checks=0))
    assert play(instead, [0, 2, 3], "privacy-key")[0][0] != LIBRARY[0]


def test_a_forged_run_cannot_reach_back_into_what_has_been_checked():
    size = SEGMENT_BYTES // 4
    transfer = Transfer(DatagramAuthenticator(bytes(16), 7, 0), 8 * size, size, 64)
    needs, spool = Needs(np.array([0]), np.array([8 * size]), size), in_memory.MemorySpool(8 * size)
    assembly, true = Assembly(transfer, needs, spool, checked=True), np.ones(4 * size, np.uint8)
    assembly.store(0, true)
    assert assembly.check() and assembly.ready_bytes == 0
    assembly.on_digest(messages.Digest(0, Segments(transfer, needs).digest(true, 0)))
    assert assembly.check() and assembly.ready_bytes == 4 * size
    assembly.store(2, np.full((1, 4, size), 9, np.uint8))
    assert (spool.data[: 4 * size] == 1).all() and assembly.ready_bytes == 4 * size
