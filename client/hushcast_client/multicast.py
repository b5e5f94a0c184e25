"""The client's socket in the group: waits for the probe, then feeds the receiver."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Callable

from hushcast.errors import HushcastError, RunError
from hushcast.host.channel import Channel, Disconnected
from hushcast.host.listener import Listener
from hushcast.host.multicast import Group
from hushcast.transport.impairment import BadLink
from hushcast.transport.receiver import Receiver
from hushcast.transport.runs import BATCH_RUNS, Batch
from hushcast.wire import messages
from hushcast.wire.datagram import DatagramAuthenticator, DatagramError, Kind
from hushcast_client.coalescing import ReadCoalescer

_PROBE_TRIES, _PROBE_SECONDS = 85, 0.2
"""Together they outlast the default stall limit, so that the server can name its own fault."""
_REJOIN_SECONDS = 1.0
_WAITING_SECONDS = 0.5
"""Between reads until the round begins. Else each of K probes would wake each of K users."""
_BATCHES_A_PASS = 16


class MulticastReader:
    """One connection's socket in the group."""

    def __init__(
        self,
        channel: Channel,
        welcome: messages.Welcome,
        interface: str | None,
        dropped: Counter[str],
    ) -> None:
        # The interface that reaches the server is the one that the multicast will come in on.
        group = Group(welcome.group, welcome.port)
        self.listener = Listener(group, interface or channel.local_address)
        self.failure: HushcastError | None = None
        self._channel, self._dropped = channel, dropped
        self._authenticator = DatagramAuthenticator(welcome.probe_key, welcome.deployment, 0)
        self._loop = asyncio.get_running_loop()
        self._probed = asyncio.Event()
        self._datagram_bytes = 0
        self._receiver: Receiver | None = None
        self._link: BadLink | None = None
        self._on_progress: Callable[[], None] = lambda: None
        self._timer: asyncio.Handle | None = None
        self._watching = False
        self._coalescer = ReadCoalescer(0, self._loop.time())
        self._watch(True)
        self._heard = False
        self._rejoining = self._loop.call_later(_REJOIN_SECONDS, self._stay_joined)

    async def probe(self) -> int:
        """See a probe arrive, and return the receive window in datagrams."""
        for _ in range(_PROBE_TRIES):
            self._channel.post(messages.Listen())
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._probed.wait(), _PROBE_SECONDS)
            if self._probed.is_set():
                window = self.listener.window(self._datagram_bytes)
                self._coalescer = ReadCoalescer(window * self._datagram_bytes, self._loop.time())
                return window
            await self._channel.check()
        if self._channel.silence:
            raise Disconnected("it stopped answering")
        raise RunError(
            f"TLS works, but no multicast to {self.listener.group} arrives on "
            f"{self.listener.interface}. No key was spent. Likely causes: a firewall; a router, an "
            "overlay network or Docker Desktop in between; IGMP snooping with no querier; the "
            "wrong interface (--interface); or a small MTU (serve --datagram)."
        )

    def feed(self, receiver: Receiver, link: BadLink | None, progress: Callable[[], None]) -> None:
        """Hand every datagram from now on to the receiver, through `link` if there is one."""
        self._receiver, self._link, self._on_progress = receiver, link, progress
        self.drain()

    def close(self) -> None:
        self._rejoining.cancel()
        self._watch(False)
        if self._timer:
            self._timer.cancel()
        self._dropped["overflow"] += self.listener.overflowed
        self.listener.close()

    def _stay_joined(self) -> None:
        """Join again after a silence. It goes by any datagram, so the demand has no part in it."""
        if not self._heard and self._watching:
            self.drain()
        if not self._heard and self._watching:
            self._watch(False)
            self.listener.rejoin()
            self._watch(True)
        self._heard = False
        self._rejoining = self._loop.call_later(_REJOIN_SECONDS, self._stay_joined)

    def drain(self) -> None:
        """Read whatever waits, and send the receiver's reports."""
        if self._timer:
            self._timer.cancel()
        if self.failure:
            return
        try:
            self._pass()
        except HushcastError as error:
            self.failure = error
            self._watch(False)
            self._channel.abort()

    def _pass(self) -> None:
        receiver, now, got = self._receiver, self._loop.time(), 0
        for _ in range(_BATCHES_A_PASS):
            if (batch := self.listener.read(BATCH_RUNS)) is None:
                break
            got += len(batch.data)
            if receiver is None:
                self._look_for_probe(batch)
            elif self._link:
                receiver.on_datagrams(self._link.carry(batch.datagrams()), now)
            else:
                receiver.on_batch(batch, now)
            if receiver and not self.listener.ahead:
                self._report(receiver)
        self._heard |= got > 0
        self._coalescer.note(got, self._loop.time())
        pause = self._pause() if got and batch is None else 0.0
        self._watch(not pause)
        if batch is not None or pause:
            self._timer = self._loop.call_later(pause, self.drain)
        elif receiver:
            receiver.tick(self._loop.time())
            if receiver.deadline is not None:
                self._timer = self._loop.call_at(receiver.deadline, self.drain)
        if receiver:
            self._report(receiver)
            self._on_progress()

    def _pause(self) -> float:
        """Return how long not to listen. A round's start, its end and a poll do not wait."""
        receiver = self._receiver
        if not receiver and self._probed.is_set():
            return _WAITING_SECONDS
        if not receiver or receiver.starting or receiver.deadline is not None:
            return 0.0
        if receiver.remaining * self._datagram_bytes < self._coalescer.pending_bytes:
            return 0.0
        return self._coalescer.length(lossy=receiver.lossy)

    def _watch(self, watching: bool) -> None:
        if watching and not self._watching:
            self._loop.add_reader(self.listener.fileno(), self.drain)
        elif self._watching and not watching:
            self._loop.remove_reader(self.listener)
        self._watching = watching

    def _report(self, receiver: Receiver) -> None:
        if receiver.outbox:
            receiver.set_clock(self.listener.arrived_at())
        for message in receiver.outbox:
            self._channel.post(message)
        receiver.outbox.clear()

    def _look_for_probe(self, batch: Batch) -> None:
        for datagram in () if self._probed.is_set() else batch.datagrams():
            with contextlib.suppress(DatagramError):
                if self._authenticator.check(
                    datagram
                ).kind == Kind.PROBE and self._authenticator.authentic(datagram):
                    self._datagram_bytes = len(datagram)
                    self._probed.set()
