"""Delay: sees a queue build up on the way to a receiver, before it overflows.

A report says when its last datagram arrived, by the receiver's clock. The clocks differ, but the
least difference from the time of sending stands for an empty queue, and anything more was spent
queueing. While a queue stands, datagrams arrive at exactly the link's speed. The sender then
sends a little above or below that speed, to keep the queue at half of the most that it has held.
"""

import math
from bisect import bisect_left

_DEEP = 0.016
"""A shallower queue cannot be told from jitter, and is left to the pacer's probing."""
_SHARE, _LONGEST_TARGET = 0.5, 0.02
_PROOF, _PROBES = 3, 5
"""After that many reports of a queue, the pace climbs for this many without one, ever faster."""
_FEWEST = 24
"""The datagrams from which a speed can be told."""
_LOSS_STEP = 0.06
_KEPT_SENDS = 1 << 14


class SendTimes:
    """When recent datagrams were sent."""

    def __init__(self) -> None:
        self._ends: list[int] = []
        self._times: list[float] = []

    def add(self, sequence: int, now: float) -> None:
        """Note that everything below `sequence` has now gone."""
        if len(self._ends) == 2 * _KEPT_SENDS:
            del self._ends[:_KEPT_SENDS], self._times[:_KEPT_SENDS]
        self._ends.append(sequence)
        self._times.append(now)

    def of(self, sequence: int) -> float | None:
        """Return when the datagram before `sequence` went, if that is known."""
        at = bisect_left(self._ends, sequence)
        forgotten = at == 0 and len(self._ends) > _KEPT_SENDS
        return None if at == len(self._ends) or forgotten else self._times[at]


class Path:
    """The way to a receiver that reports every `stride` datagrams. Rates are datagrams a second."""

    def __init__(self, stride: int = 0) -> None:
        self._stride = stride
        self.sequence = 0
        self.round_trip = 0.0
        """The shortest time from a send to its report."""
        self.pace: float | None = None
        """The pace that keeps the queue short, or None if no queue is seen."""
        self._received, self._arrived_at = 0, 0.0
        self._empty = math.inf
        self._queue = self._deepest = self._loss = self._speed = 0.0
        self._counted = 0
        self._undrained = self._full = self._idle = 0

    def on_report(
        self, sequence: int, received: int, sent_at: float, now: float, clock: int
    ) -> None:
        """Take a report. A `clock` of 0 is from a client that gives none."""
        if sequence < self.sequence + _FEWEST:
            return
        first, arrived_at = not self.sequence, clock / 1e6
        self.round_trip = now - sent_at if first else min(self.round_trip, now - sent_at)
        sent, got = sequence - self.sequence, received - self._received
        seconds, self.sequence = arrived_at - self._arrived_at, sequence
        self._received, self._arrived_at = received, arrived_at
        if arrived_at - self._empty > now + _DEEP:
            # No datagram queued for longer than its report took, so the clock has been set.
            self._empty, seconds = arrived_at - sent_at - self._queue, 0
        self._empty = min(self._empty, arrived_at - sent_at)
        before, self._queue = self._queue, arrived_at - sent_at - self._empty
        self._deepest = max(self._deepest, self._queue)
        target = min(_SHARE * self._deepest, _LONGEST_TARGET)
        paced, self.pace = self.pace, None
        if not clock or first or seconds <= 0 or not 0 < got <= sent:
            return
        excess = 1 - got / sent - self._loss
        if max(before, self._queue) < max(0.8 * self._deepest, _DEEP):
            # The queue had room, so the loss is the link's own, unless a burst overran it between.
            self._counted = min(self._counted + sent, max(sent, 2048))
            self._loss += min(excess, _LOSS_STEP) * sent / self._counted
        elif self._queue >= 0.8 * self._deepest and paced:
            self._loss *= 0.75
        queued = self._deepest >= _DEEP and self._queue >= target / 4
        self._full, self._idle = (self._full + 1, 0) if queued else (self._full, self._idle + 1)
        # One late datagram proves nothing, but a link that was full is probably no faster now.
        if not queued and (self._full < _PROOF or self._idle > _PROBES):
            self._full = 0
            return
        # A delay that slowing down does not shorten is others' traffic, or a new route.
        stuck = paced and min(before, self._queue) > 1.5 * target and self._queue > before - 0.001
        self._undrained = self._undrained + 1 if stuck and excess < _LOSS_STEP else 0
        if self._undrained > 3:
            self._empty += self._queue
            self._queue = self._deepest = self._undrained = 0
            return
        speed = min(sent, got / (1 - min(self._loss + 0.02, 0.9))) / seconds
        # Without a queue, datagrams arrive only as fast as they were sent.
        self._speed = speed = speed if queued else max(speed, self._speed)
        # Slowly enough that the next report comes before a correction has gone too far.
        horizon = 2 * (
            max(min(sequence, self._stride) / speed, 0.03) + self.round_trip + self._queue
        )
        self.pace = speed * (1 + max(2**self._idle * (target - self._queue) / horizon, -0.25))
