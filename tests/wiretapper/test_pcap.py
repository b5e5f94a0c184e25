"""Captures as tcpdump writes them, and captures that are damaged or not Hushcast's."""

import gzip
import json
import os
import random
import shutil
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hushcast.errors import InputError
from hushcast.wire.datagram import OVERHEAD
from hushcast_wiretapper import analyse, score
from tests.wiretapper.captures import LINKS, as_pcapng, as_tcpdump, ipv4, run, stage, udp


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return stage(tmp_path_factory.mktemp("scene"), weaken=["no-pads"])


def offloaded(datagrams):
    """Join each run and its seal into one UDP packet, as loopback shows a segmented send."""
    runs = [b""]
    for datagram in datagrams:
        runs[-1] += datagram
        runs += [b""] * (len(datagram) == OVERHEAD)
    return [udp(payload) for payload in runs if payload]


@pytest.mark.parametrize("magic", [0xA1B2C3D4, 0xA1B23C4D], ids=["micro", "nano"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("link", LINKS)
def test_every_flavour_of_pcap_gives_the_same_findings(scene, tmp_path, link, order, magic):
    noise = [udp(b"HSH is not enough"), ipv4(2, bytes(8)), b"\x60" + bytes(50)]
    packets = offloaded(scene.datagrams) if order == "<" else map(udp, scene.datagrams)
    (tmp_path / "t.pcap").write_bytes(as_tcpdump([*noise, *packets], link, order, magic))
    expected = analyse(scene.pcap, scene.public)
    assert analyse(tmp_path / "t.pcap", scene.public) == expected
    assert score(expected, scene.demands)["demands_named"] == 6


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["bare", "gzip"])
@pytest.mark.parametrize("form", ["pcap", "pcapng"])
def test_pcapng_and_gzip_give_the_same_findings(scene, tmp_path, monkeypatch, form, pack):
    expected, packets = analyse(scene.pcap, scene.public), list(map(udp, scene.datagrams))
    sections = as_pcapng(packets[:5], ">") + as_pcapng(packets[5:], "<")
    (tmp_path / "t").write_bytes(pack(sections if form == "pcapng" else as_tcpdump(packets)))
    monkeypatch.setattr("hushcast_wiretapper.listening.pcap.BLOCK_BYTES", 3000)
    assert analyse(str(tmp_path / "t"), scene.public) == expected


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["bare", "gzip"])
def test_a_pcapng_that_is_cut_short_is_read_as_far_as_it_goes(scene, tmp_path, pack):
    (tmp_path / "t").write_bytes(pack(as_pcapng(map(udp, scene.datagrams)))[:7001])
    found = analyse(tmp_path / "t", scene.public)
    assert found["leaks"] and "truncated" in found["notes"][-1]


def test_gzip_is_unpacked_up_to_a_limit(scene, tmp_path, monkeypatch):
    (tmp_path / "t").write_bytes(gzip.compress(scene.pcap.read_bytes()))
    monkeypatch.setattr("hushcast_wiretapper.listening.opening._MAX_UNPACKED_BYTES", 5000)
    with pytest.raises(InputError, match="gunzip --keep"):
        analyse(tmp_path / "t")


def test_records_may_straddle_the_blocks_that_are_read(scene, monkeypatch):
    expected = analyse(scene.pcap, scene.public)
    monkeypatch.setattr("hushcast_wiretapper.listening.pcap.BLOCK_BYTES", 3000)
    assert analyse(scene.pcap, scene.public) == expected


@pytest.mark.skipif(not shutil.which("tcpdump"), reason="needs tcpdump")
def test_tcpdump_opens_the_capture(scene):
    with scene.pcap.open("rb") as file:
        shown = subprocess.run(["tcpdump", "-nvr", "-"], stdin=file, capture_output=True, text=True)
    assert shown.stdout.count("> 239.255.0.1.7000:") == len(scene.datagrams)
    assert "bad" not in shown.stdout


def test_a_truncated_capture_is_read_as_far_as_it_goes(scene, tmp_path, capsys):
    (tmp_path / "t.pcap").write_bytes(scene.pcap.read_bytes()[:5000])
    manifest = scene.folder / "public.manifest"
    status, out, err = run(capsys, "wiretap", "--pcap", tmp_path / "t.pcap", "--public", manifest)
    assert status == 0 and "truncated" in err and "name 6 of 6" in out


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda scene: b"", "empty"),
        (lambda scene: b"%PDF-1.7" * 9, "not a pcap"),
        (lambda scene: b"\x0a\x0d\x0d\x0a" + bytes(60), "damaged"),
        (lambda scene: b"\x1f\x8b" + bytes(60), "gzip"),
        (lambda scene: gzip.compress(bytes(1 << 20)), "not a pcap"),
        (lambda scene: scene.pcap.read_bytes()[:10], "truncated"),
        (lambda scene: scene.pcap.read_bytes()[:100], "truncated"),
        (lambda scene: as_tcpdump(map(udp, scene.datagrams), snap=96), "-s 0"),
        (lambda scene: as_tcpdump([udp(b"a DNS query")]), "none of its 1 packets"),
        (lambda scene: as_tcpdump([])[:20] + struct.pack("<I", 127), "link type is 127"),
    ],
)
def test_an_unusable_capture_gets_a_clear_message(scene, tmp_path, capsys, make, message):
    (tmp_path / "t.pcap").write_bytes(make(scene))
    status, out, err = run(capsys, "wiretap", "--pcap", tmp_path / "t.pcap")
    assert (status, out) == (2, "") and message in err and "t.pcap" in err


@given(st.lists(st.tuples(st.integers(0, 200) | st.integers(0, 3000), st.integers(0, 255))))
def test_a_damaged_capture_is_analysed_or_refused(scene, changes):
    data = bytearray(scene.pcap.read_bytes()[:4500])
    for position, value in changes:
        data[position] = value
    (path := scene.folder / "damaged.pcap").write_bytes(data)
    try:
        assert json.dumps(analyse(path, scene.public))
    except InputError as error:
        assert "damaged.pcap" in str(error)


def tls_connection(port, records, rng):
    """Yield TCP segments that carry TLS records, cut anywhere and some sent twice."""
    sequences = {True: 2**32 - 40, False: 7}
    for up, body, kind in [
        (True, 300, 22),
        (False, 90, 22),
        *((u, n + 17, 23) for u, n in records),
    ]:
        data = struct.pack(">BHH", kind, 0x0303, body) + os.urandom(body)
        cut = rng.randrange(1, len(data)) if kind == 23 and rng.random() < 0.7 else 3
        for piece in (data[:cut], data[cut:]):
            ports = (port, 443) if up else (443, port)
            head = struct.pack(">HHI4xBB6x", *ports, sequences[up] % 2**32, 0x50, 0x18)
            yield from [ipv4(6, head + piece, *((1, 2) if up else (2, 1)))] * rng.choice((1, 2))
            sequences[up] += len(piece)


@pytest.mark.parametrize("weaken", [[], ["no-padding"]])
def test_tls_lengths_name_demands_only_without_padding(tmp_path, weaken):
    scene, rng = stage(tmp_path, 3, scheme="unicast", weaken=weaken), random.Random(0)
    channels = [[(up, len(frame)) for up, frame in scene.rounds[0].frames(k)] for k in range(3)]
    channels.append([(True, 500), (False, 28), (False, 900)])  # somebody else's HTTPS
    packets = [p for port, own in enumerate(channels) for p in tls_connection(port, own, rng)]
    scene.pcap.write_bytes(as_tcpdump(packets))
    found = analyse(scene.pcap, scene.public)["lengths"]
    assert found["ran"] and found["leaks"] == bool(weaken)
    expected = [[name] if weaken else [] for name in scene.demands[0]]
    assert [request["shortlist"] for request in found["requests"]] == expected
