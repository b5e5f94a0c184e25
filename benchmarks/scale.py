"""The cases that grow: a huge library, ten times the size, and very many users."""

import json
import shutil
import time

import numpy as np

import hushcast
from benchmarks.hosts import Host, Network
from benchmarks.measure import HUSHCAST, MIB, Crowd, Sample, finish, make_library, summary, verify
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
    """`demo --users 100`, and 1,000 users in memory on a grouped array, each once."""
    originals = make_library(work / "library", [200_000] * 100)
    with Crowd() as crowd:
        host = Host()
        crowd.callback(host.close)
        host.run("ip", "link", "set", "lo", "up")
        began = time.monotonic()
        demo = ("demo", work / "library", "--users", 100, "--out", work / "out", "--json")
        (round,) = json.loads(finish(crowd.start(host.command(*HUSHCAST, *demo))))["rounds"]
        whole = time.monotonic() - began
    for user in round["users"]:
        verify(work / "out" / user["path"], originals[user["name"]])

    library = [np.random.default_rng(number).bytes(4096) for number in range(1000)]
    began = time.monotonic()
    array = hushcast.lift(hushcast.group(hushcast.family_a(2, 4), 100))
    if hushcast.simulate(library, array=array).deliver(range(1000)).files != library:
        raise RuntimeError("a user in memory got the wrong bytes")
    return {
        "100 processes, the whole demo": summary([Sample(whole)]),
        "100 processes, delivery": summary([Sample(round["delivery_seconds"])]),
        "1,000 users in memory": summary([Sample(time.monotonic() - began)]),
    }
