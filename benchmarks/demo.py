"""Times `hushcast demo` on a host of its own, and checks the files that it delivered."""

import json
import shutil
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.hosts import Host
from benchmarks.measure import HUSHCAST, PATIENCE, Crowd, Sample, finish, verify

_WEIGHING_SECONDS = 4


@dataclass
class DemoRun:
    report: dict
    whole: Sample
    """From the command's start to its end. `peak_bytes` is the PSS of all processes together."""

    @property
    def deliveries(self):
        return [
            Sample(r["delivery_seconds"], sent_bytes=r["multicast_bytes"] + r["private_bytes"])
            for r in self.report["rounds"]
        ]


def run_demo(work, *flags, library=None, weighed=False, **environment):
    """Run a demo. It is `weighed` on request, since reading each process's PSS is slow."""
    out = work / "out"
    with Crowd() as crowd:
        host = Host()
        crowd.callback(host.close)
        crowd.callback(shutil.rmtree, out, ignore_errors=True)
        host.run("ip", "link", "set", "lo", "up")
        words = (*HUSHCAST, "demo", *([library] if library else ()), *flags, "--out", out)
        began, cpu, peak = time.monotonic(), _children_seconds(), 0
        process = crowd.start(host.command(*words), **environment)
        while weighed and process.poll() is None and time.monotonic() < began + PATIENCE:
            peak = max(peak, _shared_out_bytes(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(_WEIGHING_SECONDS)
        finish(process)
        whole = Sample(time.monotonic() - began, _children_seconds() - cpu, peak)
        report = json.loads((out / "report.json").read_text())
        for user in (user for round in report["rounds"] for user in round["users"]):
            verify(out / user["path"], (library or out / "library") / user["name"])
    return DemoRun(report, whole)


def _children_seconds():
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system


def _shared_out_bytes(pid):
    total = 0
    with suppress(psutil.NoSuchProcess):
        for process in (top := psutil.Process(pid), *top.children(recursive=True)):
            with suppress(OSError):
                lines = Path(f"/proc/{process.pid}/smaps_rollup").read_text().splitlines()
                total += sum(int(x.split()[1]) << 10 for x in lines if x.startswith("Pss:"))
    return total
