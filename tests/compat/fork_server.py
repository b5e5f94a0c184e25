"""Loads one release of Hushcast once, then forks a process for each job on standard input.

A job is a line of JSON, and its answer is the process's id. The exit status goes to a file.
"""

import contextlib
import gc
import importlib
import io
import json
import os
import runpy
import signal
import sys
import traceback
from pathlib import Path

import hushcast
from hushcast_lab.cli.main import main

# Libraries import these on first use, which outweighs most commands.
LATE = ("numpy.ma", "numpy.random", "scipy.special", "encodings.idna", "typer._adapters")


def preload():
    for name in LATE:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    sys.argv = ["hushcast", "--help"]
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main()
    gc.freeze()


def run(words, stem, folder):
    """Run `hushcast ...` or `script.py ...`, and return the exit status."""
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, suffix in ((1, "out"), (2, "err")):
        os.dup2(os.open(f"{stem}.{suffix}", os.O_WRONLY | os.O_APPEND), descriptor)
    os.chdir(folder)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = words
    try:
        if words[0] == "hushcast":
            return main() or 0
        runpy.run_path(words[0], run_name="__main__")
    except SystemExit as ended:
        return ended.code or 0
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


def start(job):
    if pid := os.fork():
        return pid
    os.setsid()
    status = run(**job)
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status if isinstance(status, int) else 1)


def serve():
    running = {}

    def reap(*_):
        for pid in list(running):
            with contextlib.suppress(ChildProcessError):
                ended, status = os.waitpid(pid, os.WNOHANG)
                if ended:
                    Path(running.pop(pid)).write_text(f"{os.waitstatus_to_exitcode(status)}\n")

    signal.signal(signal.SIGCHLD, reap)
    print(hushcast.__file__, flush=True)
    for line in sys.stdin:
        job = json.loads(line)
        pid = start(job)
        running[pid] = f"{job['stem']}.status"
        reap()
        print(pid, flush=True)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for pid in running:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)
        os.waitpid(pid, 0)


if __name__ == "__main__":
    preload()
    serve()
