"""The program of a party's container: it runs the `hushcast` commands that the launcher orders.

It ends when its line does, and deletes its keys, its cache and its files first.
"""

import asyncio
import contextlib
import shlex
import shutil
import signal
import socket
import sys
from pathlib import Path

from hushcast.errors import HushcastError
from hushcast.host.disk import write_secret
from hushcast.text import printable
from hushcast_lab.compose.line import PATIENCE, SOCKET, Line

_DOOR = Path("/door", SOCKET)
_BLOCK_BYTES = 1 << 20
_LONGEST_LINE = 1 << 28


class _Agent:
    def __init__(self, line: Line, folder: Path) -> None:
        self._line, self._folder = line, folder
        self._process: asyncio.subprocess.Process | None = None

    async def obey(self) -> None:
        await self._line.send("hello", address=socket.gethostbyname(socket.gethostname()))
        async with asyncio.TaskGroup() as tasks:
            running = None
            while order := await self._line.receive():
                if order["kind"] == "put":
                    target = self._folder / order["name"]
                    target.parent.mkdir(0o700, exist_ok=True)
                    write_secret(target, [order["content"]])
                elif order["kind"] == "run":
                    running = tasks.create_task(self._run(order["arguments"]))
                elif order["kind"] == "fetch":
                    await self._send_file(self._folder / order["name"])
                elif order["kind"] == "stop" and self._process:
                    with contextlib.suppress(ProcessLookupError):
                        self._process.terminate()
            if running:
                running.cancel()

    async def _run(self, arguments: list[str]) -> None:
        print("$ hushcast", printable(shlex.join(arguments)), file=sys.stderr)
        pipe = asyncio.subprocess.PIPE
        self._process = process = await asyncio.create_subprocess_exec(
            "hushcast", *arguments, cwd=self._folder, stdout=pipe, stderr=pipe, limit=_LONGEST_LINE
        )
        assert process.stdout and process.stderr
        try:
            await asyncio.gather(
                self._pass_on("result", process.stdout), self._pass_on("log", process.stderr)
            )
            await self._line.send("exit", status=await process.wait())
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    async def _pass_on(self, kind: str, stream: asyncio.StreamReader) -> None:
        async for raw in stream:
            text = raw.decode(errors="replace").rstrip("\n")
            if kind == "log":
                print(text, file=sys.stderr)
            await self._line.send(kind, text=text)

    async def _send_file(self, path: Path) -> None:
        with path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                await self._line.send("block", content=block)
        await self._line.send("block", content=b"")


async def _knock() -> Line:
    async with asyncio.timeout(PATIENCE):
        while True:
            with contextlib.suppress(FileNotFoundError, ConnectionError, BlockingIOError):
                return Line(*await asyncio.open_unix_connection(_DOOR))
            await asyncio.sleep(0.1)


async def _serve(folder: Path) -> None:
    task = asyncio.current_task()
    assert task
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    await _Agent(await _knock(), folder).obey()


def _main() -> None:
    folder = Path.home() / "run"
    # A container that was killed is started again with its old files.
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(0o700)
    try:
        asyncio.run(_serve(folder))
    except* asyncio.CancelledError:
        pass
    except* TimeoutError:
        sys.exit(
            "error: The launcher has no place for this container. Start everything with "
            "`docker compose up`, and set the number of clients with HUSHCAST_USERS, not --scale."
        )
    except* (HushcastError, OSError) as failures:
        sys.exit(f"error: {printable(str(failures.exceptions[0]))}")
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _main()
