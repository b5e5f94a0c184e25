"""What the commands that run one party have in common."""

import asyncio
import contextlib
import logging
import signal
import sys
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from typing import Any, TypeVar

from hushcast.host.credentials import Credentials
from hushcast.host.disk import locked
from hushcast.text import printable
from hushcast_client.cache import Cache, clear
from hushcast_client.connection import Connector
from hushcast_lab.terminal import err, progress_bars

T = TypeVar("T")


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        style = "yellow" if record.levelno >= logging.WARNING else None
        err.print(printable(self.format(record)), style=style, soft_wrap=True)


def start_logging(*, timed: bool = False) -> None:
    """Send the parties' logs to standard error."""
    handler = _Log()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s" if timed else None, "%F %T"))
    logging.getLogger("hushcast").addHandler(handler)
    logging.getLogger("hushcast").setLevel(logging.INFO)


def run(work: Coroutine[Any, Any, T]) -> T:
    """Run a party. SIGTERM ends it as tidily as Ctrl-C does, by raising KeyboardInterrupt."""

    async def guarded() -> T:
        task = asyncio.ensure_future(work)
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
        return await task

    # The thread that reads the socket must not wait long for the one that XORs.
    sys.setswitchinterval(0.001)
    try:
        return asyncio.run(guarded())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None


@contextlib.contextmanager
def as_user(
    folder: Path, server: str | None, retry: float | None, scheme: str | None, fresh: bool = False
) -> Iterator[tuple[Connector, Cache]]:
    """Take a user's folder for this process."""
    start_logging()
    credentials = Credentials.load(folder, "user")
    patience = 30.0 if retry is None else retry
    connector = Connector(credentials, server, patience=patience, await_server=retry is not None)
    with locked(folder):
        if fresh:
            clear(folder)
        yield connector, Cache(folder, scheme)


@contextlib.contextmanager
def bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the work done and the work in all, and shows a bar from then."""
    with progress_bars() as bars:
        if bars.disable:
            yield lambda *_: None
            return
        task = bars.add_task(description, total=None, visible=False)
        yield lambda done, total: bars.update(task, completed=done, total=total, visible=total > 0)
