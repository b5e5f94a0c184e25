"""The sending end: sends each chunk once, polls for what was lost, and repairs it.

Repairs are cut from the same stored ciphertext as the first pass, so no pad is used anew.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hushcast.errors import ProtocolError, RunError
from hushcast.limits import MAX_MISSING, REPAIR_BUDGET
from hushcast.transport.members import Member, Members
from hushcast.transport.pacer import Pacer
from hushcast.transport.repair import Lack, plan_repairs
from hushcast.transport.runs import BATCH_RUNS, RUN_BYTES, Batch
from hushcast.transport.stream import Needs, Transfer
from hushcast.types import Bytes
from hushcast.wire.datagram import MAX_MIX, MIX_BYTES, OVERHEAD, Kind
from hushcast.wire.messages import Done, Message, Missing, Poll, Progress

_RUN_DATAGRAMS = 63
_SEQUENCES = 1 << 32
TRIAL_CHUNKS = 4096
"""A datagram's own tag is the sender's largest cost, and serves only when its run is broken. So
after this many chunks the seals stand alone, until anyone reports a loss."""
_CYCLE_CHUNKS = 8192
"""Under real loss, repairs wait for this much new data, since more losses mix better."""
_BLOCKED_SECONDS = 0.25
_TICK_SECONDS = 0.05


@dataclass
class Sent:
    """UDP payload sent so far."""

    datagrams: int = 0
    data_bytes: int = 0
    repair_bytes: int = 0


class Sender:
    """The server's side of one round. Messages for users gather in `outbox`.

    `stream` is padded to whole chunks, and the owner raises `available` as it fills.
    """

    def __init__(
        self,
        transfer: Transfer,
        stream: Bytes,
        needs: Mapping[int, Needs],
        now: float,
        *,
        stall: float = 15.0,
        rate: float | None = None,
    ) -> None:
        self.members = Members({user: Member(user, own, now) for user, own in needs.items()})
        self.pacer = Pacer(rate)
        self.outbox: list[tuple[int, Message]] = []
        self.sent = Sent()
        self.available = 0
        self.frontier = 0
        """The chunks sent once."""
        self.counted = not transfer.chunks
        """Whether the final count has gone out."""
        self.deadline = now
        """When `step` should be called again, if no message comes first."""
        self._transfer = transfer
        self._chunks = stream.reshape(transfer.chunks, transfer.chunk_bytes)
        self._stall = stall
        self._capped = rate is not None
        self._sequence = 0
        self._repairs: deque[list[int]] = deque()
        self._poll_number = 0
        self._polling = False
        self._polled_frontier = 0
        self._next_poll_at = self._stepped_at = self._sent_at = now
        self._late: list[Member] = []
        self._stretch = (0, now)
        self._starved = self._lost = False

    @property
    def finished(self) -> bool:
        """Whether every receiver is done or given up on, and the rest need nothing more."""
        if any(member.pending for member in self.members.values()):
            return False
        return self.counted or not any(member.done for member in self.members.values())

    def join(self, user: int, window: int, now: float) -> None:
        """Start to serve a user, for the first time or over a new connection."""
        old = self.members[user]
        self.members[user] = Member(
            user,
            old.needs,
            owing_since=None if old.needs.count else now,
            window=max(window, 3 * self._transfer.stride),
            connected=True,
            # Someone who comes back must not make the others wait while it catches up.
            lagging=self._sequence > 0,
            lagged=old.lagged,
            sequence=self._sequence,
            sampled=(self._sequence, 0),
            holes=self.frontier,
            asked=old.asked,
            gained_at=now,
        )

    def leave(self, user: int, now: float) -> None:
        """Note that a user's connection has gone. It may come back within the stall limit."""
        member = self.members[user]
        if member.connected:
            member.connected, member.owing_since = False, now

    def on_message(self, user: int, message: Message, now: float) -> None:
        """Take a user's report."""
        member = self.members[user]
        if not member.connected:
            raise ProtocolError(f"a {type(message).__name__} before the user was ready")
        match message:
            case Progress(sequence, received, holes):
                member.sequence = max(member.sequence, min(sequence, self._sequence))
                member.received, member.holes = received, holes
                self._lost |= received < sequence
            case Missing() if message.number in member.polls:
                self._on_missing(member, message, now)
            case Done():
                member.done, member.failure = True, None
            case _:
                raise ProtocolError(f"an unexpected {type(message).__name__} during a round")

    def step(self, now: float) -> Batch | None:
        """Return what to send before the next step, or None to wait until `deadline`."""
        self.members.expire(now, self._stall)
        self.members.blame(self.members.pacing(), self._late, now - self._stepped_at)
        self._stepped_at, self._late = now, []
        self.deadline = now + _TICK_SECONDS
        pacing = self.members.pacing()
        self._sample(pacing, now)
        self._run_repair_cycle(pacing, now)
        if not pacing and not any(member.done for member in self.members.values()):
            return None

        count = min(self._run_length(), len(self._repairs) or self._transfer.chunks - self.frontier)
        ready = len(self._repairs) or self.available - self.frontier
        reach = min((member.reach for member in pacing), default=_SEQUENCES)
        if not 0 < count <= min(ready, reach - self._sequence) or now < self.pacer.free_at:
            self._note_wait(pacing, count if count <= ready else 0, now)
            return None
        self._sent_at = now
        if self._sequence + BATCH_RUNS * count >= _SEQUENCES:
            raise RunError("The round has used up its sequence numbers.")
        if self._repairs:
            return self._send_repairs(count, now)
        return self._send_data(count, min(ready, reach - self._sequence) // count, now)

    def _note_wait(self, pacing: list[Member], count: int, now: float) -> None:
        """Work out who or what keeps `count` datagrams from going."""
        if not count:
            self._starved = True
            self._late = [member for member in pacing if member.polls]
            return
        self._late = [member for member in pacing if member.reach < self._sequence + count]
        if not self._late:
            self.deadline = min(self.deadline, self.pacer.free_at)
        elif now - self._sent_at > _BLOCKED_SECONDS and not self._polling:
            # The datagrams that would have drawn a report may all be lost.
            self._repairs.clear()
            self._poll(now)

    def _run_length(self) -> int:
        size = self._transfer.chunk_bytes + OVERHEAD + MIX_BYTES
        count = min(RUN_BYTES // size, _RUN_DATAGRAMS, self._transfer.stride)
        if self.pacer.lossy or self._capped:
            # A slow link has a short queue, which a long burst would overrun.
            pace = self.pacer.rate if self.pacer.lossy else self.pacer.cap
            count = min(count, max(4, int(pace * 0.004 / size)))
        return count

    def _send_data(self, count: int, most_runs: int, now: float) -> Batch:
        size = self._transfer.chunk_bytes + OVERHEAD
        runs = self.pacer.book(count * size + OVERHEAD, min(most_runs, BATCH_RUNS), now)
        first, self.frontier = self.frontier, self.frontier + runs * count
        data = self._transfer.stamp.runs(
            Kind.DATA,
            self._sequence,
            np.arange(first, self.frontier),
            self._chunks[first : self.frontier].reshape(runs, count, -1),
            tagged=self._lost or first < TRIAL_CHUNKS,
        )
        self._sequence += runs * count
        self.sent.data_bytes += len(data)
        self.sent.datagrams += runs * (count + 1)
        return Batch(data, size, runs)

    def _send_repairs(self, count: int, now: float) -> Batch:
        mixes = [self._repairs.popleft() for _ in range(count)]
        table = np.array([mix + mix[:1] * (MAX_MIX - len(mix)) for mix in mixes])
        distances = (table[:, 1:] - table[:, :1]).astype(">u2")
        mixed = self._chunks[table]
        mixed[:, 1:][distances == 0] = 0
        bodies = np.hstack((distances.view(np.uint8), np.bitwise_xor.reduce(mixed, axis=1)))
        run = self._transfer.stamp.runs(Kind.REPAIR, self._sequence, table[:, 0], bodies[None])
        data = run[:-OVERHEAD]
        self._sequence += count
        self.sent.repair_bytes += len(data)
        self.sent.datagrams += count
        self.pacer.book(len(data), 1, now)
        return Batch(data, bodies.shape[1] + OVERHEAD)

    def _sample(self, pacing: list[Member], now: float) -> None:
        if not pacing:
            return
        began_sequence, began = self._stretch
        sequence = min(member.sequence for member in pacing)
        if sequence - began_sequence < 64 or now - began < 0.02:
            return
        arrived = 1.0
        for member in pacing:
            sent = member.sequence - member.sampled[0]
            if sent > 0:
                arrived = min(arrived, max(member.received - member.sampled[1], 0) / sent)
            member.sampled = (member.sequence, member.received)
        size = self._transfer.chunk_bytes + OVERHEAD
        delivered = arrived * (sequence - began_sequence) * size
        self.pacer.on_sample(delivered, now - began, 1 - arrived, self._starved)
        self._stretch, self._starved = (sequence, now), False

    def _run_repair_cycle(self, pacing: list[Member], now: float) -> None:
        if self._polling and not any(member.polls for member in pacing):
            self._polling = False
            served = [member for member in pacing if member.lack is not None]
            self._repairs.extend(plan_repairs([m.lack for m in served if m.lack is not None]))
            for member in served:
                self._charge(member, now)
            # Back off while nothing gets through, so that an outage does not spend the budget.
            futile = min((member.futile for member in served), default=0)
            self._next_poll_at = now + min(1.0, 0.002 * (2 ** min(futile, 10) - 1))
        if self._polling or self._repairs:
            return
        fresh = self.frontier - self._polled_frontier
        holes = max((member.holes for member in pacing), default=0)
        if self.frontier < self._transfer.chunks:
            if holes and fresh >= min(_CYCLE_CHUNKS, 256 * holes):
                self._poll(now)
        elif not self.counted:
            self.counted = True
            self._poll(now)
        elif not (pacing and self.frontier):
            return
        elif now >= self._next_poll_at:
            self._poll(now)
        else:
            self.deadline = min(self.deadline, self._next_poll_at)

    def _poll(self, now: float) -> None:
        final = self.counted and self._polled_frontier < self.frontier
        self._poll_number += 1
        self._polling, self._polled_frontier = True, self.frontier
        for member in self.members.values():
            member.lack = None
            # Everyone hears the final count, so that a channel's bytes do not depend on a race.
            if member.connected and (member.pending or (final and member.done)):
                self.outbox.append(
                    (member.user, Poll(self._poll_number, self._sequence, self.frontier))
                )
                member.polls[self._poll_number] = self._sequence
                member.owing_since = member.owing_since or now

    def _on_missing(self, member: Member, missing: Missing, now: float) -> None:
        if len(missing.chunks) % 4 or len(missing.chunks) > 4 * MAX_MISSING:
            raise ProtocolError("a repair request of a bad length")
        chunks = np.frombuffer(missing.chunks, "<u4").astype(np.int64)
        if not (member.needs.contains(chunks) & (chunks < self.frontier)).all():
            raise ProtocolError("a repair request for chunks that were never sent to this user")
        member.sequence = max(member.sequence, member.polls[missing.number])
        member.polls = {n: at for n, at in member.polls.items() if n > missing.number}
        member.owing_since = now if member.polls else None
        member.received, member.holes = missing.received, len(chunks)
        self._lost |= missing.received < member.sequence
        if missing.remaining < min(member.remaining, member.needs.count):
            member.remaining, member.gained_at, member.futile = missing.remaining, now, 0
        if missing.number == self._poll_number:
            member.lack = Lack(member.needs, chunks, missing.upto)

    def _charge(self, member: Member, now: float) -> None:
        member.asked += member.holes
        if member.holes or self.counted:
            member.futile += 1
        if member.futile > 8 and now - member.gained_at > self._stall:
            member.failure = f"received no multicast for {self._stall:g} s"
        elif member.asked > REPAIR_BUDGET * member.needs.count + MAX_MISSING:
            member.failure = "asked for more repairs than the limit allows"
        member.holes = 0
