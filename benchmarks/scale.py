"""The cases that grow: a huge library, ten times the size, and very many users."""

import shutil
import time

import numpy as np

import hushcast
from benchmarks import release
from benchmarks.demo import run_demo
from benchmarks.hosts import Network
from benchmarks.measure import MIB, Sample, make_library, summary
from benchmarks.product import Deployment


def _whole_rounds(work, users, sizes, repeats):
    library = work / "library"
    originals = make_library(library, sizes)
    runs = []
    with Network(users) as network, Deployment(network, work, library) as deployment:
        for _ in range(repeats):
            offpeak = deployment.fill()
            runs.append(deployment.deliver(dict(enumerate(list(originals)[:users])), originals))
            runs[-1].offpeak_seconds = offpeak
    shutil.rmtree(library)
    return summary(runs)


def huge_library(bench, work):
    """A 10 GiB library with one file of 4.5 GiB, K = 2, once. It needs about 50 GiB of disk."""
    return {"10 GiB": _whole_rounds(work, 2, [4608 * MIB] + [512 * MIB] * 11, 1)}


def growth(bench, work):
    """Ten times the file size, and ten times the files. K = 4, t = 1, unshaped."""
    rows = {
        f"{files} files of {size} MiB": _whole_rounds(work, 4, [size * MIB] * files, bench.repeats)
        for files, size in ((8, 16), (8, 160), (80, 16))
    }
    first = next(iter(rows.values()))
    for row in rows.values():
        row["over_first"] = row["seconds"] / first["seconds"]
        row["offpeak_over_first"] = row["offpeak_seconds"] / first["offpeak_seconds"]
    return rows


def many_users(bench, work):
    """`demo --users 100` beside release 0.1's, and 1,000 users in memory, each once."""
    ours = run_demo(work, "--users", 100)
    old = run_demo(work, "--users", 100, **release.environment(work))
    library = [np.random.default_rng(number).bytes(4096) for number in range(1000)]
    began = time.monotonic()
    array = hushcast.lift(hushcast.group(hushcast.family_a(2, 4), 100))
    if hushcast.simulate(library, array=array).deliver(range(1000)).files != library:
        raise RuntimeError("a user in memory got the wrong bytes")
    against = {"over_release": ours.whole.seconds / old.whole.seconds}
    return {
        "100 processes, the whole demo": summary([ours.whole]) | against,
        "the same, release 0.1": summary([old.whole]),
        "100 processes, delivery": summary(ours.deliveries),
        "1,000 users in memory": summary([Sample(time.monotonic() - began)]),
    }


def thousand_users(bench, work):
    """1,000 live clients under `privacy-key` at M/N = 1/2, 20 files of 256 KiB, once."""
    make_library(work / "library", [256 << 10] * 20)
    flags = ("--users", 1000, "--scheme", "privacy-key", "--memory", "1/2")
    run = run_demo(work, *flags, library=work / "library", weighed=True)
    (round,) = run.report["rounds"]
    uplink = {"uplink_share": round["uplink_bytes"] / round["multicast_bytes"]}
    return {"the whole demo": summary([run.whole]), "delivery": summary(run.deliveries) | uplink}
