"""A backend whose users keep a copy of what the server tells them in private.

A curious user runs whatever it likes on its own machine. These run the real client, which forgets
its private message and direct packets, and also save both in their own folders.
"""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import AsyncIterator
from pathlib import Path

from hushcast.dialogue.client import ClientDialogue
from hushcast.host.multicast import LOOPBACK
from hushcast.wire.messages import Message, Ready
from hushcast_lab.launch.agent import Agent
from hushcast_lab.launch.deployment import Deployment, Setup, roles
from hushcast_lab.launch.messages import Exited
from hushcast_lab.launch.party import Party
from hushcast_lab.launch.spawning import COMMANDS
from hushcast_lab.launch.workspace import Workspace

MESSAGE, DIRECT = "private-message", "direct-packets"


class _Process(Party):
    def __init__(self, name: str, role: str, work: Workspace) -> None:
        folder = work.folder.absolute()
        own = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, role, folder],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C must reach only the launcher.
                pass_fds=[work.descriptor],
                env={**os.environ, **own, "PYTHONIOENCODING": ":backslashreplace"},
            )
        super().__init__(name, ours, folder)

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()

    async def move_out(self, name: str, target: Path) -> None:
        (self.folder / name).rename(target)

    def _exit_reason(self) -> str:
        return f"{self.name} ended with status {self.process.wait()}."


class Reusable(Deployment):
    """A deployment whose processes can play one fresh deployment after another."""

    async def forget(self) -> None:
        """Stop the server, and delete all but the credentials."""
        if self._quorum:
            await self.server.stop()
            await self.server.receive(Exited)
            self._quorum = 0
        for name in ("state", "rounds"):
            shutil.rmtree(self.server.folder / "server" / name, ignore_errors=True)
        for user, party in enumerate(self.users):
            shutil.rmtree(party.folder / f"user-{user}" / "cache", ignore_errors=True)


@contextlib.asynccontextmanager
async def with_curious_users(setup: Setup, work: Workspace) -> AsyncIterator[Deployment]:
    """Yield a deployment on loopback in which each `get` leaves `MESSAGE` and `DIRECT` behind."""
    with contextlib.ExitStack() as started:
        parties = []
        for name, role in roles(setup.design.users).items():
            parties.append(party := _Process(name, role, work))
            started.callback(party.end)
        deployment = Reusable(setup, parties, {"started": "afresh", "per_process": 1})
        async with deployment.running(work.log):
            yield deployment


def _keep_copies(folder: Path) -> None:
    from hushcast_client import request

    class Copying(ClientDialogue):
        def on_frame(self, frame: Message | bytearray, now: float) -> Message | None:
            if isinstance(answer := super().on_frame(frame, now), Ready):
                own = folder / f"user-{self._user}"
                (own / MESSAGE).write_bytes(self.private_message)
                (own / DIRECT).write_bytes(self._direct.data[: self.direct_bytes].data)
            return answer

    vars(request)["ClientDialogue"] = Copying


if __name__ == "__main__":
    if sys.argv[1] == "client":
        _keep_copies(Path(sys.argv[2]))
    Agent(socket.socket(fileno=0), COMMANDS[sys.argv[1]], lambda: os._exit(0)).serve(LOOPBACK)
