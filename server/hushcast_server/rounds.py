"""Gathers requests, and runs one round after another."""

import asyncio
import contextlib
import logging
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from hushcast.coding.codec import Codec
from hushcast.errors import HushcastError
from hushcast.guarantees import Guarantee
from hushcast.host import disk
from hushcast.host.emitter import Emitter
from hushcast.host.pages import paging_in
from hushcast.host.spool import FileSpool
from hushcast.types import Bytes
from hushcast.wire import messages
from hushcast.wire.datagram import KEY_BYTES, MAX_DATAGRAM, DatagramAuthenticator
from hushcast_server.delivery import Delivery, PendingRequest
from hushcast_server.record import RoundRecord, log_record, round_record
from hushcast_server.settings import Settings
from hushcast_server.store import SpentRound, Store

log = logging.getLogger("hushcast.server")
_SMALL_WINDOW = 128
"""Assumed of users when a round resumes, before any has come back to say."""
_LOOK_SECONDS = 2.0
"""How long a request waits for a look at the library. A new copy of it can take far longer."""
_SETTLE_WAIT_SECONDS = 10.0
_NOT_PRIVATE = {
    Guarantee.REPEATED_DEMANDS: "two users want the same file",
    Guarantee.ABSENT_USER: "a user is absent, and what stands in for it gives demands away",
}

Outcome = asyncio.Future[Delivery | str | None]
"""What a request leads to: its round, a reason for failure, or None if it is out of date."""


class Rounds:
    """The state that all sessions share."""

    def __init__(self, store: Store, settings: Settings, deployment: int) -> None:
        self.store, self.settings, self.deployment = store, settings, deployment
        self.running: Delivery | None = None
        self.settled = asyncio.Event()
        """Clear while a round is being spent, when `running` and the store may disagree."""
        self.settled.set()
        self.probe_key = os.urandom(KEY_BYTES)
        self.filling = asyncio.Semaphore(16)
        """Bounds the memory that many fills at once can take."""
        self._probe_authenticator = DatagramAuthenticator(self.probe_key, deployment, 0)
        self._probes = self._probe_bytes = 0
        self._emitters: dict[str, Emitter] = {}
        self._waiting: dict[int, tuple[PendingRequest, Outcome]] = {}
        self._spool: FileSpool | None = None
        self._deadline = math.inf
        self._changed = asyncio.Event()
        self._library_thread = ThreadPoolExecutor(1)
        self._loop = asyncio.get_running_loop()
        if round := store.resume():
            log.warning("Round %d was interrupted. Waiting for its users.", round.number)
            self.running = self._new_delivery(round, store.state.open_datagram, _SMALL_WINDOW)

    def emitter(self, local_address: str) -> Emitter:
        """Return the socket that reaches a user whose connection came in at this address."""
        interface = self.settings.interface or local_address
        if interface not in self._emitters:
            group, ttl, stall = self.settings.group, self.settings.ttl, self.settings.stall
            self._emitters[interface] = Emitter(group, interface, ttl, stall=stall)
        return self._emitters[interface]

    async def probe(self, emitter: Emitter) -> None:
        """Multicast one datagram of the largest size that a round will use."""
        size = min(self.settings.datagram_bytes, emitter.largest)
        self._probes += 1
        self._probe_bytes += size
        await emitter.send(memoryview(self._probe_authenticator.probe(self._probes, size)), size)

    async def check_library(self, *, patient: bool) -> None:
        """Look for changed files. A fill is `patient`, since a change would outdate it at once."""
        looking = self._loop.run_in_executor(self._library_thread, self.store.updater.refresh)
        looking.add_done_callback(lambda _: self._changed.set())
        if not patient:
            await asyncio.wait([looking], timeout=_LOOK_SECONDS)
        elif settles_in := await asyncio.shield(looking):
            await asyncio.sleep(min(settles_in, _SETTLE_WAIT_SECONDS))
            await self._loop.run_in_executor(self._library_thread, self.store.updater.refresh)
            self._changed.set()

    def enqueue(self, pending: PendingRequest) -> Outcome:
        """Take a request for the next round."""
        future: Outcome = self._loop.create_future()
        if not self._waiting:
            self._deadline = self._loop.time() + self.settings.wait
        self._waiting[pending.user] = pending, future
        seconds = math.ceil(max(0, self._deadline - self._loop.time()))
        quorum = self.settings.quorum
        pending.channel.post(messages.Queued(seconds, quorum if len(self._waiting) < quorum else 0))
        self._changed.set()
        return future

    def withdraw(self, pending: PendingRequest) -> None:
        """Drop the request of a user whose connection has gone, if its round has not begun."""
        if pending.user in self._waiting and self._waiting[pending.user][0] is pending:
            del self._waiting[pending.user]

    async def run(self, on_round: Callable[[RoundRecord], None]) -> bool:
        """Serve rounds up to the settings' limit. Return whether every user finished each."""
        served, complete = 0, True
        try:
            while served != self.settings.rounds:
                asked_at = {} if self.running else await self._begin()
                if self.running:
                    record = await self._deliver(self.running, asked_at)
                    on_round(record)
                    served, complete = served + 1, complete and record["complete"]
        finally:
            self._library_thread.shutdown(wait=False, cancel_futures=True)
            for emitter in self._emitters.values():
                emitter.close()
            if self._spool:
                self._spool.close()
        return complete

    async def _begin(self) -> dict[int, float]:
        await self._gather()
        waiting, self._waiting = self._waiting, {}
        requests = [pending for pending, _ in waiting.values()]
        outcome: Delivery | str | None = None
        self.settled.clear()
        try:
            datagram = min(
                self.settings.datagram_bytes, *(pending.emitter.largest for pending in requests)
            )
            asked = {pending.user: pending.request.file for pending in requests}
            demands = [asked.get(user) for user in range(self.store.snapshot.codec.users)]
            placement = requests[0].request.placement
            round = await asyncio.to_thread(self.store.spend, placement, demands, datagram)
            if round:
                window = min(pending.request.window for pending in requests)
                outcome = self.running = self._new_delivery(round, datagram, window)
        except (HushcastError, OSError) as error:
            log.error("The round could not start: %s", error)
            outcome = f"The server could not start the round: {error}"
        self.settled.set()
        for _, future in waiting.values():
            future.set_result(outcome)
        self._turn_away_outdated()
        return {pending.user: pending.asked_at for pending in requests}

    async def _gather(self) -> None:
        while True:
            self._turn_away_outdated()
            everyone = len(self._waiting) == self.store.snapshot.codec.users
            enough = len(self._waiting) >= self.settings.quorum
            if everyone or (enough and self._loop.time() >= self._deadline):
                return
            self._changed.clear()
            with contextlib.suppress(TimeoutError), paging_in(*self._to_page_in()):
                async with asyncio.timeout_at(self._deadline if enough else None):
                    await self._changed.wait()

    def _turn_away_outdated(self) -> None:
        current = self.store.state.next_round, self.store.placement_id
        for user, (pending, future) in list(self._waiting.items()):
            if (pending.request.round, pending.request.placement) != current:
                del self._waiting[user]
                future.set_result(None)

    def _new_delivery(self, round: SpentRound, datagram: int, window: int) -> Delivery:
        spool, self._spool = self._spool_for(round.snapshot.codec), None
        return Delivery(
            round, self.settings, self.deployment, spool, datagram_bytes=datagram, window=window
        )

    def _spool_for(self, codec: Codec) -> FileSpool:
        """Return the next round's scratch file, which is made early so that it can be paged in."""
        size = codec.stream_bytes + MAX_DATAGRAM
        if self._spool and len(self._spool.data) != size:
            self._spool.close()
            self._spool = None
        self._spool = self._spool or FileSpool(self.store.folder, size)
        return self._spool

    def _to_page_in(self) -> list[Bytes]:
        # If the file cannot be made, the round's start will say so.
        with contextlib.suppress(HushcastError):
            return [self._spool_for(self.store.snapshot.codec).data] if self._waiting else []
        return []

    async def _deliver(self, delivery: Delivery, asked_at: dict[int, float]) -> RoundRecord:
        round = delivery.round
        codec = round.snapshot.codec
        log.info(
            "Round %d begins with %d of %d users.", round.number, len(round.users), codec.users
        )
        if Guarantee.CURIOUS_USER in codec.promises and round.unmet:
            # For the operator alone: telling the users would itself give a repeat away.
            causes = "; ".join(_NOT_PRIVATE[guarantee] for guarantee in sorted(round.unmet))
            log.warning("Round %d is NOT private: %s.", round.number, causes)
        try:
            await delivery.run()
        except (HushcastError, OSError) as error:
            log.error("Round %d failed: %s", round.number, error)
            delivery.fail(str(error))
        self.running = None
        record = round_record(
            delivery,
            asked_at,
            offpeak=self.store.state.offpeak.get(str(round.number), 0),
            probes=self._probe_bytes,
            demands=self.settings.log_demands,
        )
        self._probe_bytes = 0
        log_record(record)
        try:
            await asyncio.to_thread(self._keep, record)
        except (HushcastError, OSError) as error:
            log.error("Round %d could not be recorded: %s", round.number, error)
        return record

    def _keep(self, record: RoundRecord) -> None:
        self.store.end_round(record["round"])
        folder = self.store.folder.parent / "rounds"
        folder.mkdir(0o700, exist_ok=True)
        disk.write_record(folder / f"round-{record['round']}.json", "round", record)
