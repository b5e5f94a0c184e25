"""One authenticated user's conversation with the server."""

import asyncio
import logging
import time
from collections import Counter
from typing import Any

import numpy as np

from hushcast.errors import HushcastError, ProtocolError, RunError
from hushcast.host.channel import RECORD_OVERHEAD, Channel
from hushcast.types import Blocks
from hushcast.wire import VERSION, messages
from hushcast.wire.packing import pack_notes
from hushcast_server.background import in_background
from hushcast_server.delivery import Delivery, PendingRequest
from hushcast_server.rounds import Rounds

log = logging.getLogger("hushcast.server")
_MAX_PROBES = 100


class Session:
    """Answers fills off-peak and a request at peak."""

    def __init__(self, rounds: Rounds, user: int, channel: Channel) -> None:
        self._rounds, self._store = rounds, rounds.store
        self._user, self._channel = user, channel
        self._offer = messages.Offer(b"", b"", 0, 0)
        self._offpeak: Counter[int] = Counter()
        self._probes = 0

    async def run(self) -> None:
        """Talk until the connection ends, which is raised."""
        await self._welcome()
        try:
            while True:
                match await self._channel.receive():
                    case messages.Fill(rounds):
                        await self._make_offer(rounds)
                    case messages.Fetch() as fetch:
                        async with self._rounds.filling:
                            await self._fetch(fetch)
                    case messages.Done():
                        await self._book_offpeak()
                        self._channel.post(messages.Release())
                        log.info("User %d has filled its cache.", self._user)
                    case messages.Listen() if self._probes < _MAX_PROBES:
                        self._probes += 1
                        await self._rounds.probe(self._rounds.emitter(self._channel.local_address))
                    case messages.Request() as request:
                        await self._request(request)
                    case other:
                        raise ProtocolError(f"an unexpected {type(other).__name__}")
        except HushcastError:
            await self._book_offpeak()
            raise

    async def _welcome(self) -> None:
        """Say where the deployment stands. It is also the answer to a request that is stale."""
        await self._rounds.settled.wait()
        rounds, state = self._rounds, self._store.state
        running = rounds.running is not None and self._user in rounds.running.round.users
        self._channel.post(
            messages.Welcome(
                VERSION,
                self._user,
                rounds.deployment,
                state.next_round,
                int(running),
                self._store.placement_id,
                self._store.snapshot.digest,
                state.change,
                *rounds.settings.group,
                rounds.probe_key,
            )
        )

    async def _make_offer(self, wanted: int) -> None:
        await self._rounds.check_library(patient=True)
        while True:
            snapshot = self._store.snapshot
            placement_id, placement = await asyncio.to_thread(self._store.placement)
            if snapshot is self._store.snapshot:
                break
        self._snapshot, self._placement = snapshot, placement
        stock = (wanted or self._rounds.settings.stock) if snapshot.codec.lasting else 1
        if stock > 1 and stock > (limit := await asyncio.to_thread(self._store.stock_limit)):
            log.warning(
                "User %d gets keys for %d rounds, not %d: no more fit.", self._user, limit, stock
            )
            stock = limit
        first = self._store.state.next_round
        self._offer = messages.Offer(placement_id, snapshot.digest, first, stock)
        self._channel.post(self._offer)

    async def _fetch(self, fetch: messages.Fetch) -> None:
        offer, before = self._offer, self._channel.wire_bytes
        round = fetch.round if fetch.item == "keys" else offer.first_round
        if not offer.first_round <= round < offer.first_round + offer.rounds:
            raise ProtocolError("a fetch of something that was not offered")
        found = await asyncio.to_thread(self._item, fetch)
        if found is None:
            await self._make_offer(offer.rounds)
            return
        size, blocks = found
        if fetch.offset > size:
            raise ProtocolError("a fetch from past the end")
        self._channel.post(messages.Blob(size - fetch.offset))
        try:
            async for block in in_background(blocks, fetch.offset):
                await self._channel.send_bulk(block.data)
        finally:
            self._offpeak[round] += self._channel.wire_bytes - before

    def _item(self, fetch: messages.Fetch) -> tuple[int, Blocks] | None:
        """Return an item's length and bytes, or None if a round has spent it since the offer."""
        codec, placement = self._snapshot.codec, self._placement
        if self._offer.placement != self._store.placement_id:
            return None
        match fetch.item:
            case "manifest":
                return _small(self._snapshot.packed)
            case "notes":
                return _small(pack_notes(codec.cache(self._user, placement)[0]))
            case "cache":
                return codec.cache_bytes, codec.cache(self._user, placement)[1]
            case "keys":
                keys = self._store.keys(self._offer.placement, fetch.round)
                if keys is None:
                    return None
                return codec.key_bytes, codec.keys(self._user, placement, keys)
        raise ProtocolError("a fetch of an unknown item")

    async def _book_offpeak(self) -> None:
        sent, self._offpeak = self._offpeak, Counter()
        if sent:
            await asyncio.to_thread(self._store.count_offpeak, sent)

    async def _request(self, request: messages.Request) -> None:
        rounds, channel = self._rounds, self._channel
        uncounted = channel.wire_bytes - len(messages.frame(request)) - RECORD_OVERHEAD
        emitter = rounds.emitter(channel.local_address)
        pending = PendingRequest(self._user, request, channel, emitter, time.time(), uncounted)
        if running := rounds.running:
            round = running.round
            if request.round == round.number and self._user in round.users:
                if (request.placement, request.file) != (
                    round.placement_id,
                    round.demands[pending.user],
                ):
                    raise RunError(
                        f"Round {round.number} is committed to this user's first request."
                    )
                channel.post(messages.Queued(0))
                await self._take_part(running, pending, asyncio.create_task(channel.receive()))
            running.stop_waiting_for(self._user)
        await rounds.check_library(patient=False)
        state = self._store.state
        stale = (request.round, request.placement) != (state.next_round, self._store.placement_id)
        if stale or not request.placement:
            await self._welcome()
            return
        if request.file >= self._store.snapshot.codec.files:
            raise ProtocolError("a request for a file that does not exist")
        await self._queue(pending)

    async def _queue(self, pending: PendingRequest) -> None:
        future = self._rounds.enqueue(pending)
        # Reading while the user waits is how we learn that it has gone.
        reading = asyncio.create_task(self._channel.receive())
        try:
            either: list[asyncio.Future[Any]] = [future, reading]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if reading.done():
                raise ProtocolError(f"a {type(reading.result()).__name__} before the round")
            match future.result():
                case Delivery() as delivery:
                    await self._take_part(delivery, pending, reading)
                case str(reason):
                    raise RunError(reason)
        finally:
            self._rounds.withdraw(pending)
            await _stop(reading)
        await self._welcome()

    async def _take_part(
        self, delivery: Delivery, pending: PendingRequest, first: "asyncio.Task[messages.Message]"
    ) -> None:
        try:
            await delivery.welcome(pending)
            delivery.on_message(pending, await first)
            while True:
                delivery.on_message(pending, await self._channel.receive())
        finally:
            delivery.leave(pending)
            await _stop(first)


async def _stop(task: "asyncio.Task[messages.Message]") -> None:
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)


def _small(data: bytes) -> tuple[int, Blocks]:
    return len(data), iter([np.frombuffer(data, np.uint8)])
