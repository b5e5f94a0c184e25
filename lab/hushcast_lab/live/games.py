"""The audit's trials on a real deployment.

The processes serve every trial, but each trial starts the server on an empty state. Trials thus
share no placement and no key, which keeps their count of right guesses binomial.

A view is made of what the wiretapper's sockets received and of the users' own folders. Nothing is
read from the server's.
"""

import asyncio
import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from hushcast.coding.section import Holdings
from hushcast.design import Design
from hushcast.errors import RunError
from hushcast.host.listener import Listener
from hushcast.types import Demands
from hushcast.wire.packing import unpack_notes
from hushcast_client.cache import Cache
from hushcast_lab.launch.deployment import delivered
from hushcast_lab.link.settings import Link
from hushcast_lab.live.curious import DIRECT, MESSAGE, Reusable, with_curious_users
from hushcast_lab.live.driver import Driver, connections, launched
from hushcast_wiretapper.analysis.multicast import Overheard
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.auditing.deployment import Deployment, Lengths, ObservedRound
from hushcast_wiretapper.views import Library

NOT_TESTED = ("real networks", "users who forge or restart", "attackers on the same machine")


@dataclass
class _Round(ObservedRound):
    heard: list[bytes]
    channels: list[Lengths]
    held: list[Holdings]

    def datagrams(self) -> Sequence[bytes]:
        return self.heard

    def lengths(self, user: int) -> Lengths:
        return self.channels[user]

    def holdings(self, user: int) -> Holdings:
        return self.held[user]

    def check_delivery(self) -> None:
        """Do nothing, since a live round that does not deliver has raised already."""


class _Live(Deployment):
    not_tested = NOT_TESTED
    driver: ClassVar[Driver]
    listener: ClassVar[Listener]

    def __init__(self, public: Public, library: Library) -> None:
        self._public, self._library, self._number = public, library, 0
        self._site = self.driver.deployment

    def deliver(self, demands: Demands) -> ObservedRound:
        return self.driver.run(self._deliver(demands))

    async def _deliver(self, demands: Demands) -> _Round:
        site, names = self._site, self._public.names
        if not self._number:
            await self._begin(sum(demand is not None for demand in demands))
        await site.fill(range(len(demands)))
        # A client deletes a round's keys as the round ends.
        held = [self._cached(user) for user in range(len(demands))]
        with self._listening() as heard:
            result = await site.round([None if file is None else names[file] for file in demands])
        self._number += 1
        stream = Overheard(heard).read(0, self._public.codec.stream_bytes)
        if stream is None:
            raise RunError("The wiretapper missed datagrams. Audit a smaller design.")
        for user, demand in enumerate(demands):
            held[user] = replace(held[user], stream=np.frombuffer(stream, np.uint8))
            if demand is not None:
                held[user] = self._after_asking(user, demand, held[user])
        assert result.traffic
        channels = [
            tuple((r.from_user, r.length) for one in own for r in one.records[one.request_at :])
            for own in connections(result.traffic, len(demands))
        ]
        return _Round(heard, channels, held)

    async def _begin(self, quorum: int) -> None:
        site = self._site
        first = not site.server_address
        assert isinstance(site, Reusable)
        await site.forget()
        for name, content in zip(self._public.names, self._library, strict=True):
            (site.setup.library / name).write_bytes(content)
        await site.start_server(quorum)
        if first:
            await site.start_relay()

    def _folder(self, user: int) -> Path:
        return self._site.users[user].folder / f"user-{user}"

    def _cached(self, user: int) -> Holdings:
        cache = Cache(self._folder(user), self._public.design.scheme)
        notes, packets, keys = cache.contents(self._number)
        nothing = np.empty(0, np.uint8)
        return Holdings(notes, np.array(packets), np.array(keys), {}, nothing, nothing)

    def _after_asking(self, user: int, demand: int, held: Holdings) -> Holdings:
        output = self._site.users[user].folder / delivered(user)
        if output.read_bytes() != self._library[demand]:
            raise RunError(f"User {user} was given the wrong bytes.")
        message, direct = ((self._folder(user) / name).read_bytes() for name in (MESSAGE, DIRECT))
        return replace(held, message=unpack_notes(message), direct=np.frombuffer(direct, np.uint8))

    @contextlib.contextmanager
    def _listening(self) -> Iterator[list[bytes]]:
        heard: list[bytes] = []

        def read() -> None:
            while run := self.listener.read():
                starts = range(0, len(run.data), run.size or 1)
                heard.extend(bytes(run.data[start : start + run.size]) for start in starts)

        # After an interruption, the listener is closed before this step is cancelled.
        loop, descriptor = asyncio.get_running_loop(), self.listener.fileno()
        loop.add_reader(descriptor, read)
        try:
            yield heard
            read()
        finally:
            loop.remove_reader(descriptor)


@contextlib.contextmanager
def live_deployment(design: Design, link: Link) -> Iterator[type[Deployment]]:
    """Yield what `audit` takes as its `deployment`, with one worker. Trials must not overlap.

    Args:
        design: What the server runs.
        link: What the relay emulates.
    """
    with (
        launched(design, link, with_curious_users) as running,
        contextlib.closing(Listener(running.deployment.setup.group)) as joined,
    ):

        class Live(_Live):
            driver, listener = running, joined

        yield Live
