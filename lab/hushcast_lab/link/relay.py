"""The relay: a port for each user that leads to the server, and a socket in the server's group."""

import asyncio
import contextlib
import random
import socket
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import BinaryIO

from hushcast.errors import RunError
from hushcast.host.emitter import Emitter
from hushcast.host.listener import Listener
from hushcast.host.multicast import Group, try_option
from hushcast_lab.link.lanes import SEGMENT_BYTES, Bottleneck, Lane, Slice
from hushcast_lab.link.settings import Link
from hushcast_lab.link.streams import End, Route
from hushcast_lab.link.tap import StreamTap, Tap
from hushcast_lab.link.traffic import QueueEvent, Traffic

_RUNS_A_PASS = 16
"""Between passes the connections get their turn."""
_DRAIN_SECONDS = 1.0


@dataclass
class _Way:
    """Both directions between the server and the users who have the same links."""

    down: Route
    up: Route
    emitter: Emitter


class Relay:
    """To be used inside `running`, on a `fine_loop`.

    Args:
        server: The server's address and port.
        group: The server's multicast group.
        interface: This host's address, on which it listens and multicasts.
        link: What to emulate.
        capture: An empty file in which to record a pcap, or None.
        seed: Fixes the jitter.
    """

    def __init__(
        self,
        server: tuple[str, int],
        group: Group,
        interface: str,
        link: Link,
        capture: BinaryIO | None = None,
        seed: int | None = None,
    ) -> None:
        self._server, self._group, self._interface, self._link = server, group, interface, link
        self._tap, self._chance = Tap(group, capture), random.Random(seed)
        self._loop = asyncio.get_running_loop()
        self._shared = Bottleneck(link.rate, link.queue)
        self._ways: dict[int | None, _Way] = {}
        self._connections = count()
        self._forwarding: set[asyncio.Task[None]] = set()
        self._failure: asyncio.Future[None] = self._loop.create_future()
        self._missed = 0

    @contextlib.asynccontextmanager
    async def running(self, users: int) -> AsyncIterator[list[int]]:
        """Yield each user's port. If the relay fails, the body ends with its error."""
        with contextlib.ExitStack() as opened:
            self._listener = Listener(self._group, self._interface)
            opened.callback(self._listener.close)
            self._lay_ways(opened)
            ports = [
                opened.enter_context(socket.create_server((self._interface, 0)))
                for _ in range(users)
            ]
            try:
                async with asyncio.TaskGroup() as self._tasks:
                    jobs = [self._accept(user, port) for user, port in enumerate(ports)]
                    for way in self._ways.values():
                        jobs += [way.down.schedule.run(), way.up.schedule.run()]
                    tasks = [self._tasks.create_task(job) for job in (*jobs, self._listen())]
                    yield [port.getsockname()[1] for port in ports]
                    for task in (*tasks, *self._forwarding):
                        task.cancel()
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None

    def take_traffic(self) -> Traffic:
        """Return all that has passed since the last call."""
        end = time.monotonic() + _DRAIN_SECONDS
        while self._read_multicast() and time.monotonic() < end:
            pass
        traffic, self._tap.traffic = self._tap.traffic, Traffic()
        traffic.missed = self._listener.overflowed - self._missed
        self._missed += traffic.missed
        return traffic

    def _lay_ways(self, opened: contextlib.ExitStack) -> None:
        link = self._link
        shared_up = Bottleneck(link.rate, link.queue)
        for user, rate in ((None, None), *link.user_rates) if link else ():
            down, up = [self._shared], [shared_up]
            if rate:
                down, up = (
                    [*down, Bottleneck(rate, link.queue)],
                    [Bottleneck(rate, link.queue), *up],
                )
            emitter = Emitter(link.group_of(user, self._group), self._interface)
            opened.callback(emitter.close)
            routes = (Route(Lane(link, links, self._chance)) for links in (down, up))
            self._ways[user] = _Way(next(routes), next(routes), emitter)

    async def _listen(self) -> None:
        """Read the multicast, and raise what goes wrong in a callback, such as a full disk."""

        def fail(_: object, context: dict[str, object]) -> None:
            if not self._failure.done():
                cause = context.get("exception") or context["message"]
                self._failure.set_exception(RunError(f"The relay stopped: {cause}."))

        self._loop.set_exception_handler(fail)
        self._loop.add_reader(self._listener.fileno(), self._read_multicast)
        try:
            await self._failure
        finally:
            self._loop.remove_reader(self._listener.fileno())

    def _read_multicast(self) -> bool:
        """Take in a bounded number of runs, and return whether more may be waiting."""
        for done in count(1):
            if (run := self._listener.read()) is None:
                break
            # By the kernel's time, so that a relay that wakes late does not see a burst.
            now = time.time()
            at = min(now, self._listener.arrived_at() or now)
            self._tap.on_multicast(run, at)
            if self._link and run.size:
                self._carry(memoryview(bytes(run.data)), run.size, at, now - self._loop.time())
            if done >= _RUNS_A_PASS and not self._listener.ahead:
                return True
        return False

    def _carry(self, run: memoryview, size: int, at: float, epoch: float) -> None:
        shared, dropped = self._shared.carry_run(run, size, at - epoch)
        if self._link.rate:
            self._note_queue(at, None, self._shared.backlog(at - epoch), dropped)
        for user, way in self._ways.items():
            lane, passed = way.down.lane, shared
            if user is not None and shared:
                passed = self._carry_own(user, lane.bottlenecks[-1], shared, size, epoch)
            for passed_at, data in passed:
                send = partial(way.emitter.send, data, size)
                way.down.schedule.add(lane.arrival(passed_at), send)

    def _carry_own(
        self, user: int, own: Bottleneck, offered: list[Slice], size: int, epoch: float
    ) -> list[Slice]:
        results = [own.carry_run(data, size, at) for at, data in offered]
        last, dropped = offered[-1].at, sum(dropped for _, dropped in results)
        self._note_queue(last + epoch, user, own.backlog(last), dropped)
        return [piece for pieces, _ in results for piece in pieces]

    def _note_queue(self, at: float, user: int | None, seconds: float, dropped: int = 0) -> None:
        self._tap.traffic.queues.append(QueueEvent(at, user, seconds, dropped))

    def _note_stream(self) -> None:
        if self._link.rate:
            self._note_queue(time.time(), None, self._shared.backlog(self._loop.time()))

    async def _accept(self, user: int, port: socket.socket) -> None:
        port.setblocking(False)
        while True:
            sock, _ = await self._loop.sock_accept(port)
            task = self._tasks.create_task(self._forward(user, sock))
            self._forwarding.add(task)
            task.add_done_callback(self._forwarding.discard)

    async def _forward(self, user: int, near: socket.socket) -> None:
        number, way = next(self._connections), self._ways.get(user, self._ways.get(None))
        up = End(StreamTap(self._tap, user, number, True), way.up if way else None)
        down_tap = StreamTap(self._tap, user, number, False)
        # A poll must not overtake the datagrams that were sent before it.
        down = (
            End(down_tap, way.down, self._read_multicast, self._note_stream)
            if way
            else End(down_tap, None)
        )
        up.other, down.other = down, up
        up.tap.note("open", time.time())
        with near, socket.socket() as far:
            try:
                await self._connect(far)
            except OSError:
                return  # The user finds its connection closed, and tries again.
            down.tap.note("open", time.time())
            try:
                # The user speaks first, so its end comes last. Before Python 3.11.4 a new
                # transport reads even if it was paused at once.
                for end, sock in ((down, far), (up, near)):
                    try_option(sock, socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    await self._loop.create_connection(partial(_same, end), sock=sock)
                for end in (up, down):
                    await end.closed.wait()
            finally:
                for end in (up, down):
                    if end.transport and not end.closed.is_set():
                        end.transport.abort()

    async def _connect(self, sock: socket.socket) -> None:
        sock.setblocking(False)
        if self._link.rate or self._link.user_rates:
            # With loopback's large segments the kernel would take megabytes off the server's hands.
            try_option(sock, socket.IPPROTO_TCP, socket.TCP_MAXSEG, SEGMENT_BYTES)
            try_option(sock, socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 17)
        await self._loop.sock_connect(sock, self._server)


def _same(end: End) -> End:
    return end
