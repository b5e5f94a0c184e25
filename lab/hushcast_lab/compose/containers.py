"""The backend whose parties are the containers that Compose has started."""

import contextlib
import socket
from collections.abc import AsyncIterator
from dataclasses import replace
from pathlib import Path

from hushcast.errors import RunError
from hushcast_lab.compose import SOCKET, START_ADVICE, START_SECONDS, mounts
from hushcast_lab.launch.deployment import Deployment, Setup, roles
from hushcast_lab.launch.party import Party
from hushcast_lab.launch.workspace import Workspace


class _Container(Party):
    async def move_out(self, name: str, target: Path) -> None:
        with target.open("wb") as file:
            async for block in self.read(name):
                file.write(block)

    def _exit_reason(self) -> str:
        return f"{self.name}'s container was stopped or died before the run was done."


class Containers:
    """The parties' containers, which end when this process does."""

    def __init__(self) -> None:
        self._parties: list[Party] = []

    def admit(self, clients: int) -> None:
        """Wait for exactly the expected containers, on a socket for each role. Remove those."""
        expected, listeners = roles(clients), {}
        with contextlib.ExitStack() as opened:
            for folder in mounts.SOCKETS.iterdir():
                opened.callback((path := folder / SOCKET).unlink, missing_ok=True)
                path.unlink(missing_ok=True)
                listener = socket.create_server(str(path), family=socket.AF_UNIX, backlog=1024)
                listeners[folder.name] = opened.enter_context(listener)
                listener.settimeout(START_SECONDS)
                path.chmod(0o666)
            for number, (name, role) in enumerate(expected.items()):
                try:
                    self._parties.append(_Container(name, listeners[role].accept()[0]))
                except TimeoutError:
                    wanted = list(expected.values())
                    count = f"{wanted[:number].count(role)} of {wanted.count(role)} {role}"
                    raise RunError(f"Only {count} containers started. {START_ADVICE}") from None

    @contextlib.asynccontextmanager
    async def deploy(self, setup: Setup, work: Workspace) -> AsyncIterator[Deployment]:
        """Yield the admitted containers' deployment. This is the `Backend`."""
        mounts.share_library(setup.library)
        setup = replace(setup, library=mounts.LIBRARY, settle=0)
        deployment = Deployment(setup, self._parties, {"started": "containers", "per_process": 1})
        async with deployment.running(work.log):
            yield deployment
