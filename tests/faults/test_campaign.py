"""A short stretch of the campaign, and proof that its checks can fail."""

import random
import socket
import sys
from contextlib import closing

import pytest

from hushcast.host.multicast import LOOPBACK, Group
from hushcast.wire import VERSION
from hushcast.wire.datagram import HEADER, MAGIC, MIX_BYTES, OVERHEAD, TAG_BYTES, Kind
from tests.faults import campaign, links
from tests.faults.checks import Checks, Failure
from tests.faults.pads import low_nibbles, reused_pads
from tests.faults.plan import Plan
from tests.faults.plants import PLANTS
from tests.faults.play import Run
from tests.faults.tap import Tap
from tests.support.processes import Fault
from tests.support.site import free_port

QUICK = 100
"""A gentle run of two users."""
SIZE = 12_000
PAD, OTHER_PAD = (random.Random(seed).randbytes(SIZE) for seed in range(2))
TEXT, OTHER_TEXT = (low_nibbles(name, SIZE) for name in "ab")


@pytest.mark.parametrize(
    ("seed", "events"),
    [
        (2, ["server kill", "absent users"]),
        pytest.param(25, ["flap at the server: interface down"], marks=pytest.mark.long),
        (91, ["litter", "bad entries"]),
        pytest.param(27, ["slow links", "server cut"], marks=pytest.mark.long),
        pytest.param(45, ["flap at a user: firewall on all"], marks=pytest.mark.long),
        pytest.param(39, ["slow links", "flap at a user: firewall on all"], marks=pytest.mark.long),
        (69, ["datagrams, untagged", "flaps in an untagged run"]),
    ],
)
def test_a_run_passes_and_its_faults_really_strike(seed, events, tmp_path):
    tally = campaign.run(seed, tmp_path)
    assert tally["files"] >= 2
    if links.available():
        assert [event for event in events if not tally[event]] == []


@pytest.mark.parametrize("plant", ["wrong-byte", "reused-pad"])
def test_a_planted_defect_fails_the_campaign(plant, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(links, "available", lambda: False)
    flags = ["--first", QUICK, "--runs", 1, "--plant", plant, "--keep", tmp_path]
    assert campaign.main(list(map(str, flags))) == 1
    printed = capsys.readouterr().out
    assert "No flaps and no slow links" in printed
    assert f"seed {QUICK}: FAILED, {plant.replace('-', ' ')}:" in printed
    assert list(tmp_path.glob("*/logs/*-serve.err"))


def test_a_planted_hang_fails_the_campaign(tmp_path):
    class Impatient(Run):
        def _pause(self):
            # The limit falls once a client is stuck, so the test neither waits nor races.
            if any("PLANTED" in log.read_text() for log in tmp_path.glob("logs/*.err")):
                self.hang_seconds = 1
            super()._pause()

    with pytest.raises(Failure, match=r"^hang: .*-get\.err"):
        Impatient(Plan(QUICK), tmp_path, hosts=False, plant=PLANTS["hang"]).play()


def xor(left, right):
    return bytes(a ^ b for a, b in zip(left, right, strict=True))


def datagram(kind, round, chunk, body):
    header = HEADER.pack(MAGIC, VERSION, 1, kind, len(body) + OVERHEAD, round, 0, chunk)
    return header + body + bytes(TAG_BYTES)


def cut(stream, round, size):
    chunks = range(len(stream) // size)
    return [datagram(Kind.DATA, round, n, stream[n * size : (n + 1) * size]) for n in chunks]


@pytest.mark.parametrize("size", [1200, 1000, 77])
@pytest.mark.parametrize(
    ("round", "stream", "reused"),
    [
        pytest.param(0, xor(PAD, TEXT), False, id="a resumed round"),
        pytest.param(1, xor(OTHER_PAD, TEXT), False, id="a fresh pad"),
        pytest.param(1, xor(PAD, OTHER_TEXT), True, id="another round"),
        pytest.param(1, xor(PAD, OTHER_TEXT)[333:], True, id="another offset"),
        pytest.param(0, xor(PAD, b"\x80" + TEXT[1:]), True, id="one byte of a header"),
    ],
)
def test_a_reused_pad_is_seen_however_the_stream_is_cut(round, stream, reused, size):
    heard = cut(xor(PAD, TEXT), 0, 1200) + cut(stream, round, size)
    assert bool(reused_pads(heard)) == reused


@pytest.mark.parametrize("distance", [0, 3])
@pytest.mark.parametrize(("text", "reused"), [(TEXT, False), (OTHER_TEXT, True)], ids=["", "other"])
def test_a_repair_cut_from_another_plaintext_is_seen(distance, text, reused):
    stream = xor(PAD, text)
    mix = xor(stream[:1000], stream[3000:4000]) if distance else stream[:1000]
    repair = datagram(Kind.REPAIR, 0, 0, distance.to_bytes(2).ljust(MIX_BYTES, b"\0") + mix)
    assert bool(reused_pads([*cut(xor(PAD, TEXT), 0, 1000), repair])) == reused


def test_a_tap_that_missed_a_round_fails_the_run(site):
    site.serve("--settle", 0, "--wait", 0)
    with closing(Tap(Group("239.255.74.98", site.port), LOOPBACK)) as elsewhere:
        site.fill(0).succeed()
        site.deliver("a")
        site.record()
        elsewhere.drain()
    with pytest.raises(Failure, match=r"^deaf tap"):
        Checks(site).multicast(elsewhere, [site.server], lossless=False)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts a socket's drops")
def test_a_tap_knows_that_it_overflowed():
    group = Group("239.255.74.98", free_port())
    with closing(Tap(group, LOOPBACK)) as tap, socket.socket(type=socket.SOCK_DGRAM) as sender:
        tap._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
        for sent in cut(PAD, 0, 100):
            sender.sendto(sent, group)
        assert tap.overflowed()


def test_a_partial_file_is_excused_only_after_sigkill(site):
    checks = Checks(site)
    site.out(0).mkdir()
    (site.out(0) / ".left").touch()
    failed = site.get(0, "a")
    failed.wait()
    with pytest.raises(Failure, match=r"^partial file"):
        checks.ended(failed, 0)
    site.serve("--settle", 0)
    killed = site.fill(0, fault=Fault("kill", 0))
    killed.wait()
    checks.ended(killed, 0)
