"""Starts processes, watches their CPU time and memory, and summarises repeated runs."""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

MIB = 1 << 20
HUSHCAST = (sys.executable, "-m", "hushcast_lab")
PATIENCE = 900


@dataclass
class Sample:
    seconds: float
    cpu_seconds: float = 0.0
    peak_bytes: int = 0
    offpeak_bytes: int = 0
    offpeak_seconds: float = 0.0
    sent_bytes: int = 0
    received_seconds: float = 0.0
    saved_seconds: float = 0.0


def summary(samples):
    """Return the median of each figure, with the range of the times and the highest memory."""
    result = {key: statistics.median(vars(s)[key] for s in samples) for key in vars(samples[0])}
    times = [sample.seconds for sample in samples]
    peak = max(sample.peak_bytes for sample in samples)
    # Where a cache lasts, the first round's off-peak cost is unlike the others'.
    result |= {
        "first_offpeak": samples[0].offpeak_bytes,
        "offpeak_bytes": samples[-1].offpeak_bytes,
    }
    return result | {"fastest": min(times), "slowest": max(times), "peak_bytes": peak}


def _status(pid, key):
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    except OSError:
        return 0
    return next((int(line.split()[1]) << 10 for line in lines if line.startswith(key)), 0)


def has_sha_instructions():
    facts = Path("/proc/cpuinfo").read_text()
    return "sha_ni" in facts or " sha2" in facts


def busy_seconds():
    """Return the CPU time that the whole machine has spent, the kernel's packet work included."""
    user, nice, system, _, _, *interrupts = Path("/proc/stat").read_text().split()[1:8]
    return sum(map(int, (user, nice, system, *interrupts))) / os.sysconf("SC_CLK_TCK")


class Crowd(ExitStack):
    """Processes that end with the `with`. `peak` is the most anonymous memory that one held."""

    def __init__(self):
        super().__init__()
        self.peak = 0
        self._processes = []
        self._over = threading.Event()
        watcher = threading.Thread(target=self._watch)
        watcher.start()
        self.callback(watcher.join)
        self.callback(self._over.set)

    def start(self, command, **environment):
        log = self.enter_context(tempfile.NamedTemporaryFile("w"))  # noqa: SIM115
        process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=os.environ | environment,
        )
        process.log = Path(log.name)
        self.enter_context(process)
        self.callback(process.kill)
        self._processes.append(process)
        return process

    def _watch(self):
        while not self._over.wait(0.1):
            running = [p.pid for p in self._processes if p.returncode is None]
            self.peak = max(self.peak, 0, *(_status(pid, "RssAnon") for pid in running))


def finish(process, seconds=PATIENCE):
    """Wait for a process to succeed, and return what it printed."""
    output, _ = process.communicate(timeout=seconds)
    if process.returncode:
        raise RuntimeError(f"{process.args} failed:\n{process.log.read_text()[-2000:]}")
    return output


def await_log(process, text, count=1):
    deadline = time.monotonic() + PATIENCE
    while process.log.read_text().count(text) < count:
        if process.poll() is not None or time.monotonic() > deadline:
            raise RuntimeError(f"{process.args} never said '{text}':\n{process.log.read_text()}")
        time.sleep(0.005)


def make_library(folder, sizes):
    """Write files that do not compress or repeat, and return the path of each by name."""
    folder.mkdir(parents=True)
    generator = np.random.default_rng(0)
    noise = generator.integers(0, 1 << 64, MIB // 8, np.uint64)
    files = {f"file-{number:05}": folder / f"file-{number:05}" for number in range(len(sizes))}
    for path, size in zip(files.values(), sizes, strict=True):
        with path.open("wb") as file:
            for start in range(0, size, MIB):
                block = noise * (generator.integers(0, 1 << 64, dtype=np.uint64) | np.uint64(1))
                file.write(block.view(np.uint8)[: size - start])
    return files


def verify(path, original):
    """Compare a delivered file with the original, byte for byte, and delete it."""
    if subprocess.run(["cmp", "-s", path, original]).returncode:
        raise RuntimeError(f"{path} has the wrong bytes")
    path.unlink()
