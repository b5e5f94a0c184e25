"""Runs each command as a script would, and gathers what it prints and writes for scripts."""

import csv
import json

from tests.compat.deployment import Deployment
from tests.compat.releases import HERE

EXPERIMENT = """
version = 1
title = "Every key"
seed = 7
repeats = 1
mode = ["demands", "memory", "audit", "network"]
scheme = "secure"
weaken = "none"
users = 2
t = 1
max_packets = 100
files = 3
file_size = "2 KiB"
loss = 0
rate_limit = "100M"
demand = "zipf"
zipf = 0.5
rounds = 1
attack = "wiretap-sizes"
trials = 2

[[plot]]
x = "packets"
y = "rate"
reference = "memory_ratio"
panels = "users"
log_x = false
log_y = false
"""
SWEEP = ("sweep", "experiment.toml", "--out", "sweep", "--workers", 1)


def shape(value, path=""):
    """Return "path: type" for everything in a JSON value.

    >>> sorted(shape({"a": [1, 2.5, None]}))
    ['.a: list', '.a[]: number', ': dict']
    """
    if value is None:
        return set()
    found = {f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"}
    if isinstance(value, list):
        found.update(*(shape(inner, f"{path}[]") for inner in value))
    # Which datagrams are dropped is a matter of timing.
    elif isinstance(value, dict) and not path.endswith(".dropped"):
        for key, inner in value.items():
            found |= {f"{path}.{key}"} if inner is None else shape(inner, f"{path}.{key}")
    return found


def rows(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def listing(folder):
    return {path.name: True for path in folder.iterdir() if path.name[0] != "."}


def run_demo(release, folder):
    """Run a demo that leaks, so that the wiretapper has findings of every kind."""
    weaken = ("--weaken", "no-pads", "--weaken", "clear-headers")
    flags = ("--users", 2, "--files", 3, "--scheme", "secure", "--seed", 1, *weaken)
    return release.command("demo", *flags, "--out", folder, "--json").json()


def read_demo(release, folder):
    """Return what the command line and the Python API make of a demo's folder."""
    flags = ("--pcap", "capture.pcap", "--candidates", "library", "--json")
    found = {"wiretap": release.command("wiretap", *flags, folder=folder).json()}
    return found | release.script(HERE / "programs/use_results.py", folder=folder).json()


def of_demo(release, folder):
    printed = run_demo(release, folder / "demo")
    report = json.loads((folder / "demo/report.json").read_text())
    assert printed == report
    found = {"report.json": report, "folder": listing(folder / "demo")}
    return found | read_demo(release, folder / "demo")


def of_parties(release, folder):
    with Deployment(folder, release, users=2) as site:
        site.serve(release, "--log-demands")
        return {
            "ls": site.as_user(release, "ls", 0).json(),
            "fill": site.fill([release] * 2),
            "get": site.deliver([release] * 2, ["a", "b"]),
            "round-0.json": site.record(0),
            "serve": site.printed_records(),
        }


def of_tools(release, folder):
    tiny = "--users 2 --files 3 --scheme secure --workers 1 --attack wiretap-sizes"
    lines = {
        "array": "array --users 4 --t 1",
        "array, family a": "array --family a --q 2 --m 1 --lift --copies 2",
        "array, family b": "array --family b --q 2 --m 1",
        "array, family mn": "array --family mn --users 3 --format json",
        "plan": "plan --users 4 --files 6 --memory 30%",
        "audit": f"audit {tiny} --attack wiretap-demands --trials 2 --seed 1",
        "audit --exact": f"audit {tiny} --exact",
    }
    return {name: release.command(*line.split(), "--json").json() for name, line in lines.items()}


def of_sweep(release, folder):
    """Run the sweep, or what is left of it."""
    (folder / "experiment.toml").write_text(EXPERIMENT)
    release.command(*SWEEP, folder=folder).succeed()
    out = folder / "sweep"
    found = {name: rows(out / name) for name in ("results.csv", "summary.csv")}
    for name in ("settings.json", "versions.json"):
        found[name] = json.loads((out / name).read_text())
    return found | {"folder": listing(out)}


GATHERERS = {"demo": of_demo, "parties": of_parties, "tools": of_tools}


def lost(pinned, outputs):
    """Return the pinned keys that the outputs lack, or hold with another type."""
    missing = []
    for name, entries in pinned.items():
        found = shape(outputs[name])
        found |= {entry.partition(":")[0] for entry in found}
        missing += [f"{name}: {entry}" for entry in entries if entry not in found]
    return missing
