"""Captures of rounds that ran in memory, and the command line in this process."""

import random
import struct
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import hushcast
from hushcast.wire.manifest import Manifest, pack_manifest
from hushcast_lab.cli.main import main
from hushcast_wiretapper import Public, analyse, score
from hushcast_wiretapper.listening.pcap import PcapWriter
from tests.support.site import write_library

CONTENT = {
    "random": lambda name, size: random.Random(name).randbytes(size),
    "identical": lambda name, size: random.Random(0).randbytes(size),
    "mostly zeros": lambda name, size: bytes(size - 300) + random.Random(name).randbytes(300),
}


@dataclass
class Scene:
    folder: Path
    simulation: hushcast.Simulation
    rounds: list

    @property
    def pcap(self):
        return self.folder / "capture.pcap"

    @property
    def library(self):
        return self.folder / "library"

    @property
    def datagrams(self):
        return [datagram for played in self.rounds for datagram in played.datagrams]

    @property
    def public(self):
        catalog = self.simulation.catalog
        return Public(self.simulation.codec.design, catalog.names, catalog.sizes)

    @property
    def demands(self):
        names = self.simulation.catalog.names
        return [[None if n is None else names[n] for n in own.demands] for own in self.rounds]

    def record(self, datagrams):
        with self.pcap.open("wb") as file:
            writer = PcapWriter(file, "239.255.0.1", 7000)
            for datagram in datagrams:
                writer.write(memoryview(datagram), len(datagram), 1.5)
        return self

    def verdict(self):
        findings = analyse(self.pcap, self.public, self.library)
        return score(findings, self.demands, self.simulation.deployment)


def stage(folder, users=6, files=8, *, demands=None, content="random", loss=0.0, **design):
    """Run rounds, and leave the capture, the library and the manifest in `folder`."""
    sizes = {f"é {'n' * file}.bin": 12_000 + 7 * file for file in range(files)}
    library = write_library(folder / "library", sizes, CONTENT[content])
    simulation = hushcast.simulate(library, users, **design)
    rounds = [simulation.deliver(own, loss=loss, seed=1) for own in demands or [range(users)]]
    manifest = Manifest(simulation.codec.design, simulation.catalog)
    (folder / "public.manifest").write_bytes(pack_manifest(manifest))
    scene = Scene(folder, simulation, rounds)
    return scene.record(scene.datagrams)


def checks(verdict):
    return {check["check"]: check for check in verdict["findings"]["deployments"][0]["checks"]}


def ipv4(protocol, body, source=1, target=2):
    return struct.pack(">BxH4xBB2xII", 0x45, 20 + len(body), 1, protocol, source, target) + body


def udp(payload):
    return ipv4(17, struct.pack(">HHH2x", 1, 7000, 8 + len(payload)) + payload)


LINKS = {
    "ethernet": (1, bytes(12) + b"\x08\x00"),
    "vlan": (1, bytes(12) + b"\x81\x00\x00\x05\x08\x00"),
    "sll": (113, bytes(14) + b"\x08\x00"),
    "sll2": (276, b"\x08\x00" + bytes(18)),
    "loopback": (0, b"\x02\x00\x00\x00"),
    "raw": (101, b""),
}


def as_tcpdump(packets, link="ethernet", order="<", magic=0xA1B2C3D4, snap=262144):
    number, head = LINKS[link]
    records = [struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, snap, number)]
    for frame in (head + packet for packet in packets):
        records.append(struct.pack(order + "IIII", 1, 2, len(frame[:snap]), len(frame)))
        records.append(frame[:snap])
    return b"".join(records)


def block(order, kind, body):
    length = struct.pack(order + "I", 12 + len(body) + -len(body) % 4)
    return struct.pack(order + "I", kind) + length + body + bytes(-len(body) % 4) + length


def as_pcapng(packets, order="<"):
    """Return a section that has three interfaces, all kinds of packet block, and a comment."""
    blocks = [block(order, 0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))]
    links = [LINKS["ethernet"], LINKS["sll2"], (127, b"")]
    blocks += [block(order, 1, struct.pack(order + "H2xI", link, 0)) for link, _ in links]
    blocks.append(block(order, 0xBAD, b"a block of some other program's"))
    for number, packet in enumerate(packets):
        frame = links[number % 3 > 0][1] + packet
        size = len(frame)
        kind, head = [
            (3, struct.pack(order + "I", size)),
            (6, struct.pack(order + "I8xII", 1, size, size)),
            (2, struct.pack(order + "H10xII", 1, size, size)),
        ][number % 3]
        comment = bytes(-size % 4) + struct.pack(order + "HH4s4x", 1, 4, b"note")
        blocks.append(block(order, kind, head + frame + comment * (kind != 3)))
    return b"".join(blocks)


def run(capsys, *arguments):
    """Return the exit status, the standard output and the standard error of a command."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "argv", ["hushcast", *map(str, arguments)])
        main()
    return stop.value.code, *capsys.readouterr()
