"""The arithmetic of an emulated link: what fits in its queue, and when each thing arrives.

A link sends one thing after another, so all that it need remember is when it will be free. The
time of arrival is thus known as soon as a thing is offered. Nothing here reads a clock.
"""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

from hushcast_lab.link.settings import Link

UDP_HEADERS, TCP_HEADERS, SEGMENT_BYTES = 42, 66, 1448
"""With IP's and Ethernet's, as `tc` counts them. TCP's include its timestamps."""
_FRAME_BYTES = SEGMENT_BYTES + TCP_HEADERS
_SLICE_SECONDS = 0.002
"""What a link sends in this time arrives together, which keeps the system calls few."""
LARGEST_PIECE = 1 << 18


class Slice(NamedTuple):
    """Datagrams that lie end to end, and when the last of them has passed."""

    at: float
    data: memoryview


class Bottleneck:
    """One direction of one link, behind a queue that drops at its tail.

    Args:
        rate: Bits a second, or None for no limit.
        queue: The seconds of traffic that may wait. There is always room for two frames more.
    """

    def __init__(self, rate: float | None, queue: float) -> None:
        self.speed = rate / 8 if rate else math.inf
        """Bytes a second."""
        self.free_at = -math.inf
        self._limit = queue + 2 * _FRAME_BYTES / self.speed

    def backlog(self, now: float) -> float:
        """Return the seconds that it needs for all that waits."""
        return max(0.0, self.free_at - now)

    def carry_stream(self, length: int, now: float) -> float:
        """Return when these bytes of TCP have passed. They are never dropped."""
        return self._book(length + TCP_HEADERS * -(-length // SEGMENT_BYTES), now)

    def carry_run(self, run: memoryview, size: int, now: float) -> tuple[list[Slice], int]:
        """Return what passes of a run of datagrams of `size` bytes, and how many are dropped."""
        if self.speed == math.inf:
            return [Slice(now, run)], 0
        room = (self._limit - self.backlog(now)) * self.speed
        count, frame = -(-len(run) // size), size + UDP_HEADERS
        fitting = count if len(run) + count * UDP_HEADERS <= room else max(0, int(room // frame))
        step = size * max(1, int(_SLICE_SECONDS * self.speed / frame))
        return list(self._slices(run[: fitting * size], size, step, now)), count - fitting

    def _slices(self, run: memoryview, size: int, step: int, now: float) -> Iterator[Slice]:
        start = 0
        while start < len(run):
            # A run's short last datagram stays with those before it.
            end = start + step if len(run) - start - step >= size else len(run)
            part, start = run[start:end], end
            yield Slice(self._book(len(part) + UDP_HEADERS * -(-len(part) // size), now), part)

    def _book(self, length: int, now: float) -> float:
        self.free_at = max(self.free_at, now) + length / self.speed
        return self.free_at


class Lane:
    """One direction of the way between the server and some users.

    Args:
        link: The delay, the jitter and the queues' length.
        bottlenecks: The links on the way, in order. Lanes may share them.
        chance: Draws the jitter.
    """

    def __init__(self, link: Link, bottlenecks: list[Bottleneck], chance: random.Random) -> None:
        self.bottlenecks = bottlenecks
        self._link, self._chance = link, chance
        self._speed = min(bottleneck.speed for bottleneck in bottlenecks)
        self._last = -math.inf

    def piece_bytes(self, streams: int) -> int:
        """Return how much one of this many streams may offer at once, and leave the others room."""
        seconds = min(2 * _SLICE_SECONDS, self._link.queue / 2 / max(1, streams))
        length = min(LARGEST_PIECE, seconds * self._speed) if seconds else 0
        return SEGMENT_BYTES * max(1, int(length // SEGMENT_BYTES))

    def carry_stream(self, length: int, now: float) -> tuple[float, float]:
        """Return when these bytes of TCP arrive, and when their stream may offer more.

        A stream keeps the queue half full, so that the link is not idle if the relay wakes late.
        """
        for bottleneck in self.bottlenecks:
            now = bottleneck.carry_stream(length, now)
        return self.arrival(now), now - self._link.queue / 2

    def arrival(self, passed_at: float) -> float:
        """Return when something that has passed the links arrives. It overtakes nothing."""
        delay = self._link.delay + self._link.jitter * self._chance.random()
        self._last = max(self._last, passed_at + delay)
        return self._last
