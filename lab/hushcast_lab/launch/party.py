"""The launcher's end of the connection to one agent."""

import asyncio
import contextlib
import socket
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import TypeVar

from hushcast.errors import RunError
from hushcast_lab.launch import messages

M = TypeVar("M", bound=messages.Message)
OnProgress = Callable[[float], None]
"""Takes the share of the work that is done."""


class Party(ABC):
    """One party, wherever it runs. A backend supplies `move_out` and `_exit_reason`.

    Args:
        name: What errors and the log call it.
        connection: The socket to its agent. Closing it, which is up to the backend, ends the party.
        folder: Where its files lie, as the party sees it. The names below are relative to this.
    """

    def __init__(self, name: str, connection: socket.socket, folder: Path = Path()) -> None:
        self.name, self.folder, self.connection = name, folder, connection
        connection.setblocking(False)
        # Bounded, so that a large file is not read faster than it is written.
        self._inbox: asyncio.Queue[messages.Message] = asyncio.Queue(4)
        self._serving = False

    @abstractmethod
    async def move_out(self, name: str, target: Path) -> None:
        """Bring a file that the party needs no more to `target`, whose folder exists."""

    @abstractmethod
    def _exit_reason(self) -> str:
        """Return a sentence on why the connection has ended."""

    async def watch(self, log: Callable[[str], None]) -> None:
        """Take in the party's messages, and raise RunError as soon as it fails.

        This must be running for as long as the other methods are in use.
        """
        loop, decoder = asyncio.get_running_loop(), messages.Decoder()
        with contextlib.suppress(ConnectionError):
            while data := await loop.sock_recv(self.connection, messages.BLOCK_BYTES):
                for message in decoder.feed(data):
                    match message:
                        case messages.Log(text):
                            log(f"{self.name}: {text}")
                        case messages.Exited(error) if error or self._serving:
                            log(reason := f"{self.name} failed: {error or 'a signal stopped it.'}")
                            raise RunError(reason)
                        case _:
                            await self._inbox.put(message)
        raise RunError(self._exit_reason())

    async def send(self, message: messages.Message) -> None:
        """Send a message. If the party has gone, `watch` says so."""
        loop = asyncio.get_running_loop()
        with contextlib.suppress(ConnectionError):
            await loop.sock_sendall(self.connection, messages.encode(message))

    async def receive(self, kind: type[M], progress: OnProgress | None = None) -> M:
        """Return the next message, which must be of this kind, passing on progress before it."""
        while not isinstance(message := await self._inbox.get(), kind):
            assert isinstance(message, messages.Progress), message
            if progress:
                progress(message.done / max(1, message.total))
        return message

    async def put(self, name: str, content: bytes) -> None:
        """Give the party a small file."""
        await self.send(messages.Put(str(self.folder / name), content))

    async def read(self, name: str) -> AsyncIterator[bytes]:
        """Yield a file of the party's, in blocks."""
        await self.send(messages.Read(str(self.folder / name)))
        while block := (await self.receive(messages.Block)).content:
            yield block

    async def start(self, *arguments: str, progress: OnProgress | None = None) -> messages.Ready:
        """Start a command that runs until `stop`, and wait until it listens."""
        self._serving = True
        await self.send(messages.Run(list(arguments)))
        return await self.receive(messages.Ready, progress)

    async def ask(self, *, last: bool = False) -> str:
        """Return a result from the running command, which then ends if this is the `last`."""
        self._serving = not last
        await self.send(messages.Ask(last))
        result = await self.receive(messages.Result)
        if last:
            await self.receive(messages.Exited)
        return result.json

    async def stop(self) -> None:
        """Ask the command to end. Its last result, if it has one, and `Exited` then follow."""
        self._serving = False
        await self.send(messages.Stop())
