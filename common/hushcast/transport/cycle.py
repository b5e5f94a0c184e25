"""The repair cycle: polls the receivers, takes their answers, and queues the repairs."""

from collections import deque

import numpy as np

from hushcast.errors import ProtocolError
from hushcast.limits import MAX_MISSING, REPAIR_BUDGET
from hushcast.transport.flow import Members
from hushcast.transport.members import Member
from hushcast.transport.repair import MissingChunks, plan_repairs
from hushcast.transport.stream import Transfer
from hushcast.wire.messages import Message, Missing, Poll

_CYCLE_CHUNKS = 8192
"""Under real loss, repairs wait for this much new data, since more losses mix better."""
_FEW, _MANY = 32, 1024
"""Enough repairs to find out whether a link is back, and enough to be worth a poll."""


class RepairCycle:
    """Polls go to `outbox`, and each entry of `repairs` lists the chunks of one datagram."""

    def __init__(
        self, transfer: Transfer, members: Members, outbox: list[tuple[int, Message]], stall: float
    ) -> None:
        self.repairs: deque[list[int]] = deque()
        self.counted = not transfer.chunks
        self.polling = False
        self.outage = False
        """Whether nothing reaches anyone. New data waits, while a few repairs try the link."""
        self.next_poll_at = 0.0
        self._transfer, self._members, self._outbox, self._stall = transfer, members, outbox, stall
        self._polled = Poll(0, 0, 0)
        self._span = 0

    def due(self, pacing: list[Member], frontier: int, now: float) -> bool:
        """Return whether it is time for a poll."""
        if self.polling or self.repairs:
            return False
        if frontier == self._transfer.chunks and not self.counted:
            self.counted = True
            return True
        if self.counted or self.outage:
            return bool(pacing and frontier) and now >= self.next_poll_at
        holes = max((member.holes for member in pacing), default=0)
        return holes > 0 and frontier - self._polled.chunks >= min(_CYCLE_CHUNKS, 256 * holes)

    def poll(self, sequence: int, frontier: int, now: float) -> None:
        """Ask what is missing. Repairs that have not gone are planned anew."""
        final = self.counted and self._polled.chunks < frontier
        self._span = sequence - self._polled.sequence
        self.polling, self._polled = True, Poll(self._polled.number + 1, sequence, frontier)
        self.repairs.clear()
        for member in self._members.values():
            member.lack = None
            # Everyone hears the final count, so that a channel's bytes do not depend on a race.
            served = member.pending and not member.lagging
            if member.connected and (served or (final and not member.failure)):
                self._outbox.append((member.user, self._polled))
                member.polls[self._polled.number] = sequence
                member.owing_since = member.owing_since or now

    def on_missing(self, member: Member, missing: Missing, frontier: int, now: float) -> None:
        """Take an answer to a poll."""
        if len(missing.chunks) % 4 or len(missing.chunks) > 4 * MAX_MISSING:
            raise ProtocolError("a repair request of a bad length")
        chunks = np.frombuffer(missing.chunks, "<u4").astype(np.int64)
        if not (member.needs.contains(chunks) & (chunks < frontier)).all():
            raise ProtocolError("a repair request for chunks that were never sent to this user")
        sequence = member.polls[missing.number]
        member.sequence = max(member.sequence, sequence)
        member.polls = {n: at for n, at in member.polls.items() if n > missing.number}
        member.owing_since = now if member.polls else None
        member.received, member.holes = missing.received, len(chunks)
        if sequence > member.answered[0]:
            member.deaf = missing.received <= member.answered[1]
            member.answered = sequence, missing.received
        gained = max(0, min(member.remaining, member.needs.count) - missing.remaining)
        if gained:
            member.remaining, member.futile = missing.remaining, 0
        member.gain(gained * self._transfer.chunk_bytes)
        if missing.number == self._polled.number:
            member.lack = MissingChunks(member.needs, chunks, missing.upto)

    def plan(self, pacing: list[Member], rate: float, now: float) -> None:
        """Queue the repairs, once all whom the sender waits for have answered."""
        if not self.polling or any(member.polls for member in pacing):
            return
        self.polling = False
        served = [(member, member.lack) for member in pacing if member.lack is not None]
        most, lacks = self._most(pacing, [len(lack.chunks) for _, lack in served], rate), []
        for member, lack in served:
            lacks.append(lack.first(_FEW if member.deaf else most))
            self._charge(member, len(lacks[-1].chunks), now)
        self.repairs.extend(plan_repairs(lacks))
        self.outage = bool(self.repairs) and all(member.deaf for member, _ in served)
        futile = min((member.futile for member, _ in served), default=0)
        self.next_poll_at = now + min(0.25, 0.002 * (2 ** min(futile, 10) - 1))

    def _most(self, pacing: list[Member], wanted: list[int], rate: float) -> int:
        """Return how many chunks one receiver gets in a cycle, so that none crowds others out."""
        if self.counted:
            most = max(_MANY, 4 * min(filter(None, wanted), default=0))
        else:
            best = max((member.arrivals.share for member in pacing), default=0.0)
            most = max(_FEW, int(self._span * (1 - best / 2)))
        return min(most, max(_MANY, int(4 * rate / self._transfer.chunk_bytes)))

    def _charge(self, member: Member, granted: int, now: float) -> None:
        # Repairs count once they have gone, and not if an outage took them all.
        member.asked += 0 if member.deaf else min(member.granted, self._span)
        member.granted = granted
        if not member.futile:
            member.gained_at = now
        if member.holes or self.counted:
            member.futile += 1
        if member.futile > 8 and now - member.gained_at > self._stall:
            member.failure = f"received no multicast for {self._stall:g} s"
        elif member.asked > REPAIR_BUDGET * member.needs.count + MAX_MISSING:
            member.failure = "asked for more repairs than the limit allows"
        member.holes = 0
