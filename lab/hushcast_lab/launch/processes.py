"""The backend that runs each party in a process on this host, and sees that none outlives it."""

import contextlib
import os
import socket
import subprocess
import sys
from collections.abc import AsyncIterator
from pathlib import Path

from hushcast.errors import InputError
from hushcast.host.descriptors import allow_descriptors
from hushcast_lab.launch.deployment import Deployment, Setup, roles
from hushcast_lab.launch.party import Party
from hushcast_lab.launch.workspace import Workspace

_COMMANDS = {"server": ["serve"], "wiretapper": ["relay", "wiretap"], "client": ["fill", "get"]}


class _Process(Party):
    def __init__(self, name: str, role: str, work: Workspace) -> None:
        # The launcher's own path may be all that leads to a researcher's scheme.
        own = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONIOENCODING": ":backslashreplace"}
        ours, theirs = socket.socketpair()
        with theirs, work.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "hushcast_lab.launch.agent", *_COMMANDS[role]],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=log,  # For a failure to start. After that, the agent forwards its log.
                start_new_session=True,  # Ctrl-C must reach only the launcher.
                pass_fds=[work.descriptor],
                env={"OPENBLAS_NUM_THREADS": "1", "TTY_COMPATIBLE": "0", **os.environ, **own},
            )
        super().__init__(name, ours, work.folder.absolute())

    async def move_out(self, name: str, target: Path) -> None:
        (self.folder / name).rename(target)

    def _exit_reason(self) -> str:
        status = self.process.wait()
        how = f"signal {-status}" if status < 0 else f"status {status}. demo.log may say why"
        return f"{self.name} ended with {how}."


@contextlib.asynccontextmanager
async def in_processes(setup: Setup, work: Workspace) -> AsyncIterator[Deployment]:
    """Yield a deployment on loopback, whose processes are gone when the `async with` ends.

    Args:
        setup: What to run.
        work: The folder for every party's files.
    """
    needed = 6 * setup.design.users + 64  # The relay needs the most.
    if allow_descriptors(needed) < needed:
        raise InputError(
            f"This demo needs {needed:,} open files, which the system does not allow. "
            "Use fewer --users, or raise the hard limit that `ulimit -Hn` shows."
        )
    parties: list[_Process] = []
    try:
        for name, role in roles(setup.design.users).items():
            parties.append(_Process(name, role, work))
        deployment = Deployment(setup, parties)
        async with deployment.running(work.log, work.folder):
            yield deployment
    finally:
        for party in parties:
            party.process.kill()
        for party in parties:
            party.process.wait()
            party.connection.close()
