"""A decoder written from docs/protocol.md alone gets the right file out of real bytes."""

import hashlib
import random
import re
import struct
from itertools import accumulate, pairwise
from pathlib import Path

import msgpack
import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

import hushcast

PAGE = (Path(__file__).parents[2] / "docs/protocol.md").read_text()


def announcement(frames):
    for _, frame in frames:
        kind, length = struct.unpack_from(">BI", frame)
        unpacker = msgpack.Unpacker()
        unpacker.feed(frame[5:])
        if kind == 1 and (message := next(unpacker))[0] == "announce":
            assert length == 3 + sum(9 if type(v) is int else 5 + len(v) for v in message)
            return message[1:]
    raise AssertionError("no announcement")


def receive(datagrams, key):
    """Return the chunks, end to end, having checked the tag of every run."""
    chunks, run = {}, b""
    for datagram in datagrams:
        magic, version, _, kind, size, _, _, chunk = struct.unpack_from(">3sBIHHIII", datagram)
        assert (magic, version, size) == (b"HSH", 1, len(datagram))
        run += datagram
        if kind == 1:
            chunks[chunk] = datagram[24:-16]
        else:
            AESGCM(key).decrypt(datagram[8:20], datagram[-16:], run[:-16])
            run = b""
    return b"".join(chunks[number] for number in range(len(chunks)))


def read_packets(data, count, sizes, stripes):
    """Return `count` packets of each size, each extended with zeros to the longest."""
    packets, at = np.zeros((len(sizes), count, max(sizes)), np.uint8), 0
    for a, b in stripes:
        for file, size in enumerate(sizes):
            width = min(size, b) - min(size, a)
            packets[file, :, a : a + width] = data[at : at + count * width].reshape(count, width)
            at += count * width
    return packets


@pytest.mark.parametrize("demands", [[0, 1, 2], [1, 1, 0]])
def test_spda_with_stripes(demands):
    library = [random.Random(size).randbytes(size) for size in (4_300_001, 70_001, 999)]
    array = hushcast.paper_array(3, 1)
    simulation = hushcast.simulate(library, array=array)
    round, user, demand = simulation.deliver(demands), 1, demands[1]
    held, files, rows = round.holdings(user), len(library), array.packets

    sizes = [-(-len(file) // rows) for file in library]
    scope = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], scope)
    stripes = list(pairwise(accumulate(scope["stripe_widths"](rows, max(sizes)), initial=0)))
    assert len(stripes) > 1
    header = 2 * (files + 2)

    def signals(data, count):
        payloads = read_packets(data[count * header :], count, [max(sizes)], stripes)[0]
        return np.hstack((data[: count * header].reshape(count, header), payloads))

    number, key, *_ = announcement(round.frames(user))
    stream = receive(round.datagrams, key)
    filler = stream[array.signals * (header + max(sizes)) :]
    seed = f"hushcast filler {simulation.deployment} {number}".encode()
    assert filler == hashlib.shake_128(seed).digest(len(filler))

    mine = sorted(set(array.cells[:, user].tolist()) - {-1})
    opened = signals(np.frombuffer(stream, np.uint8), array.signals)[mine]
    opened ^= signals(held.keys, len(mine))
    labels = held.notes["0/labels"].tolist()
    cache = read_packets(held.cache, len(labels[0]), sizes, stripes)
    known = {(n, x): cache[n, slot] for n in range(files) for slot, x in enumerate(labels[n])}
    for signal in opened:
        *fields, spare_file, spare_label = signal[:header].view("<u2").tolist()
        named = [*enumerate(fields), *([(spare_file - 1, spare_label)] if spare_file else [])]
        [new] = [name for name in named if name[1] not in labels[name[0]]]
        others = [known[name] for name in named if name != new]
        known[new] = np.bitwise_xor.reduce([signal[header:], *others])

    placed = np.array([known[demand, x] for x in held.message["0/labelling"].tolist()])
    content = b"".join(placed[:, a : min(b, sizes[demand])].tobytes() for a, b in stripes)
    assert content[: len(library[demand])] == library[demand]
