"""Runs commands and scripts under release 0.1, taken from git, or under the working tree."""

import contextlib
import itertools
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
PINS = HERE / "release-0.1.json"
COMMIT = "e05dac6"
SOURCES = ("common", "server", "client", "wiretapper", "lab")


def until(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"Waited {seconds} s for {what}."
        time.sleep(0.02)


class Process:
    """One command or script, with its output in files."""

    def __init__(self, pid, stem, label):
        self._pid, self._stem, self._label = pid, stem, label

    def _read(self, suffix):
        return self._stem.with_suffix(suffix).read_text()

    @property
    def out(self):
        return self._read(".out")

    @property
    def err(self):
        return self._read(".err")

    @property
    def status(self):
        text = self._read(".status")
        return int(text) if text else None

    def __str__(self):
        return f"{self._label}\n{self.err}"

    def wait(self):
        until(lambda: self.status is not None, self)
        assert "Traceback" not in self.err, str(self)
        return self.status

    def succeed(self):
        assert self.wait() == 0, str(self)
        return self

    def json(self):
        return json.loads(self.succeed().out)

    def await_that(self, condition):
        """Wait for something that this process is to bring about."""
        until(lambda: condition() or self.status is not None, self)
        assert condition(), str(self)

    def kill(self):
        """Kill the process and its children."""
        if self.status is None:
            for send in (os.kill, os.killpg):
                with contextlib.suppress(ProcessLookupError):
                    send(self._pid, signal.SIGKILL)
        until(lambda: self.status is not None, self)


class Release:
    """The code in `tree`. Logs go to `logs`."""

    def __init__(self, name, tree, logs, paths=()):
        self.name, self.tree, self._logs = name, tree, logs
        self._numbers = itertools.count()
        # Forking is safe only while numpy has no threads.
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        if paths:
            environment["PYTHONPATH"] = os.pathsep.join(map(str, paths))
            environment.pop("PYTHONDONTWRITEBYTECODE", None)
        self._server = subprocess.Popen(
            [sys.executable, "-P", HERE / "fork_server.py"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            text=True,
        )
        loaded = self._server.stdout.readline().strip()
        assert loaded, f"The command line of {name} does not load."
        assert not paths or Path(loaded).is_relative_to(tree), f"{name} was loaded from {loaded}."

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.communicate()

    def example(self, page, index=0, language="python"):
        """Return a block of code from this release's docs."""
        text = (self.tree / page).read_text()
        return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)[index]

    def command(self, *words, folder=None):
        return self.script("hushcast", *words, folder=folder)

    def script(self, *words, folder=None):
        stem = self._logs / f"job-{next(self._numbers)}"
        for suffix in (".out", ".err", ".status"):
            stem.with_suffix(suffix).touch()
        words = [str(word) for word in words]
        job = {"words": words, "stem": str(stem), "folder": str(folder or self._logs)}
        print(json.dumps(job), file=self._server.stdin, flush=True)
        return Process(int(self._server.stdout.readline()), stem, f"{self.name}: {' '.join(words)}")


def working_tree(folder):
    return Release("the working tree", ROOT, folder)


def first_release(folder):
    """Unpack release 0.1 into `folder`. It makes its keys afresh, so none is committed."""
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", COMMIT, *SOURCES, "docs", "README.md", "docker-compose.yml"],
        capture_output=True,
    )
    assert archive.returncode == 0, (
        f"These tests run release 0.1, which is commit {COMMIT}, and git cannot find it. Use a "
        f"clone with its history, or run `git fetch --unshallow`.\n{archive.stderr.decode()}"
    )
    tree = folder / "tree"
    tree.mkdir()
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    return Release("release 0.1", tree, folder, [tree / name for name in SOURCES])
