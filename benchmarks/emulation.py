"""The cases on the emulated link. All have K = 3, t = 1 and 3 files."""

import shutil
from contextlib import contextmanager
from functools import partial

import hushcast
from benchmarks.demo import run_demo
from benchmarks.hosts import Network
from benchmarks.measure import make_library, summary
from benchmarks.product import Deployment

USERS, RATES = 3, (10e6, 100e6)


@contextmanager
def _library(work, rate, seconds):
    """Yield files whose signals under `spda` take this long at `rate`, and that have one size."""
    theory = float(hushcast.simulate([b""] * USERS, USERS, t=1).rate)
    yield make_library(work / "library", [round(seconds * rate / 8 / theory)] * USERS)
    shutil.rmtree(work / "library")


def _emulated(work, rounds, *flags):
    flags = ("--users", USERS, "--t", 1, "--rounds", rounds, *flags)
    return summary(run_demo(work, *flags, library=work / "library").deliveries)


def _under_tc(work, rounds, originals, rate, scheme, far=False):
    runs, flags = [], ("--scheme", scheme, "--t", 1)
    with Network(USERS) as network, Deployment(network, work, work / "library", *flags) as real:
        for _ in range(rounds):
            real.fill()
            with network.shaped(rate, far=far):
                runs.append(real.deliver(dict(enumerate(originals)), originals))
    return summary(runs)


def emulated_link(bench, work):
    """The same rounds under `tc` and under `demo --link`. The limit for `spda` is 4 s.

    The emulator's queue drops, as in a switch. One at the server's own interface blocks instead.
    """
    rows = {}
    for rate in RATES:
        with _library(work, rate, 4) as originals:
            for scheme in ("spda", "unicast"):
                name, flags = f"{scheme}, {rate / 1e6:g} Mbit/s", ("--scheme", scheme)
                shaped = partial(_under_tc, work, bench.repeats, originals, rate, scheme)
                real = rows[f"{name}, tc at the server"] = shaped()
                if scheme == "spda":
                    # Every port carries the same multicast, so together they act as one link.
                    real = rows[f"{name}, tc in the switch"] = shaped(far=True)
                ours = _emulated(work, bench.repeats, *flags, "--link", f"{rate:.0f}")
                rows[f"{name}, emulated"] = ours | {"over_tc": ours["seconds"] / real["seconds"]}
    return rows


def long_link(bench, work):
    """An emulated link with 50 ms each way and 1% loss, once. The limit is 30 s."""
    rows, limit = {}, 30
    for rate in RATES:
        with _library(work, rate, limit):
            row = _emulated(work, 1, "--link", f"{rate:.0f}", "--delay", "50ms", "--loss", 0.01)
        row["over_limit"] = row["seconds"] / limit
        row["sent_over_least"] = row["sent_bytes"] / (limit * rate / 8)
        rows[f"{rate / 1e6:g} Mbit/s"] = row
    return rows
