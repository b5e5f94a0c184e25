"""The cases with no network: a client's XOR, and the server's work for a signal."""

import hashlib
import time

import numpy as np

import hushcast
from benchmarks.measure import MIB, Sample, summary
from hushcast.coding.engine import collect
from hushcast.coding.section import Placement, RoundKeys


def _timed(work):
    began = time.perf_counter()
    work()
    return Sample(time.perf_counter() - began)


def _drain(blocks):
    for _ in blocks:
        pass


def _plain_xor(data, total, width):
    """XOR `total` bytes, front to back, into one block that stays in the processor's cache."""
    block = np.zeros(width, np.uint8)
    for done in range(0, total, width):
        start = done % (len(data) - width)
        block ^= data[start : start + width]


def xor(bench, work):
    """A client's whole decode, per byte read, against a plain numpy pass over its cache."""
    rows = {}
    for packet, users, t, files in (
        (256, 10, 4, 1000),
        (4 << 10, 10, 4, 100),
        (64 << 10, 10, 4, 20),
        (MIB, 6, 2, 20),
    ):
        array = hushcast.paper_array(users, t)
        content = np.random.default_rng(0).bytes(array.packets * packet)
        simulation = hushcast.simulate([content] * files, array=array)
        held = simulation.deliver(range(users)).holdings(0)
        signals = int((~array.cached[:, 0]).sum())
        read = packet * (signals * (files + 1) + array.packets - signals)
        ours, plain = [], []
        for _ in range(3 * bench.repeats):
            ours.append(_timed(lambda s=simulation, h=held: _drain(s.codec.decode(0, h))))
            passes = [
                _timed(lambda h=held, r=read, w=w: _plain_xor(h.cache, r, w))
                for w in (MIB // 4, MIB)
            ]
            plain.append(min(passes, key=lambda sample: sample.seconds))
        row = summary(ours)
        row["megabytes_a_second"] = read / 1e6 / row["seconds"]
        row["share_of_plain"] = summary(plain)["seconds"] / row["seconds"]
        rows[f"packets of {packet:,} B, N = {files}"] = row
    row = summary([_timed(lambda: hashlib.sha256(held.cache)) for _ in range(bench.repeats)])
    return rows | {"SHA-256": row | {"megabytes_a_second": len(held.cache) / 1e6 / row["seconds"]}}


def encode(bench, work):
    """The server's time for one round of 64 KiB signals, as the library grows. K = 6, t = 2."""
    rows, entropy = {}, hushcast.Entropy()
    for files in (10, 100, 1000):
        size = 25 * (64 << 10)
        codec = hushcast.simulate([bytes(size)] * files, 6, t=2).codec
        library = np.resize(entropy.pad(size + 1), files * size)
        secret, (drawn, pads) = codec.place(entropy), codec.draw(entropy)
        placement = Placement(library, secret, collect(codec.sums(library, secret)))
        arguments = (range(6), placement, RoundKeys(drawn, collect(pads)))
        runs = [_timed(lambda c=codec, a=arguments: _drain(c.encode(*a))) for _ in range(50)]
        rows[f"N = {files}"] = summary(runs)
        rows[f"N = {files}"]["over_first"] = summary(runs)["seconds"] / rows["N = 10"]["seconds"]
    return rows
