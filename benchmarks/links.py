"""The cases that cross a network: shaped links, the transport alone, and placement."""

import os
import sys
import time

import hushcast
from benchmarks import peers, release, transport
from benchmarks.hosts import Network
from benchmarks.measure import (
    MIB,
    PATIENCE,
    Crowd,
    Sample,
    await_log,
    finish,
    has_sha_instructions,
    make_library,
    summary,
)
from benchmarks.product import Deployment

NUMPY = "spda, XOR in numpy"
OLD, MASKED, OLD_MASKED = "spda, release 0.1", "spda, SHA masked", "spda, 0.1, SHA masked"
SCHEMES = ["spda", OLD, MASKED, OLD_MASKED, NUMPY, "privacy-key", "unicast"]
NO_SHA = {"OPENSSL_ia32cap": ":~0x20000000"}
PEERS = (peers.uftp, peers.udpcast)


def _peer_rows(bench, network, work, jobs, originals, rate):
    rows = {}
    for peer in PEERS if bench.peers else ():
        setting = peers.best_setting(peer, network, work, jobs[0], originals, rate)
        runs = [
            peer(network, work, jobs, originals, setting, PATIENCE) for _ in range(bench.repeats)
        ]
        rows[peer.__name__] = summary(runs) | {"setting": " ".join(map(str, setting)) or "default"}
    return rows


def _shaped(bench, work, *, rate, users, t, files, size):
    """Each user gets a different file. Caches are filled before the link is shaped."""
    library = work / "library"
    originals = make_library(library, [size] * files)
    names = list(originals)[:users]
    demands, rows = dict(enumerate(names)), {}
    with Network(users) as network:
        for name in bench.schemes:
            if name in (MASKED, OLD_MASKED) and not has_sha_instructions():
                continue
            scheme = name.partition(",")[0]
            flags = ("--scheme", scheme, "--t", t)
            plain = {"HUSHCAST_PLAIN_XOR": "1"} if name == NUMPY else {}
            plain |= release.environment(work) if name in (OLD, OLD_MASKED) else {}
            plain |= NO_SHA if name in (MASKED, OLD_MASKED) else {}
            with Deployment(network, work, library, *flags, **plain) as deployment:
                runs = []
                for _ in range(bench.repeats):
                    offpeak = deployment.fill()
                    with network.shaped(rate):
                        runs.append(deployment.deliver(demands, originals))
                    runs[-1].offpeak_seconds = offpeak
            theory = hushcast.simulate([b""] * files, users, scheme=scheme, t=t).rate
            rows[name] = summary(runs) | {"limit_seconds": float(theory) * size * 8 / rate}
        with network.shaped(rate):
            # A peer sends each file only to the user who wants it, which is its cheapest way.
            jobs = [(library / name, [user]) for user, name in enumerate(names)]
            for name, row in _peer_rows(bench, network, work, jobs, originals, rate).items():
                rows[name] = row | {"limit_seconds": users * size * 8 / rate}
    for row in rows.values():
        row["over_limit"] = row["seconds"] / row["limit_seconds"]
        for moment in ("received", "saved"):
            row[f"{moment}_over_limit"] = row[f"{moment}_seconds"] / row["limit_seconds"]
    return _against(rows, bench.schemes[0])


def _against(rows, ours):
    for row in rows.values():
        row["over_first"] = row["seconds"] / rows[ours]["seconds"]
        if rows[ours]["cpu_seconds"]:
            row["cpu_over_first"] = row["cpu_seconds"] / rows[ours]["cpu_seconds"]
    return rows


def slow_link(bench, work):
    """100 Mbit/s, K = 10, t = 4, 20 files of 64 MiB."""
    return _shaped(bench, work, rate=100e6, users=10, t=4, files=20, size=64 * MIB)


def fast_link(bench, work):
    """1 Gbit/s, K = 4, t = 1, 8 files of 256 MiB."""
    return _shaped(bench, work, rate=1e9, users=4, t=1, files=8, size=256 * MIB)


def hard_links(bench, work):
    """100 Mbit/s, K = 3, t = 1, 4 files of 64 MiB: a bottleneck in the switch, and random loss."""
    library, rate, size = work / "library", 100e6, 64 * MIB
    originals = make_library(library, [size] * 4)
    demands = dict(enumerate(list(originals)[:3]))
    limit = float(hushcast.simulate([b""] * 4, 3, t=1).rate) * size * 8 / rate
    rows = {}
    with Network(3) as network, Deployment(network, work, library, "--t", 1) as deployment:
        for name, far, loss in (("clean", False, 0), ("far", True, 0), ("5% loss", False, 0.05)):
            runs = []
            for _ in range(bench.repeats):
                deployment.fill()
                with network.shaped(rate, far=far):
                    runs.append(deployment.deliver(demands, originals, "--loss", loss))
            rows[name] = row = summary(runs)
            row["over_limit"] = row["seconds"] / limit
            row["received_over_limit"] = row["received_seconds"] / limit
            row["sent_over_least"] = row["sent_bytes"] / (limit * rate / 8)
    return rows


def _transport(bench, work, users):
    library = work / "library"
    originals = make_library(library, [200 * MIB])
    names, own = list(originals) * users, ("--scheme", transport.NAME)
    rows = {}
    with Network(users) as network:
        for name, variables in (
            ("transport", {}),
            ("transport, release 0.1", release.environment(work)),
            ("transport, no offload", {"HUSHCAST_PLAIN_UDP": "1"}),
        ):
            with Deployment(network, work, library, *own, "--t", 0, **variables) as deployment:
                deployment.fill(*own)
                runs = [
                    deployment.deliver(dict(enumerate(names)), originals, *own, transport_only=True)
                    for _ in range(bench.repeats)
                ]
            rows[name] = summary(runs)
        jobs = [(library / names[0], range(users))]
        rows |= _peer_rows(bench, network, work, jobs, originals, None)
    for row in rows.values():
        row["megabytes_a_second"] = 200 * MIB / 1e6 / row["seconds"]
    return _against(rows, "transport")


def transport_4(bench, work):
    """Unshaped, the same 200 MiB to 4 receivers."""
    return _transport(bench, work, 4)


def transport_10(bench, work):
    """Unshaped, the same 200 MiB to 10 receivers."""
    return _transport(bench, work, 10)


def unshaped(bench, work):
    """Unshaped, K = 4, t = 1, 8 files of 256 MiB: placement and delivery against a TLS copy."""
    users, size, library = 4, 256 * MIB, work / "library"
    originals = make_library(library, [size] * 8)
    names = list(originals)[:users]
    runs = {"spda placement": [], "TLS copy of as much": [], "spda delivery": []}
    runs["TLS copy of each file"] = []
    with Network(users) as network, Deployment(network, work, library) as deployment:
        (snapshot,) = work.glob("deployment/server/state/library-*/files")
        for _ in range(bench.repeats):
            os.sync()
            seconds = deployment.fill()
            runs["spda delivery"].append(
                delivery := deployment.deliver(dict(enumerate(names)), originals)
            )
            sent = delivery.offpeak_bytes
            runs["spda placement"].append(Sample(seconds, sent_bytes=sent))
            runs["TLS copy of as much"].append(_tls_copy(network, work, snapshot, sent // users))
            runs["TLS copy of each file"].append(_tls_copy(network, work, snapshot, size))
    rows = {name: summary(samples) for name, samples in runs.items()}
    for row in rows.values():
        row["megabytes_a_second"] = row["sent_bytes"] / 1e6 / row["seconds"]
    return _against(rows, "spda placement")


def _tls_copy(network, work, source, size):
    program, folder = (sys.executable, "-m", "benchmarks.tls_copy"), work / "deployment"
    targets = [work / f"copy-{user}" for user in range(len(network.users))]
    with Crowd() as crowd:
        serving = crowd.start(network.server.command(*program, folder / "server", source, size))
        await_log(serving, "Serving")
        os.sync()
        began = time.monotonic()
        copying = [
            crowd.start(host.command(*program, folder / f"user-{user}", targets[user]))
            for user, host in enumerate(network.users)
        ]
        for process in copying:
            finish(process)
        seconds = time.monotonic() - began
    for target in targets:
        if target.stat().st_size != size:
            raise RuntimeError(f"{target} is short")
        target.unlink()
    return Sample(seconds, sent_bytes=size * len(targets))
