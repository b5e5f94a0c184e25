"""Starts a demo's child processes, talks to them, and sees that none outlives the demo."""

import asyncio
import contextlib
import json
import os
import resource
import sys
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from hushcast.errors import InputError, RunError

T = TypeVar("T")


def allow_children(count: int) -> None:
    """Raise the limit on open files, which starts at 256 on macOS, to suit this many children."""
    # Three pipes a child, and from Python 3.12 a descriptor that tells of its end.
    needed = 4 * count + 32
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (ValueError, OSError):
            raise InputError(
                f"This demo needs {needed:,} open files, which the system does not allow. "
                "Use fewer --users, or raise the hard limit that `ulimit -Hn` shows."
            ) from None


class Child:
    """One running party."""

    def __init__(self, name: str, process: asyncio.subprocess.Process, log: Path) -> None:
        self.name, self.process = name, process
        self.listening = asyncio.Event()
        """Set when the wiretapper says that it has joined the group."""
        self._last_words: deque[str] = deque(maxlen=12)
        self.logging = asyncio.create_task(self._copy_log(log))
        """Ends when the process does."""

    def order(self, **facts: Any) -> None:
        assert self.process.stdin
        self.process.stdin.write(json.dumps(facts).encode() + b"\n")

    async def event(self, progress: Callable[[float], None] = lambda _: None) -> dict[str, Any]:
        """Return the next event, passing on the progress that comes before it."""
        assert self.process.stdout
        while line := await self.process.stdout.readline():
            if not line.startswith(b'{"event"'):
                continue  # A researcher's scheme may print.
            event: dict[str, Any] = json.loads(line)
            if event["event"] != "progress":
                return event
            progress(event["share"])
        raise await self.failure()

    async def last_output(self) -> bytes:
        """Ask the process to finish, and return what it then prints."""
        assert self.process.stdout
        self.process.terminate()
        output = await self.process.stdout.read()
        await self.process.wait()
        if not output:
            raise await self.failure()
        return output

    async def failure(self) -> RunError:
        """Return the error for a process that has ended unasked."""
        await asyncio.shield(self.logging)
        status = await self.process.wait()
        if status < 0 or not self._last_words:
            how = f"signal {-status}" if status < 0 else f"status {status}"
            return RunError(f"{self.name} ended with {how}.")
        return RunError(f"{self.name} failed: " + "\n".join(self._last_words))

    async def _copy_log(self, log: Path) -> None:
        assert self.process.stderr
        async for raw in self.process.stderr:
            line = raw.decode(errors="replace").rstrip("\n")
            if line.startswith("listening"):
                self.listening.set()
            self._last_words.append(line)
            with contextlib.suppress(OSError), log.open("a", encoding="utf-8") as file:
                print(f"{self.name}: {line}", file=file)


class Children:
    """All of a demo's processes, which end when the `async with` does. Each inherits `shared`."""

    def __init__(self, log: Path, shared: Sequence[int] = ()) -> None:
        self._log, self._shared = log, shared
        self._all: list[Child] = []

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for child in self._all:
            with contextlib.suppress(ProcessLookupError):
                child.process.kill()
        for child in self._all:
            await child.process.wait()
            await child.logging

    async def start(self, name: str, role: str, **setup: Any) -> Child:
        """Start a party, in a session of its own so that Ctrl-C reaches only the launcher."""
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "hushcast_lab.demo.child", role),
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            limit=1 << 24,
            start_new_session=True,
            pass_fds=self._shared,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
        child = Child(name, process, self._log)
        self._all.append(child)
        child.order(role=role, path=sys.path, **setup)
        return child

    async def all_of(self, work: Iterable[Awaitable[T]]) -> list[T]:
        """Wait for all the work, unless some child ends first."""
        tasks = [asyncio.ensure_future(item) for item in work]
        together = asyncio.gather(*tasks)
        try:
            ends = [child.logging for child in self._all]
            watched: list[asyncio.Future[Any]] = [together, *ends]
            await asyncio.wait(watched, return_when=asyncio.FIRST_COMPLETED)
            for child in self._all:
                if child.logging.done():
                    raise await child.failure()
            return together.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(together, *tasks, return_exceptions=True)
