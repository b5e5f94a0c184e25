"""One round on the wire: drives the sender over real sockets and a real clock."""

import asyncio
import contextlib
import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hushcast.dialogue.server import ServerDialogue, new_transfer
from hushcast.errors import ProtocolError, RunError
from hushcast.host.channel import Channel
from hushcast.host.emitter import Emitter
from hushcast.host.spool import FileSpool
from hushcast.wire import messages
from hushcast_server.background import in_background
from hushcast_server.settings import Settings
from hushcast_server.store import SpentRound

log = logging.getLogger("hushcast.server")
_START_SECONDS = 3.0
"""How long the first datagram waits for users who are not ready. They catch up by repair.
A round of over 200 users waits longer, since to announce it takes longer."""
_QUEUE_SECONDS = 0.012
"""Linux doubles it, and wakes the sender when half is left."""
_MAX_JOINS = 20


@dataclass
class PendingRequest:
    """A user's request, and the connection that it came over."""

    user: int
    request: messages.Request
    channel: Channel
    emitter: Emitter
    asked_at: float
    uncounted: int
    """The channel's bytes that belong to no round, or have been counted."""
    sent_bytes: int = 0
    """What the channel had sent when last looked at, until the user is ready."""


class Delivery:
    """Sends a spent round to the users who join it. A restart makes a new one, with a new key."""

    def __init__(
        self,
        round: SpentRound,
        settings: Settings,
        deployment: int,
        spool: FileSpool,
        *,
        datagram_bytes: int,
        window: int,
    ) -> None:
        self.round, self.deployment, self.began_at = round, deployment, time.time()
        self.private_bytes = dict.fromkeys(round.users, 0)
        self.done_at: dict[int, float] = {}
        snapshot = round.snapshot
        codec, catalog = snapshot.codec, snapshot.manifest.catalog
        self._transfer, announce = new_transfer(
            deployment, round.number, codec.stream_bytes, datagram_bytes, window
        )
        self._spool = spool
        self._loop = asyncio.get_running_loop()
        self._dialogue = ServerDialogue(
            codec,
            round.placement,
            {user: round.demands[user] or 0 for user in round.users},
            self._transfer,
            announce,
            spool.data,
            self._loop.time(),
            lambda file: (catalog.digests[file], snapshot.fast_digests[file]),
            stall=settings.stall,
            rate=settings.rate and settings.rate / 8,
            retrying=lambda user: (
                user in self._requests and self._requests[user].channel.silence > 0
            ),
        )
        self.sender = self._dialogue.sender
        self._requests: dict[int, PendingRequest] = {}
        self._resending: dict[int, asyncio.Task[None]] = {}
        self._emitters: dict[int, Emitter] = {}
        self._in_use: set[Emitter] = set()
        self._joins = dict.fromkeys(round.users, 0)
        self._wake = asyncio.Event()
        self._over = threading.Event()
        self._asleep = False

    async def run(self) -> None:
        """Send until every user has all that it needs or has been given up on."""
        encoding = self._loop.run_in_executor(None, self._encode)
        encoding.add_done_callback(lambda _: self._wake.set())
        members = self.sender.members.values()
        try:
            start = self._loop.time() + _START_SECONDS * max(1, len(members) / 200)
            while self._loop.time() < start and any(m.pending and not m.connected for m in members):
                await self._sleep(start)
            while not self.sender.finished:
                if encoding.done():
                    encoding.result()
                # Set before the step, or the encoder could publish unseen just after it.
                self._asleep = True
                batch = self.sender.step(self._loop.time())
                self._send_replies()
                if batch is None:
                    await self._sleep(self.sender.deadline)
                    continue
                self._asleep = False
                queue = max(48 << 10, int(self.sender.pacer.usual * _QUEUE_SECONDS))
                for emitter in self._in_use:
                    emitter.limit_queue(queue)
                    # An interface that stays down fails its own users, and no others.
                    with contextlib.suppress(RunError):
                        for run in batch.each_run():
                            await emitter.send(run, batch.size)
                await asyncio.sleep(0)
            self._send_replies()
        finally:
            self._over.set()
            await asyncio.wait([encoding])
            self._spool.close()

    def fail(self, reason: str) -> None:
        """Tell every user who is still waiting that the round cannot go on."""
        for member in self.sender.members.values():
            if member.pending:
                member.failure = f"was let down by the server: {reason.rstrip('.')}"
        self.sender.counted = True
        self._send_replies()

    def stop_waiting_for(self, user: int) -> None:
        """Stop waiting for a user who has moved on to the next round."""
        member = self.sender.members.get(user)
        if member and member.pending:
            member.failure = "left without saying that it had finished"
            self._wake.set()

    async def welcome(self, pending: PendingRequest) -> None:
        """Send a user the round's key, its private message and its direct packets."""
        user, channel = pending.user, pending.channel
        self._joins[user] += 1
        if self._joins[user] > _MAX_JOINS:
            raise ProtocolError(f"it joined the round more than {_MAX_JOINS} times")
        self._requests[user] = pending
        pending.sent_bytes = channel.sent_bytes
        self._emitters[user] = pending.emitter
        self._in_use = set(self._emitters.values())
        for emitter in self._in_use:
            # A slow interface may block the sender only if no other has users.
            emitter.patience = 1.0 if len(self._in_use) == 1 else 0.02
        for item in self._dialogue.admit(user, pending.request):
            if isinstance(item, messages.Message):
                channel.post(item)
                continue
            async for block in in_background(item):
                await channel.send_bulk(block.data)

    def on_message(self, pending: PendingRequest, message: messages.Message) -> None:
        """Take a user's report."""
        if self._requests.get(pending.user) is not pending:
            return
        self._dialogue.on_message(pending.user, message, self._loop.time())
        if isinstance(message, messages.Done):
            self.done_at[pending.user] = time.time()
        elif isinstance(message, messages.Resend):
            log.warning(
                "Round %d: user %d met forged datagrams, and gets the rest over TLS.",
                self.round.number,
                pending.user,
            )
            resending = _resend(pending.channel, self._dialogue.resending[pending.user])
            self._resending[pending.user] = asyncio.create_task(resending)
        self._wake.set()

    def leave(self, pending: PendingRequest) -> None:
        """Close a request's account, because its connection has gone or its round is over."""
        if self._requests.get(pending.user) is pending:
            del self._requests[pending.user]
            if resending := self._resending.pop(pending.user, None):
                resending.cancel()
            self.private_bytes[pending.user] += pending.channel.wire_bytes - pending.uncounted
            self._dialogue.leave(pending.user, self._loop.time())
            self._wake.set()

    def _send_replies(self) -> None:
        now = self._loop.time()
        for user, pending in self._requests.items():
            member = self.sender.members[user]
            if not member.connected and (taken := pending.channel.sent_bytes - pending.sent_bytes):
                pending.sent_bytes += taken
                member.owing_since = now
                member.gain(taken)
            if member.failure and (cause := pending.emitter.trouble):
                where = pending.emitter.interface
                member.failure += f", as the server cannot multicast through {where}: {cause}"
        for user, message in self._dialogue.replies(now):
            self._requests[user].channel.post(message)
            if isinstance(message, messages.Release | messages.Refusal):
                self.leave(self._requests[user])

    async def _sleep(self, deadline: float) -> None:
        timer = self._loop.call_at(deadline, self._wake.set)
        try:
            await self._wake.wait()
        finally:
            timer.cancel()
        self._wake.clear()

    def _encode(self) -> None:
        offset = 0
        for block in self.round.stream():
            if self._over.is_set():
                return
            self._spool.write(offset, block)
            offset += len(block)
            self._publish(offset // self._transfer.chunk_bytes)
        self._spool.write(offset, np.frombuffer(self._transfer.filler(), np.uint8))
        self._publish(self._transfer.chunks)

    def _publish(self, chunks: int) -> None:
        self._spool.flush()
        self._dialogue.publish(chunks)
        if self._asleep:
            self._loop.call_soon_threadsafe(self._wake.set)


async def _resend(channel: Channel, segments: Iterator[messages.Segment | None]) -> None:
    for segment in segments:
        if segment:
            await channel.send(segment)
        await asyncio.sleep(0 if segment else 0.01)
