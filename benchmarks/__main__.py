"""Runs the benchmarks, prints a table for each, and keeps the figures as JSON."""

import argparse
import json
import os
import platform
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import coding, emulation, links, scale
from benchmarks.measure import has_sha_instructions
from hushcast.coding import xor
from hushcast.text import human_bytes

CASES = {
    case.__name__.replace("_", "-"): case
    for case in (
        *(links.slow_link, links.fast_link, links.hard_links),
        *(links.transport_4, links.transport_10, links.unshaped),
        *(coding.xor, coding.encode, scale.growth, scale.huge_library, scale.many_users),
        *(scale.thousand_users, emulation.emulated_link, emulation.long_link),
    )
}
COLUMNS = {
    "seconds": ("median s", "{:.4g}".format),
    "fastest": ("fastest", "{:.4g}".format),
    "slowest": ("slowest", "{:.4g}".format),
    "over_limit": ("× limit", "{:.3f}".format),
    "received_over_limit": ("received, × limit", "{:.3f}".format),
    "saved_over_limit": ("flushed, × limit", "{:.3f}".format),
    "over_first": ("× first row", "{:.2f}".format),
    "over_tc": ("× tc", "{:.3f}".format),
    "over_release": ("× release 0.1", "{:.3f}".format),
    "megabytes_a_second": ("MB/s", "{:,.0f}".format),
    "share_of_plain": ("of a ^= b", "{:.2f}".format),
    "share_of_folding": ("of folding", "{:.2f}".format),
    "cpu_seconds": ("CPU s", "{:.1f}".format),
    "cpu_over_first": ("× first row", "{:.2f}".format),
    "peak_bytes": ("peak memory", human_bytes),
    "sent_bytes": ("sent", human_bytes),
    "sent_over_least": ("× R × B", "{:.3f}".format),
    "uplink_share": ("uplink, of the multicast", "{:.2%}".format),
    "first_offpeak": ("off-peak, first", human_bytes),
    "offpeak_bytes": ("later", human_bytes),
    "offpeak_seconds": ("off-peak s", "{:.1f}".format),
    "offpeak_over_first": ("× first row", "{:.2f}".format),
    "setting": ("setting", str),
}


def show(rows):
    keys = [key for key in COLUMNS if any(row.get(key) for row in rows.values())]
    table = [["", *(COLUMNS[key][0] for key in keys)]]
    for name, row in rows.items():
        table.append([name, *(COLUMNS[key][1](row[key]) if row.get(key) else "" for key in keys)])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        print("|", " | ".join(map(str.ljust, line, widths)), "|", flush=True)


def hardware():
    facts = Path("/proc/cpuinfo").read_text()
    model = next((x.split(": ")[1] for x in facts.splitlines() if "model name" in x), "unknown")
    sha = "with" if has_sha_instructions() else "without"
    return (
        f"{os.cpu_count()} cores of {model}, {sha} SHA instructions; "
        f"Linux {platform.release().split('-')[0]}, Python {platform.python_version()}, "
        f"XOR in {'C' if xor.COMPILED else 'numpy'}"
    )


def main():
    parser = argparse.ArgumentParser(prog="make bench ARGS=")
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-peers", dest="peers", action="store_false")
    parser.add_argument("--schemes", nargs="+", default=links.SCHEMES)
    bench = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if unknown := set(bench.cases) - set(CASES):
        parser.error(f"no case {unknown.pop()}; choose from {', '.join(CASES)}")
    tools = ("ip", "tc", "nsenter", *(("uftp", "udp-sender") if bench.peers else ()))
    if os.geteuid() or not all(map(shutil.which, tools)):
        sys.exit("The benchmarks need root, and Debian's iproute2, uftp and udpcast.")

    folder = Path("runs", time.strftime("bench-%Y%m%d-%H%M%S")).absolute()
    folder.mkdir(parents=True)
    results = {"version": 1, "hardware": hardware(), "repeats": bench.repeats, "cases": {}}
    print(results["hardware"])
    for name in bench.cases or CASES:
        print(f"\n{name}: {CASES[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory(dir=folder) as work:
            results["cases"][name] = CASES[name](bench, Path(work))
        show(results["cases"][name])
        (folder / "results.json").write_text(json.dumps(results, indent=1))
    print(f"\nThe figures are in {os.path.relpath(folder / 'results.json')}.")


if __name__ == "__main__":
    main()
