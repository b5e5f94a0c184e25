"""Gathers requests, and runs one round after another."""

import asyncio
import contextlib
import gc
import logging
import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from hushcast.coding.codec import Codec
from hushcast.errors import HushcastError
from hushcast.guarantees import Guarantee
from hushcast.host.emitter import Emitter
from hushcast.host.pages import paging_in
from hushcast.host.spool import FileSpool
from hushcast.types import Bytes
from hushcast.wire import messages
from hushcast.wire.datagram import KEY_BYTES, MAX_DATAGRAM, DatagramAuthenticator
from hushcast_server.delivery import Delivery, PendingRequest
from hushcast_server.record import RoundRecord, keep_record, log_record, round_record
from hushcast_server.settings import Settings
from hushcast_server.store import SpentRound, Store
from hushcast_server.waiting import Outcome, RequestQueue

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
        self.queue = RequestQueue(settings.wait)
        self.stopping = False
        self._revoked: frozenset[int] = frozenset()
        self._idle_look: asyncio.Future[float] | None = None
        self._spool: FileSpool | None = None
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

    def check_library_if_idle(self) -> None:
        """Look for changed files now and then, so that the copy is made before a user waits."""
        updater, looking = self.store.updater, self._idle_look and not self._idle_look.done()
        if looking or self.running or self.queue.waiting or time.monotonic() < updater.idle_look_at:
            return
        self._idle_look = self._loop.run_in_executor(self._library_thread, updater.refresh, True)
        self._idle_look.add_done_callback(lambda _: self._changed.set())

    async def note_release(self, user: int, *, old: bool) -> None:
        """Make the snapshot one that this user's release can decode."""
        store = self.store
        if old != (user in store.state.old_clients) or (old and store.snapshot.cuts):
            note = store.updater.note_release
            await self._loop.run_in_executor(self._library_thread, note, user, old)
            self._changed.set()

    def enqueue(self, pending: PendingRequest) -> Outcome:
        """Take a request for the next round."""
        future: Outcome = self._loop.create_future()
        self.queue.add(pending, future, self._loop.time())
        seconds = math.ceil(max(0, self.queue.deadline - self._loop.time()))
        quorum = self._quorum
        pending.channel.post(messages.Queued(seconds, quorum * (len(self.queue.waiting) < quorum)))
        self._changed.set()
        return future

    def leave(self, user: int) -> None:
        """Drop the request of a user whose connection has gone, if its round has not begun."""
        self.queue.leave(user)
        self._changed.set()

    def shut_out(self, user: int) -> None:
        """Drop a user's request, even from the open round."""
        self.leave(user)
        if self.running and (member := self.running.sender.members.get(user)) and member.pending:
            self.running.stop_waiting_for(user)
            member.failure = "was revoked"

    def expect_all_but(self, revoked: frozenset[int]) -> None:
        """Wait for none of these users from now on."""
        self._revoked = revoked
        for user in revoked:
            self.shut_out(user)
        self._changed.set()

    def stop(self) -> None:
        """Begin no more rounds."""
        if self.running:
            number = self.running.round.number
            log.warning("Stopping once round %d has ended. A second signal stops at once.", number)
        self.stopping = True
        self._changed.set()

    async def run(self, on_round: Callable[[RoundRecord], None]) -> bool:
        """Serve until stopped. With a limit, return whether every user finished so many rounds."""
        served, complete = 0, True
        try:
            while served != self.settings.rounds and (self.running or not self.stopping):
                asked_at = {} if self.running else await self._begin()
                if self.running:
                    record = await self._deliver(self.running, asked_at)
                    on_round(record)
                    served, complete = served + 1, complete and record["complete"]
                    # A round's objects refer to each other, and hold deleted files open.
                    gc.collect()
        finally:
            self.store.updater.cancelled = True
            self._library_thread.shutdown(wait=False, cancel_futures=True)
            for emitter in self._emitters.values():
                emitter.close()
            if self._spool:
                self._spool.close()
        return self.settings.rounds is None or (complete and served == self.settings.rounds)

    @property
    def _room(self) -> int:
        """The requests with which a round is full."""
        codec = self.store.snapshot.codec
        return min(codec.most_active, codec.users - len(self._revoked))

    @property
    def _quorum(self) -> int:
        return min(self.settings.quorum, self._room)

    async def _begin(self) -> dict[int, float]:
        await self._gather()
        if self.stopping:
            return {}
        waiting = self.queue.take(self._room)
        requests = [one.pending for one in waiting]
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
        for one in waiting:
            one.outcome.set_result(outcome)
        self.expect_all_but(self._revoked)
        self._turn_away_outdated()
        return {pending.user: pending.asked_at for pending in requests}

    async def _gather(self) -> None:
        while not self.stopping:
            self._turn_away_outdated()
            if self._loop.time() >= (due := self.queue.due(self._room, self._quorum)):
                return
            self._changed.clear()
            with contextlib.suppress(TimeoutError), paging_in(*self._to_page_in()):
                async with asyncio.timeout_at(due if math.isfinite(due) else None):
                    await self._changed.wait()

    def _turn_away_outdated(self) -> None:
        store = self.store
        self.queue.send_back(store.state.next_round, store.placement_id, self._loop.time())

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
            return [self._spool_for(self.store.snapshot.codec).data] if self.queue.waiting else []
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
        count = max(self.settings.keep_records, self.settings.rounds or 0)
        first = self.store.state.records_from
        keep_record(self.store.folder.parent, record, first=first, count=count)
