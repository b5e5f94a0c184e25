"""Runs the real command line in real processes, forked from one that has its imports ready."""

import ctypes
import errno
import itertools
import multiprocessing
import os
import signal
import sys
import time
from dataclasses import dataclass

COMMANDS = ("main", "init", "serve", "fill", "ls", "get", "demo")
FORKS = multiprocessing.get_context("forkserver")
# Libraries import these on first use, which outweighs most commands. A missing one is skipped.
LATE = ("numpy.ma", "encodings.idna", "zoneinfo", "typer._adapters", "pydantic.type_adapter")
LATE += ("typer._click.decorators", "pydantic.plugin._loader")
SIGNALS = {
    "kill": signal.SIGKILL,
    "terminate": signal.SIGTERM,
    "interrupt": signal.SIGINT,
    "hangup": signal.SIGHUP,
}
_CLONE_NEWNET = 0x40000000


def preload(*modules):
    """Have these modules ready too in every process. It counts only before the first one."""
    commands = (f"hushcast_lab.cli.{name}" for name in COMMANDS)
    FORKS.set_forkserver_preload([__name__, *LATE, *commands, *modules])


preload()


@dataclass(frozen=True)
class Fault:
    """Strikes a process at its `step`-th write to the disk or the network.

    `kind` is one of `SIGNALS`, "full" (no space), "cut" (its TLS connection breaks) or "slow".
    """

    kind: str
    step: int


def _plant(fault):
    from hushcast.host.channel import Channel
    from hushcast.host.emitter import Emitter

    steps = itertools.count()

    def strike(owner, name):
        original = getattr(owner, name)

        def wrapped(*arguments, **keywords):
            if next(steps) == fault.step:
                os.write(2, f"FAULT {fault.kind} at {name}\n".encode())
                if fault.kind in SIGNALS:
                    os.kill(os.getpid(), SIGNALS[fault.kind])
                elif fault.kind == "full":
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                elif fault.kind == "cut":
                    arguments[0].abort()
                else:
                    time.sleep(0.6)
            return original(*arguments, **keywords)

        setattr(owner, name, wrapped)

    disk = [(os, "fsync"), (os, "replace"), (os, "pwrite"), (os, "write")]
    tls = [(Channel, "_write"), (Channel, "_fill")]
    places = {"full": disk, "cut": tls}.get(fault.kind, [*disk, *tls, (Emitter, "_send")])
    for place in places:
        strike(*place)


def enter_network(pid):
    """Move the calling thread into the network namespace of process `pid`."""
    with open(f"/proc/{pid}/ns/net") as namespace:
        if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _run(arguments, stem, environment, fault, prepare):
    from hushcast_lab.cli.main import main

    for descriptor, suffix in ((1, "out"), (2, "err")):
        os.dup2(os.open(f"{stem}.{suffix}", os.O_WRONLY | os.O_APPEND), descriptor)
    # Typer's pydantic would otherwise read every installed package's metadata.
    os.environ.update(environment, PYDANTIC_DISABLE_PLUGINS="__all__")
    # A shell's background job ignores Ctrl-C, and so would everything that it starts.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGQUIT, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The same goes for nohup.
    for step in prepare:
        step()
    if fault:
        _plant(fault)
    sys.argv = ["hushcast", *arguments]
    main()


class Process:
    """One run of `hushcast`, with its output in files.

    The new process first calls each function in `prepare`, which must be fit to pickle.
    """

    _numbers = itertools.count()

    def __init__(self, folder, *arguments, fault=None, prepare=(), **environment):
        stem = folder / f"{next(self._numbers)}-{arguments[0]}"
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        self._out.touch()
        self._err.touch()
        arguments = [str(argument) for argument in arguments]
        self._process = FORKS.Process(
            target=_run, args=(arguments, stem, environment, fault, prepare)
        )
        self._process.start()
        self.pid, self.name = self._process.pid, arguments[0]
        self.log, self.started_at = self._err, time.monotonic()

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    @property
    def status(self):
        return self._process.exitcode

    def wait(self, seconds=90):
        self._process.join(seconds)
        assert self.status is not None, f"still running after {seconds} s: {self.err}"
        assert "Traceback" not in self.err, self.err
        return self.status

    def succeed(self):
        assert self.wait() == 0, self.err
        return self

    def await_log(self, text, count=1):
        until(lambda: self.err.count(text) >= count or self.status is not None)
        assert self.err.count(text) >= count, self.err
        return self

    def signal(self, number):
        os.kill(self.pid, number)

    def kill(self):
        self._process.kill()
        self._process.join()


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
