"""The cases with no network: a client's XOR, and the server's work for a signal."""

import hashlib
import time
from unittest import mock

import numpy as np

import hushcast
from benchmarks.measure import MIB, Sample, summary
from hushcast.coding import xor as xor_loop
from hushcast.coding.engine import collect
from hushcast.coding.section import Placement, RoundKeys


def _timed(work):
    began = time.perf_counter()
    work()
    return Sample(time.perf_counter() - began)


def _drain(blocks):
    for _ in blocks:
        pass


def _fold(data):
    """XOR all of `data` into one block that stays in the processor's cache: numpy at its best."""
    block = np.zeros(MIB // 4, np.uint8)
    for start in range(0, len(data), len(block)):
        piece = data[start : start + len(block)]
        block[: len(piece)] ^= piece


def _decode_against_numpy(simulation, read, repeats):
    held = simulation.deliver(range(simulation.codec.users)).holdings(0)
    source = held.cache[:read]
    target = source.copy()
    works = (
        lambda: _drain(simulation.codec.decode(0, held)),
        lambda: np.bitwise_xor(target, source, out=target),
        lambda: _fold(source),
    )
    runs = [[_timed(work) for work in works] for _ in range(repeats)]
    ours, plain, folding = map(summary, zip(*runs, strict=True))
    return ours | {
        "megabytes_a_second": read / 1e6 / ours["seconds"],
        "share_of_plain": plain["seconds"] / ours["seconds"],
        "share_of_folding": folding["seconds"] / ours["seconds"],
    }


def xor(bench, work):
    """A client's whole decode, per byte read, against numpy passes over as many bytes."""
    rows = {}
    for packet, users, t, files in (
        (256, 10, 4, 1000),
        (4 << 10, 10, 4, 20),
        (4 << 10, 10, 4, 100),
        (64 << 10, 10, 4, 20),
        (MIB, 6, 2, 20),
    ):
        array = hushcast.paper_array(users, t)
        content = np.random.default_rng(0).bytes(array.packets * packet)
        simulation = hushcast.simulate([content] * files, array=array)
        signals = int((~array.cached[:, 0]).sum())
        read = packet * (signals * (files + 1) + array.packets - signals)
        for loop in ("C", "numpy") if xor_loop.COMPILED else ("numpy",):
            with mock.patch.object(xor_loop, "COMPILED", loop == "C"):
                row = _decode_against_numpy(simulation, read, 5 * bench.repeats)
            rows[f"packets of {packet:,} B, N = {files}, in {loop}"] = row
    row = summary([_timed(lambda: hashlib.sha256(content)) for _ in range(5 * bench.repeats)])
    return rows | {"SHA-256": row | {"megabytes_a_second": len(content) / 1e6 / row["seconds"]}}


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
