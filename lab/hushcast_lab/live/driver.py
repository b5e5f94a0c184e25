"""A launched deployment in a temporary folder, for callers that are not asynchronous."""

import asyncio
import contextlib
import secrets
import tempfile
from collections import defaultdict
from collections.abc import Coroutine, Iterator
from math import nan
from pathlib import Path
from typing import Any, TypeVar

from hushcast.design import Design
from hushcast.host.channel import RECORD_OVERHEAD
from hushcast.host.multicast import Group
from hushcast.transport.impairment import Impairment
from hushcast_lab.launch.deployment import Backend, Deployment, Setup
from hushcast_lab.launch.workspace import workspace
from hushcast_lab.link.settings import Link
from hushcast_lab.link.traffic import TlsEvent, Traffic
from hushcast_wiretapper.timing.intervals import Connection, Record

T = TypeVar("T")


class Driver:
    """Runs one step at a time. The deployment lives in a task, which ends if a party fails."""

    deployment: Deployment

    def __init__(
        self,
        loop: asyncio.AbstractEventLoop,
        opening: contextlib.AbstractAsyncContextManager[Deployment],
    ) -> None:
        self._loop, self.opened = loop, asyncio.Event()
        self._holder = loop.create_task(self._hold(opening))

    def run(self, step: Coroutine[Any, Any, T]) -> T:
        """Return a step's result, or raise RunError as soon as a party fails."""
        task = self._loop.create_task(step)
        either = asyncio.wait([task, self._holder], return_when=asyncio.FIRST_COMPLETED)
        self._loop.run_until_complete(either)
        if self._holder.done():
            self._holder.result()
        return task.result()

    async def _hold(self, opening: contextlib.AbstractAsyncContextManager[Deployment]) -> None:
        async with opening as self.deployment:
            self.opened.set()
            await asyncio.Event().wait()


@contextlib.contextmanager
def launched(design: Design, link: Link, backend: Backend) -> Iterator[Driver]:
    """Yield parties that have their credentials, and an empty library. All goes afterwards."""
    # Its own group keeps one audit's wiretapper from hearing another's.
    address = f"239.255.{1 + secrets.randbelow(254)}.{1 + secrets.randbelow(254)}"
    group = Group(address, 20_000 + secrets.randbelow(10_000))
    with (
        tempfile.TemporaryDirectory(prefix="hushcast-audit-") as folder,
        workspace(Path(folder)) as work,
        asyncio.Runner() as runner,  # Closing it cancels the holder, which ends the parties.
    ):
        (library := work.folder / "library").mkdir()
        setup = Setup(design, library, group, Impairment(), None, 0.0, link=link)
        driver = Driver(runner.get_loop(), backend(setup, work))
        driver.run(driver.opened.wait())
        yield driver


def connections(traffic: Traffic, users: int) -> list[list[Connection]]:
    """Return each user's connections that opened within this traffic, in order."""
    events: dict[int, list[TlsEvent]] = defaultdict(list)
    for event in traffic.tls:
        events[event.connection].append(event)
    found: list[list[Connection]] = [[] for _ in range(users)]
    for first, *rest in events.values():
        if first.step == "open":
            records = tuple(
                Record(event.at, event.from_user, event.length - RECORD_OVERHEAD)
                for event in rest
                if event.step == "record"
            )
            closes = (event.at for event in rest if event.step == "close" and event.from_user)
            found[first.user].append(Connection(first.at, records, next(closes, nan)))
    return found
