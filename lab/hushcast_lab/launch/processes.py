"""The backend that runs each party in a process on this host, and sees that none outlives it."""

import contextlib
import math
import os
import socket
import struct
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Sequence
from functools import cache, partial
from pathlib import Path

from hushcast.errors import InputError, RunError
from hushcast.host.descriptors import allow_descriptors
from hushcast_lab.launch.deployment import Clients, Deployment, Setup, roles
from hushcast_lab.launch.party import Party
from hushcast_lab.launch.spawning import COMMANDS, NUMBER
from hushcast_lab.launch.workspace import Workspace
from hushcast_lab.link.settings import relay_descriptors

FORKING = sys.platform == "linux"
"""On macOS the system's own libraries do not survive a fork."""
MOST_ALONE, _SHARED_PROCESSES = 32, 16
"""By default, more users than the first share as many processes as the second."""
_Started = tuple[int, Callable[[], int | None]]
"""A process's id, and what waits for its exit status."""


class _Process(Party):
    def __init__(self, name: str, connection: socket.socket, folder: Path, how: _Started) -> None:
        super().__init__(name, connection, folder)
        self.pid, self._wait = how

    async def move_out(self, name: str, target: Path) -> None:
        (self.folder / name).rename(target)

    def _exit_reason(self) -> str:
        status = self._wait()
        if status is None:
            return f"{self.name} has ended, and so has the process that started it."
        how = f"signal {-status}" if status < 0 else f"status {status}. demo.log may say why"
        return f"{self.name} ended with {how}."


class _Starter(contextlib.ExitStack):
    """Starts each party as a new program. They are gone when the `with` ends."""

    def __init__(self, work: Workspace) -> None:
        super().__init__()
        self._work = work

    def start(self, role: str, connections: list[socket.socket]) -> _Started:
        """Start one process, for one party or for several users."""
        if len(connections) == 1:
            process = self._run(["agent", *COMMANDS[role]], connections[0])
        else:
            passed = [connection.fileno() for connection in connections]
            process = self._run(["shared_agent", *map(str, passed)], None, passed)
        self.callback(process.kill)
        return process.pid, process.wait

    def _run(
        self, words: list[str], stdin: socket.socket | None, passed: Sequence[int] = ()
    ) -> subprocess.Popen[bytes]:
        # The launcher's own path may be all that leads to a researcher's scheme.
        own = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONIOENCODING": ":backslashreplace"}
        with self._work.log_path.open("ab") as log:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"hushcast_lab.launch.{words[0]}", *words[1:]],
                stdin=stdin.fileno() if stdin else subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,  # For a failure to start. After that, the agent forwards its log.
                start_new_session=True,  # Ctrl-C must reach only the launcher.
                pass_fds=[self._work.descriptor, *passed],
                env={"OPENBLAS_NUM_THREADS": "1", "TTY_COMPATIBLE": "0", **os.environ, **own},
            )
        self.callback(process.wait)
        return process


class _Forker(_Starter):
    """Has `spawner.py` fork each party."""

    def __init__(self, work: Workspace) -> None:
        super().__init__(work)
        self._spawner, theirs = socket.socketpair()
        with theirs:
            self._run(["spawner"], theirs)
        self.enter_context(self._spawner)

    def start(self, role: str, connections: list[socket.socket]) -> _Started:
        pid = self._ask([*COMMANDS].index(role), *(one.fileno() for one in connections))
        if pid is None:
            raise RunError("The process that starts the parties has ended. demo.log may say why.")
        if pid < 0:
            raise RunError(
                f"Cannot start another party: {os.strerror(-pid)}. Use fewer --users, or raise "
                "the limit that `ulimit -u` shows."
            )
        return pid, cache(partial(self._ask, pid))

    def _ask(self, number: int, *descriptors: int) -> int | None:
        try:
            socket.send_fds(self._spawner, [NUMBER.pack(number)], descriptors)
            return int(NUMBER.unpack(self._spawner.recv(NUMBER.size))[0])
        except (ConnectionError, struct.error):
            return None


def _per_process(users: int) -> int:
    return 1 if users <= MOST_ALONE else math.ceil(users / _SHARED_PROCESSES)


@contextlib.asynccontextmanager
async def in_processes(setup: Setup, work: Workspace) -> AsyncIterator[Deployment]:
    """Yield a deployment on loopback, whose processes are gone when the `async with` ends.

    Args:
        setup: What to run.
        work: The folder for every party's files.
    """
    needed = relay_descriptors(setup.design.users)
    if allow_descriptors(needed) < needed:
        raise InputError(
            f"This demo needs {needed:,} open files, which the system does not allow. "
            "Use fewer --users, or raise the hard limit that `ulimit -Hn` shows."
        )
    with (_Forker if FORKING else _Starter)(work) as starter:
        parties, sharing = [], setup.per_process or _per_process(setup.design.users)
        server, wiretapper, *users = roles(setup.design.users).items()
        groups = (users[first : first + sharing] for first in range(0, len(users), sharing))
        for group in ([server], [wiretapper], *groups):
            with contextlib.ExitStack() as passed:
                pairs = [socket.socketpair() for _ in group]
                ours = [starter.enter_context(end) for end, _ in pairs]
                started = starter.start(
                    group[0][1], [passed.enter_context(end) for _, end in pairs]
                )
            for (name, _), end in zip(group, ours, strict=True):
                parties.append(_Process(name, end, work.folder.absolute(), started))
        clients: Clients = {
            "started": "forked" if FORKING else "afresh",
            "per_process": min(sharing, len(users)),
        }
        deployment = Deployment(setup, parties, clients)
        async with deployment.running(work.log):
            yield deployment
