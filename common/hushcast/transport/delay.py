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
    """The way to one receiver. Rates are in datagrams a second."""

    def __init__(self) -> None:
        self.sequence = 0
        self.sent_at = 0.0
        self.round_trip = 0.0
        """The shortest time from a send to its report."""
        self.pace: float | None = None
        """The pace that keeps the queue short, or None if no queue is seen."""
        self._received, self._arrived_at = 0, 0.0
        self._empty = math.inf
        self._queue = self._deepest = self._loss = 0.0
        self._undrained = 0

    def on_report(
        self, sequence: int, received: int, sent_at: float, now: float, clock: int
    ) -> None:
        """Take a report. A `clock` of 0 is from a client that gives none."""
        first, arrived_at = not self.sequence, clock / 1e6
        self.round_trip = now - sent_at if first else min(self.round_trip, now - sent_at)
        sent, got = sequence - self.sequence, received - self._received
        seconds, spacing = arrived_at - self._arrived_at, sent_at - self.sent_at
        self.sequence, self.sent_at = sequence, sent_at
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
        if max(before, self._queue) < 0.8 * self._deepest:
            # The queue had room, so what was lost is the link's own loss.
            self._loss += (1 - got / sent - self._loss) * min(1, sent / 2048)
        if self._deepest < _DEEP or self._queue < target / 4:
            return
        # A delay that slowing down does not shorten is others' traffic, or a new route.
        stuck = paced and min(before, self._queue) > 1.5 * target and self._queue > before - 0.001
        self._undrained = self._undrained + 1 if stuck else 0
        if self._undrained > 3:
            self._empty += self._queue
            self._queue = self._deepest = self._undrained = 0
            return
        speed = min(sent, got / (1 - min(self._loss + 0.02, 0.9))) / seconds
        # Slowly enough that the next report comes before a correction has gone too far.
        horizon = 2 * (max(spacing, seconds, 0.03) + self.round_trip + self._queue)
        self.pace = speed * (1 + max((target - self._queue) / horizon, -0.25))
