"""One authenticated user's conversation with the server."""

import asyncio
import logging
import time
from typing import Any

from hushcast.errors import HushcastError, ProtocolError, RunError
from hushcast.host.channel import RECORD_OVERHEAD, Channel
from hushcast.wire import VERSION, messages
from hushcast_server.delivery import Delivery, PendingRequest
from hushcast_server.filling import AnyFetch, Filling
from hushcast_server.rounds import Rounds

log = logging.getLogger("hushcast.server")
_MAX_PROBES = 100


class Session:
    """Answers fills off-peak and a request at peak."""

    def __init__(self, rounds: Rounds, user: int, channel: Channel, revision: int) -> None:
        self._rounds, self._store = rounds, rounds.store
        self._user, self._channel = user, channel
        self._filling = Filling(rounds, user, channel, revision)
        self._probes = 0

    async def run(self) -> None:
        """Talk until the connection ends, which is raised."""
        await self._welcome()
        try:
            while True:
                match await self._channel.receive():
                    case messages.Fill(rounds):
                        await self._filling.offer(rounds)
                    case fetch if isinstance(fetch, AnyFetch):
                        async with self._rounds.filling:
                            await self._filling.fetch(fetch)
                    case messages.Done():
                        await self._filling.book(done=True)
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
            await self._filling.book(done=False)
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
            if not future.done():
                self._rounds.leave(self._user)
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
