"""The sending end: sends each chunk once, polls for what was lost, and repairs it.

A chunk that none of the round's users needs is left out. Who takes part is public.

Repairs are cut from the same stored ciphertext as the first pass, so no pad is used anew. `flow`
says whom to wait for, `rate` how fast to send, and `cycle` what to repair.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hushcast.errors import ProtocolError, RunError
from hushcast.transport.cycle import RepairCycle
from hushcast.transport.delay import Path, SendTimes
from hushcast.transport.flow import Members
from hushcast.transport.members import Allowance, Member
from hushcast.transport.pacer import Pacer
from hushcast.transport.rate import Sampler
from hushcast.transport.runs import BATCH_RUNS, RUN_BYTES, Batch
from hushcast.transport.stream import Needs, Transfer
from hushcast.types import Bytes
from hushcast.wire.datagram import MAX_MIX, MIX_BYTES, OVERHEAD, Kind
from hushcast.wire.messages import Done, Message, Missing, Progress

_RUN_DATAGRAMS = 63
_SEQUENCES = 1 << 32
TRIAL_CHUNKS = 4096
"""A datagram's own tag is the sender's largest cost, and serves only when its run is broken. So
after this many chunks the run tags stand alone, until anyone reports a loss."""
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

    `stream` is padded to whole chunks, and the owner raises `available` as it fills. `direct` is
    the bytes that each user gets over its own connection, and `retrying` says whether TCP is
    resending to a user.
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
        direct: Mapping[int, int] | None = None,
        retrying: Callable[[int], bool] = lambda _: False,
    ) -> None:
        self.members = Members()
        for user, own in needs.items():
            size = own.count * transfer.chunk_bytes + (direct or {}).get(user, 0)
            self.members[user] = Member(user, own, Allowance.of(size, stall, rate), now)
        self.pacer = Pacer(rate)
        self.outbox: list[tuple[int, Message]] = []
        self.sent = Sent()
        self.available = 0
        self.frontier = 0
        """The chunks sent once, or left out."""
        self.sequence = 0
        """The datagrams that have been given a number."""
        self.deadline = now
        """When `step` should be called again, if no message comes first."""
        self._transfer = transfer
        self._chunks = stream.reshape(transfer.chunks, transfer.chunk_bytes)
        self._stall, self._retrying = stall, retrying
        self._capped = rate is not None
        self._wanted, self._stretch_end = Needs.union(needs.values()), 0
        self._cycle = RepairCycle(transfer, self.members, self.outbox, stall)
        self._sampler = Sampler(self.pacer, transfer.chunk_bytes + OVERHEAD, now)
        self._times = SendTimes()
        self._stepped_at = self._sent_at = now
        self._ticked = (0, now)
        self._late: list[Member] = []
        self._lost = self._unready = False

    @property
    def counted(self) -> bool:
        """Whether the final count has gone out."""
        return self._cycle.counted

    @counted.setter
    def counted(self, counted: bool) -> None:
        self._cycle.counted = counted

    @property
    def finished(self) -> bool:
        """Whether every receiver is done or given up on, and the rest need nothing more."""
        if any(member.pending for member in self.members.values()):
            return False
        return self.counted or not any(member.done for member in self.members.values())

    def join(self, user: int, window: int, now: float, sparse_stride: int = 0) -> None:
        """Start to serve a user, for the first time or over a new connection."""
        old = self.members[user]
        self.members[user] = Member(
            user,
            old.needs,
            old.allowance,
            owing_since=None if old.needs.count else now,
            window=max(window, 3 * self._transfer.stride, sparse_stride * 5 // 4 + _RUN_DATAGRAMS),
            sparse=sparse_stride > 0,
            path=Path(sparse_stride or self._transfer.stride),
            connected=True,
            # Someone who comes back must not make the others wait while it catches up.
            lagging=self.sequence > 0,
            lagged=old.lagged,
            sequence=self.sequence,
            sampled=(self.sequence, 0, now),
            speed=old.speed,
            answered=(self.sequence, 0),
            holes=self.frontier,
            asked=old.asked,
            failure=old.failure,
        )
        self.members[user].gain(0)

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
            case Progress(sequence, received, holes, clock):
                if member.sequence < sequence and (sent_at := self._times.of(sequence)) is not None:
                    member.path.on_report(sequence, received, sent_at, now, clock)
                member.sequence = max(member.sequence, min(sequence, self.sequence))
                member.received, member.holes = received, holes
                self._lost |= received < sequence
            case Missing() if message.number in member.polls:
                self._cycle.on_missing(member, message, self.frontier, now)
                self._lost |= member.received < member.sequence
            case Done():
                member.done, member.failure = True, None
            case _:
                raise ProtocolError(f"an unexpected {type(message).__name__} during a round")

    def step(self, now: float) -> Batch | None:
        """Return what to send before the next step, or None to wait until `deadline`."""
        if now - self._ticked[1] >= _TICK_SECONDS:
            self._tick(now)
        pacing, cycle = self._pacing(now), self._cycle
        self._stepped_at, self._late, self._unready = now, [], False
        self.deadline = now + _TICK_SECONDS
        self._sampler.sample(pacing, now)
        cycle.plan(pacing, self.pacer.rate, now)
        if self.frontier == self._stretch_end:
            end = self._transfer.chunks
            self.frontier, self._stretch_end = self._wanted.next_stretch(self.frontier) or (
                end,
                end,
            )
        if cycle.due(pacing, self.frontier, now) or (pacing and self._needs_sample(now)):
            cycle.poll(self.sequence, self.frontier, now)
        if not pacing and not any(member.done for member in self.members.values()):
            return None

        unsent = 0 if cycle.outage and pacing else self._stretch_end - self.frontier
        count = min(self._run_length(), len(cycle.repairs) or unsent)
        ready = len(cycle.repairs) or max(0, min(self.available, self._stretch_end) - self.frontier)
        reach = min((member.reach for member in pacing), default=_SEQUENCES)
        if not 0 < count <= min(ready, reach - self.sequence) or now < self.pacer.free_at:
            self._unready = count > ready
            self._note_wait(pacing, 0 if self._unready else count, now)
            return None
        self._sent_at = now
        if self.sequence + BATCH_RUNS * count >= _SEQUENCES:
            raise RunError("The round has used up its sequence numbers.")
        if cycle.repairs:
            batch = self._send_repairs(count, now)
        else:
            batch = self._send_data(count, min(ready, reach - self.sequence) // count, now)
        self._times.add(self.sequence, now)
        return batch

    def _needs_sample(self, now: float) -> bool:
        """Return whether to poll for the pacer's sake: at a low pace, reports are far apart."""
        busy = self._cycle.polling or self._cycle.outage
        return not busy and self._sampler.overdue(self.sequence, now)

    def _tick(self, now: float) -> None:
        """Keep the accounts of time, which need not be kept for every batch."""
        (frontier, then), self._ticked = self._ticked, (self.frontier, now)
        pacing = self.members.pacing()
        self.members.expire(now, self._stall, self._retrying)
        awaited = pacing or [member for member in self.members.values() if member.pending]
        for member in () if self._unready else awaited:
            member.allowance.used += (now - then) / len(awaited)
            member.allowance.refill((self.frontier - frontier) * self._transfer.chunk_bytes)
        self.members.review(pacing, self.sequence, now, excused=self._unready or not pacing)

    def _pacing(self, now: float) -> list[Member]:
        """Return those to wait for. Laggards get their turn when no one else is left."""
        pacing = self.members.pacing()
        if self.members.charge_wait(pacing, self._late, now - self._stepped_at):
            self._cycle.repairs.clear()
            self.pacer.climb()
            return self.members.pacing()
        if not pacing and (pacing := self.members.promote(self.sequence, now)):
            self._cycle.repairs.clear()
            self._sampler.restart(pacing, self.sequence, now)
        return pacing

    def _note_wait(self, pacing: list[Member], count: int, now: float) -> None:
        """Work out who or what keeps `count` datagrams from going."""
        if not count:
            self._sampler.starved = True
            self._late = [member for member in pacing if member.polls]
            if now < self._cycle.next_poll_at:
                self.deadline = min(self.deadline, self._cycle.next_poll_at)
            return
        self._late = [member for member in pacing if member.reach < self.sequence + count]
        if not self._late:
            self.deadline = min(self.deadline, self.pacer.free_at)
            return
        if now - self._sent_at > _BLOCKED_SECONDS and not self._cycle.polling:
            # The datagrams that would have drawn a report may all be lost.
            self._cycle.poll(self.sequence, self.frontier, now)
        # One who has read as far as anyone is late only for its smaller buffer.
        front = max(member.sequence for member in pacing)
        self._late = [member for member in self._late if member.sequence < front]

    def _run_length(self) -> int:
        size = self._transfer.chunk_bytes + OVERHEAD + MIX_BYTES
        count = min(RUN_BYTES // size, _RUN_DATAGRAMS, self._transfer.stride)
        slow = self.pacer.lossy or self.pacer.steady
        if slow or self._capped:
            # A slow link has a short queue, which a long burst would overrun.
            pace = self.pacer.rate if slow else self.pacer.cap
            count = min(count, max(4, int(pace * 0.004 / size)))
        return count

    def _send_data(self, count: int, most_runs: int, now: float) -> Batch:
        size = self._transfer.chunk_bytes + OVERHEAD
        runs = self.pacer.book(count * size + OVERHEAD, min(most_runs, BATCH_RUNS), now)
        first, self.frontier = self.frontier, self.frontier + runs * count
        data = self._transfer.authenticator.runs(
            Kind.DATA,
            self.sequence,
            np.arange(first, self.frontier),
            self._chunks[first : self.frontier].reshape(runs, count, -1),
            tagged=self._lost or first < TRIAL_CHUNKS,
        )
        self.sequence += runs * count
        self.sent.data_bytes += len(data)
        self.sent.datagrams += runs * (count + 1)
        return Batch(data, size, runs)

    def _send_repairs(self, count: int, now: float) -> Batch:
        mixes = [self._cycle.repairs.popleft() for _ in range(count)]
        table = np.array([mix + mix[:1] * (MAX_MIX - len(mix)) for mix in mixes])
        distances = (table[:, 1:] - table[:, :1]).astype(">u2")
        mixed = self._chunks[table]
        mixed[:, 1:][distances == 0] = 0
        bodies = np.hstack((distances.view(np.uint8), np.bitwise_xor.reduce(mixed, axis=1)))
        run = self._transfer.authenticator.runs(
            Kind.REPAIR, self.sequence, table[:, 0], bodies[None]
        )
        data = run[:-OVERHEAD]
        self.sequence += count
        self.sent.repair_bytes += len(data)
        self.sent.datagrams += count
        self.pacer.book(len(data), 1, now)
        return Batch(data, bodies.shape[1] + OVERHEAD)
