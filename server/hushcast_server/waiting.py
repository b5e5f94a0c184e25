"""The requests that wait for a round, in order of arrival.

A request names its round, so one that a round had no room for is *sent back*, and its user asks
again with the next round's keys. It keeps its place in the order meanwhile.
"""

import asyncio
import math
from typing import NamedTuple

from hushcast_server.delivery import Delivery, PendingRequest

_RETURN_SECONDS = 3.0
"""How long a round waits for a connected user who was sent back and is ahead in the order."""
_PLACE_SECONDS = 60.0
"""How long the place is kept, which leaves time to fetch keys."""

Outcome = asyncio.Future[Delivery | str | None]
"""What a request leads to: its round, a reason for failure, or None if it is out of date."""


class Waiting(NamedTuple):
    pending: PendingRequest
    outcome: Outcome
    since: float


class RequestQueue:
    """At most one request for each user. `wait` is from the first request to a round's start."""

    def __init__(self, wait: float) -> None:
        self.waiting: dict[int, Waiting] = {}
        self.deadline = math.inf
        self._wait = wait
        self._sent_back: dict[int, tuple[float, float]] = {}
        """When each user first asked, and when it was sent back."""
        self._returning: set[int] = set()

    def add(self, pending: PendingRequest, outcome: Outcome, now: float) -> None:
        """Take a request."""
        if not self.waiting:
            self.deadline = now + self._wait
        since, left = self._sent_back.pop(pending.user, (now, now))
        self._returning.discard(pending.user)
        since = since if now - left <= _PLACE_SECONDS else now
        self.waiting[pending.user] = Waiting(pending, outcome, since)

    def leave(self, user: int) -> None:
        """Wait no more for a user whose connection has gone."""
        self.waiting.pop(user, None)
        self._returning.discard(user)

    def send_back(self, round: int, placement: bytes, now: float) -> None:
        """Answer every request that is not for this round and placement."""
        for user, (pending, outcome, since) in list(self.waiting.items()):
            if (pending.request.round, pending.request.placement) != (round, placement):
                del self.waiting[user]
                self._sent_back[user] = since, now
                self._returning.add(user)
                outcome.set_result(None)

    def due(self, room: int, quorum: int) -> float:
        """Return when a round for at most `room` and at least `quorum` requests may start."""
        first = self._first(room)
        if len(first) < max(1, quorum):
            return math.inf
        start, last = (-math.inf, first[-1].since) if len(first) == room else (self.deadline, None)
        away = (self._sent_back[user] for user in self._returning)
        ahead = [left + _RETURN_SECONDS for since, left in away if last is None or since < last]
        return max([start, *ahead])

    def take(self, room: int) -> list[Waiting]:
        """Remove and return the first requests."""
        return [self.waiting.pop(one.pending.user) for one in self._first(room)]

    def _first(self, room: int) -> list[Waiting]:
        return sorted(self.waiting.values(), key=lambda one: one.since)[:room]
