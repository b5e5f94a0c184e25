"""Forwards one TCP connection, unchanged. What cannot go yet is not read, so its sender waits."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import cast

from hushcast_lab.link.lanes import LARGEST_PIECE, Lane
from hushcast_lab.link.tap import StreamTap
from hushcast_lab.link.timing import Schedule

_SCRATCH = memoryview(bytearray(LARGEST_PIECE))
_MOST_IN_FLIGHT = 6 << 20
"""Linux's largest receive window, by default. It bounds what a delay can hold."""


@dataclass
class Route:
    """A lane, with what is on its way through it."""

    lane: Lane
    schedule: Schedule = field(default_factory=Schedule)
    waiting: int = 0
    """The streams that wait for room in it."""


class End(asyncio.BufferedProtocol):
    """The relay's socket towards a user or the server. What it reads, its `other` writes.

    Args:
        tap: Sees what is read.
        route: The way that this takes, or None to pass it on at once.
        before: Called before each piece is passed on.
        after: Called once a piece has entered the route.
    """

    other: "End"

    def __init__(
        self,
        tap: StreamTap,
        route: Route | None,
        before: Callable[[], object] = lambda: None,
        after: Callable[[], object] = lambda: None,
    ) -> None:
        self.tap, self._route, self._before, self._after = tap, route, before, after
        self.transport: asyncio.Transport | None = None
        self.closed = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._in_flight = 0
        self._waiting = self._full = self._ended = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._regulate()
        self.other._regulate()
        if self.other._ended:
            self.transport.close()

    def get_buffer(self, sizehint: int) -> memoryview:
        route = self._route
        return _SCRATCH[: route.lane.piece_bytes(route.waiting + 1)] if route else _SCRATCH

    def buffer_updated(self, nbytes: int) -> None:
        data, at = bytes(_SCRATCH[:nbytes]), time.time()
        self._before()
        self.tap.feed(data, at)
        self._in_flight += nbytes
        if not (route := self._route):
            self._deliver(data)
            return
        arrival, more_at = route.lane.carry_stream(nbytes, now := self._loop.time())
        route.schedule.add(arrival, partial(self._deliver, data))
        self._after()
        if more_at > now:
            self._wait(route, True)
            self._loop.call_at(more_at, self._wait, route, False)
        self._regulate()

    def eof_received(self) -> bool:
        self._end()
        return True

    def connection_lost(self, exc: Exception | None) -> None:
        self._end()
        self.closed.set()
        self.resume_writing()

    def pause_writing(self) -> None:
        self._full = True
        self.other._regulate()

    def resume_writing(self) -> None:
        self._full = False
        self.other._regulate()

    def _wait(self, route: Route, waiting: bool) -> None:
        self._waiting = waiting
        route.waiting += 1 if waiting else -1
        self._regulate()

    def _regulate(self) -> None:
        if not self.transport or self._ended:
            return
        held = self._waiting or self._in_flight > _MOST_IN_FLIGHT
        if held or self.other._full or not self.other.transport:
            self.transport.pause_reading()
        else:
            self.transport.resume_reading()

    def _deliver(self, data: bytes) -> None:
        self._in_flight -= len(data)
        if (target := self.other.transport) and not target.is_closing():
            target.write(data)
        self._regulate()

    def _end(self) -> None:
        """Pass a hang-up on, behind what is still on its way. Hushcast never half-closes."""
        if self._ended:
            return
        self._ended = True
        self.tap.note("close", time.time())
        if route := self._route:
            route.schedule.add(route.lane.arrival(self._loop.time()), self._close_other)
        else:
            self._close_other()

    def _close_other(self) -> None:
        if self.other.transport:
            self.other.transport.close()
