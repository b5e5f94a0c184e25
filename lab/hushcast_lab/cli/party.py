"""What the commands that run one party have in common."""

import asyncio
import contextlib
import logging
import signal
import socket
import sys
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from hushcast.coding.codec import Codec
from hushcast.guarantees import Guarantee
from hushcast.host import signals
from hushcast.host.credentials import Credentials
from hushcast.host.disk import locked
from hushcast.text import printable
from hushcast_client.cache import Cache, clear
from hushcast_client.connection import Connector
from hushcast_lab.launch import status
from hushcast_lab.launch.messages import Progress
from hushcast_lab.terminal import err, progress_bars

T = TypeVar("T")
ServerFolder = Annotated[Path, typer.Argument(metavar="DIR/server", help="The server's folder.")]
UserNumber = Annotated[str, typer.Argument(metavar="USER", help="A user, as 3 or user-3.")]


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        style = "yellow" if record.levelno >= logging.WARNING else None
        err.print(printable(self.format(record)), style=style, soft_wrap=True)


_HANDLER = _Log()


def start_logging() -> None:
    """Send the parties' logs to standard error. A second call adds nothing."""
    logging.getLogger("hushcast").addHandler(_HANDLER)
    logging.getLogger("hushcast").setLevel(logging.INFO)


def run(work: Coroutine[Any, Any, T]) -> T:
    """Run a party. Any ending signal cancels it, and then raises KeyboardInterrupt."""
    task: asyncio.Future[T] | None = None
    stopped = False

    def stop() -> None:
        nonlocal stopped
        stopped = True
        if task and not task.done():
            task.get_loop().call_soon_threadsafe(task.cancel)

    async def guarded() -> T:
        nonlocal task
        with _waking_on_signals():
            task = asyncio.ensure_future(work)
            if stopped:
                task.cancel()
            return await task

    # The thread that reads the socket must not wait long for the one that XORs.
    sys.setswitchinterval(0.001)
    with signals.calling(stop):
        try:
            result = asyncio.run(guarded())
        except asyncio.CancelledError:
            stopped = True
    if stopped:
        raise KeyboardInterrupt
    return result


@contextlib.contextmanager
def _waking_on_signals() -> Iterator[None]:
    """A signal may land on another thread, and its handler runs only once the loop wakes."""
    loop = asyncio.get_running_loop()
    inner, outer = socket.socketpair()
    with inner, outer:
        outer.setblocking(False)
        loop.add_reader(inner, inner.recv, 4096)
        before = signal.set_wakeup_fd(outer.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)
            loop.remove_reader(inner)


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
            yield lambda done, total: status.announce(Progress(done, total))
            return
        task = bars.add_task(description, total=None, visible=False)
        yield lambda done, total: bars.update(task, completed=done, total=total, visible=total > 0)


def privacy_limits(codec: Codec) -> str:
    """Return what a user is told when it fills. To tell it round by round would leak."""
    promises, cipher = codec.promises, " Secrecy is computational." * codec.computational
    if Guarantee.WIRETAP_DEMANDS not in promises:
        return "Privacy: none. Anyone on the network can learn what you ask for."
    if Guarantee.CURIOUS_USER not in promises:
        return (
            "Privacy: what you ask for is hidden from a wiretapper, but not from other users."
            + cipher
        )
    gaps = {
        Guarantee.REPEATED_DEMANDS: "two users want the same file in a round (you are not told)",
        Guarantee.TWO_ROUNDS: "a file is asked for in more than one round",
        Guarantee.COLLUSION: "users pool what they know",
    }
    unless = " or ".join(text for guarantee, text in gaps.items() if guarantee not in promises)
    return (
        f"Privacy: only the server learns what you ask for{unless and ', unless '}{unless}.{cipher}"
    )
