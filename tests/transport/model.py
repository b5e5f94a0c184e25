"""The real sender and receivers on a simulated clock, behind links with a speed and a queue."""

import heapq
import itertools
from dataclasses import dataclass, field

import numpy as np

from hushcast.dialogue.in_memory import MemorySpool
from hushcast.transport.impairment import BadLink, Impairment
from hushcast.transport.receiver import Receiver
from hushcast.transport.runs import Batch
from hushcast.transport.sender import Sender
from hushcast.transport.stream import Needs, Transfer, stride_for
from hushcast.wire.datagram import DatagramAuthenticator

CHUNK, DELAY = 1346, 0.0005
MBIT = 125_000


@dataclass
class Link:
    """One user's link. `lie` rewrites its reports, and `cut` takes its connection down too."""

    rate: float = 1000 * MBIT
    queue: int = 128_000
    loss: float = 0.0
    burst: float = 1.0
    down: tuple = (0, 0)
    cut: bool = False
    lie: object = None
    window: int = 3000
    delay: float = DELAY
    free_at: float = field(default=0.0, init=False)

    def carry(self, batch, now):
        if self.down[0] <= now < self.down[1]:
            return None
        self.free_at = max(self.free_at, now)
        room = int(self.queue - (self.free_at - now) * self.rate)
        data = batch.data if room >= len(batch.data) else batch.data[: room - room % batch.size]
        self.free_at += len(data) / self.rate
        return Batch(memoryview(bytes(data)), batch.size) if room > 0 and data else None

    def opens(self, now):
        return self.down[1] if self.cut and self.down[0] <= now < self.down[1] else now


class Round:
    """Plays a round to its end. `done` holds when each user had every byte, all of them right."""

    def __init__(self, size, *links, uplink=1000 * MBIT, limit=400, **settings):
        transfer = Transfer(
            DatagramAuthenticator(bytes(16), 7, 3),
            size,
            CHUNK,
            stride_for(min(link.window for link in links)),
        )
        stream = np.frombuffer(np.random.default_rng(0).bytes(transfer.padded_bytes), np.uint8)
        needs = Needs(np.array([0]), np.array([size]), CHUNK)
        self.links, self.now, self.done = links, 0.0, {}
        self.sender = sender = Sender(
            transfer, stream, dict.fromkeys(range(len(links)), needs), 0.0, **settings
        )
        sender.available = transfer.chunks
        spools = [MemorySpool(len(stream)) for _ in links]
        self._receivers = [Receiver(transfer, needs, spool) for spool in spools]
        self._bad = [BadLink(Impairment(x.loss, x.burst, seed=1), n) for n, x in enumerate(links)]
        self._events, self._order = [], itertools.count()
        for user, link in enumerate(links):
            sender.join(user, link.window, 0.0)
        self._busy_until = self._wake = 0.0
        while not sender.finished:
            assert self.now < limit, "the round never ended"
            if self._events and self._events[0][0] <= self._wake:
                self.now, _, action, arguments = heapq.heappop(self._events)
                action(*arguments)
            else:
                self.now = self._wake
                self._step(uplink)
        assert all((spools[user].data == stream).all() for user in self.done)
        self.lagged = [user for user, member in sender.members.items() if member.lagged]
        self.failures = {user: m.failure for user, m in sender.members.items() if m.failure}

    def _at(self, time, action, *arguments):
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def _step(self, uplink):
        batch = self.sender.step(self.now)
        for user, poll in self.sender.outbox:
            link = self.links[user]
            self._at(
                max(link.opens(self.now), link.free_at) + link.delay, self._hear, user, None, poll
            )
        self.sender.outbox.clear()
        self._busy_until = self.now
        for run in batch.each_run() if batch else ():
            self._busy_until += len(run) / uplink
            for user, link in enumerate(self.links):
                if passed := link.carry(Batch(run, batch.size), self._busy_until):
                    self._at(link.free_at + link.delay, self._hear, user, passed)
        self._wake = self._busy_until if batch else max(self.sender.deadline, self.now + 1e-6)

    def _hear(self, user, batch=None, poll=None):
        receiver, link = self._receivers[user], self.links[user]
        if batch and link.loss:
            receiver.on_datagrams(self._bad[user].carry(batch.datagrams()), self.now)
        elif batch:
            receiver.on_batch(batch, self.now)
        elif poll and link.lie and (answer := link.lie(poll)) is not poll:
            self._at(self.now + answer[0], self._report, user, answer[1])
        elif poll:
            receiver.on_poll(poll, self.now)
        receiver.tick(self.now)
        if receiver.deadline and (batch or poll):
            self._at(receiver.deadline, self._hear, user)
        if not receiver.remaining:
            self.done.setdefault(user, self.now)
        for message in map(link.lie or (lambda message: message), receiver.outbox):
            if message:
                self._at(link.opens(self.now) + link.delay, self._report, user, message)
        receiver.outbox.clear()

    def _report(self, user, message):
        if not self.sender.members[user].failure:
            self.sender.on_message(user, message, self.now)
        self._wake = max(self.now, self._busy_until)
