"""The launcher's view of the other containers: letting them in, and giving them orders."""

import asyncio
import json
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from hushcast.errors import RunError
from hushcast.host import disk
from hushcast_lab.compose.line import PATIENCE, SOCKET, Line, Message
from hushcast_lab.compose.mounts import DOORS


class Doors:
    """Admits the expected number of containers in each role, once."""

    def __init__(self, clients: int) -> None:
        self._expected = {"server": 1, "client": clients, "wiretapper": 1}
        self.lines: dict[str, list[Line]] = {role: [] for role in self._expected}
        self._arrival = asyncio.Event()

    async def admit(self) -> None:
        """Wait for everyone, and then remove the doors."""
        listeners = []
        try:
            for role in self._expected:
                path = DOORS / role / SOCKET
                greet = partial(self._greet, role)
                listeners.append(await asyncio.start_unix_server(greet, path, backlog=1024))
                path.chmod(0o666)
            while missing := self._missing():
                self._arrival.clear()
                await asyncio.wait_for(self._arrival.wait(), PATIENCE)
        except TimeoutError:
            raise RunError(
                f"Only {missing} started. Start everything with `docker compose up`, and set the "
                "number of clients with HUSHCAST_USERS, not --scale."
            ) from None
        finally:
            for listener in listeners:
                listener.close()
            for role in self._expected:
                (DOORS / role / SOCKET).unlink(missing_ok=True)

    def dismiss(self) -> None:
        """End every party's container."""
        for lines in self.lines.values():
            for line in lines:
                line.close()

    def _greet(self, role: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self.lines[role]) < self._expected[role]:
            self.lines[role].append(Line(reader, writer))
            self._arrival.set()
        else:
            writer.close()

    def _missing(self) -> str:
        return " and ".join(
            f"{len(self.lines[role])} of {count} {role} containers"
            for role, count in self._expected.items()
            if len(self.lines[role]) < count
        )


class Party:
    """One container, which runs one command at a time. `watch` must be running."""

    def __init__(self, name: str, line: Line, log: Callable[[str], None]) -> None:
        self._name, self._line, self._log = name, line, log
        self._last_words: deque[str] = deque(maxlen=12)
        self._spoke = asyncio.Event()
        self._inbox: dict[str, asyncio.Queue[Message]] = {
            kind: asyncio.Queue(4 if kind == "block" else 0)
            for kind in ("hello", "result", "exit", "block")
        }

    async def watch(self) -> None:
        """Take in the party's messages, and raise RunError as soon as it fails."""
        while message := await self._line.receive():
            if message["kind"] == "log":
                self._log(f"{self._name}: {message['text']}")
                self._last_words.append(message["text"])
                self._spoke.set()
            elif message["kind"] == "exit" and message["status"]:
                raise self._failure(message["status"])
            else:
                await self._inbox[message["kind"]].put(message)
        raise RunError(f"{self._name}'s container was stopped or died before the run was done.")

    async def address(self) -> str:
        """Return the container's address on the network. It is told once."""
        return str((await self._inbox["hello"].get())["address"])

    async def put(self, name: str, source: Path) -> None:
        """Give the party a small file."""
        await self._line.send("put", name=name, content=source.read_bytes())

    async def fetch(self, name: str, target: Path) -> None:
        """Copy a file of the party's. It gets its name only once it is whole."""
        await self._line.send("fetch", name=name)
        unfinished = target.with_name(f".hushcast{disk.PARTIAL}")
        with disk.writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                with unfinished.open("wb") as file:
                    while block := (await self._inbox["block"].get())["content"]:
                        file.write(block)
                    disk.commit(file, unfinished, target)
            finally:
                unfinished.unlink(missing_ok=True)

    async def start(self, *arguments: str, until: str | None = None) -> None:
        """Start `hushcast ARGUMENTS`, and wait for a line of its log that holds `until`."""
        self._last_words.clear()
        await self._line.send("run", arguments=arguments)
        while until and not any(until in words for words in self._last_words):
            self._spoke.clear()
            await self._spoke.wait()

    async def result(self) -> dict[str, Any]:
        """Return the next line of JSON that the command prints."""
        while not (text := (await self._inbox["result"].get())["text"]).startswith('{"'):
            pass  # A researcher's scheme may print.
        result: dict[str, Any] = json.loads(text)
        return result

    async def run(self, *arguments: str) -> dict[str, Any]:
        """Run a command to its end, and return its result."""
        await self.start(*arguments)
        await self._inbox["exit"].get()
        return await self.result()

    async def stop(self) -> dict[str, Any]:
        """Ask the command to finish, and return its result."""
        await self._line.send("stop")
        await self._inbox["exit"].get()
        return await self.result()

    def _failure(self, status: int) -> RunError:
        if status < 0:
            return RunError(f"{self._name} ended with signal {-status}.")
        _, _, words = "\n".join(["", *self._last_words]).rpartition("\nerror: ")
        return RunError(f"{self._name} failed: {words.strip() or f'status {status}'}")
