"""Off-peak: fetches whatever the cache lacks, from where the last attempt stopped.

It is never told a demand, so nothing that it fetches can depend on one.
"""

import asyncio
import contextlib
import hashlib
from dataclasses import dataclass
from functools import partial

from hushcast.host import disk
from hushcast.host.channel import Channel
from hushcast.wire import messages
from hushcast_client.cache import Cache
from hushcast_client.connection import Connector
from hushcast_client.download import Downloader, Superseded, held_bytes
from hushcast_client.download import Progress as Progress
from hushcast_client.update import Update, fits


@dataclass
class Filled:
    """What a fill did."""

    user: int = 0
    fetched_bytes: int = 0
    first_round: int = 0


async def fill(
    connector: Connector,
    cache: Cache,
    rounds: int = 0,
    progress: Progress = lambda *_: None,
    *,
    catalog_only: bool = False,
    top_up: bool = True,
) -> Filled:
    """Fetch the cache, and keys for `rounds` rounds (0 for the server's choice).

    Without `top_up`, no keys are fetched while those of the next round are here.
    """
    result = Filled()

    async def exchange(channel: Channel, welcome: messages.Welcome) -> Filled:
        result.user = welcome.user
        await _Filler(channel, cache, result, progress).run(rounds, catalog_only, top_up)
        if not catalog_only:
            channel.post(messages.Done())
            await channel.expect(messages.Release)
        return result

    try:
        return await connector.run(exchange)
    except asyncio.CancelledError:
        # The cache's own partial file stays, since the next fill resumes from it.
        for unfinished in cache.folder.glob(f"keys-*{disk.PARTIAL}"):
            unfinished.unlink()
        raise


class _Filler:
    def __init__(self, channel: Channel, cache: Cache, result: Filled, progress: Progress) -> None:
        self._cache, self._result, self._progress = cache, result, progress
        self._downloader = Downloader(channel, cache, self._count)
        self._done = self._total = 0

    async def run(self, rounds: int, catalog_only: bool, top_up: bool) -> None:
        await self._downloader.ask(rounds)
        while True:
            with contextlib.suppress(Superseded):
                await self._fetch_manifest()
                if not catalog_only:
                    await self._fetch_rest(top_up)
                return

    async def _fetch_manifest(self) -> None:
        cache, offer = self._cache, self._downloader.offer
        self._result.first_round = offer.first_round
        cache.start(offer.placement, offer.library)
        # The round before the next may still be running, with this user in it.
        asked = cache.asked()
        cache.discard_keys(offer.first_round - bool(asked and asked[0] == offer.first_round - 1))
        await self._fetch("manifest")
        if hashlib.sha256(cache.path("manifest").read_bytes()).digest() != offer.library:
            raise cache.damaged("The stored manifest is not the server's")

    async def _fetch_rest(self, top_up: bool) -> None:
        cache, codec, downloader = self._cache, self._cache.codec, self._downloader
        previous = cache.previous()
        update = previous and Update(previous, cache, downloader, self._advance)
        await self._settle_rounds(update.carried_rounds() if update else [], top_up)
        offer = downloader.offer
        rounds = range(offer.first_round, offer.first_round + offer.rounds)
        items = [("cache", 0, codec.cache_bytes)]
        items += [("keys", round, codec.key_bytes) for round in rounds if codec.key_bytes]

        def left() -> int:
            return sum(size - held_bytes(cache.path(item, round)) for item, round, size in items)

        disk.require_space(cache.folder, left() - cache.previous_bytes(), "the cache")
        await self._fetch("notes")
        self._done, self._total = 0, left()
        if update and fits(cache.folder, left()):
            await update.make_cache()
            await update.make_keys(rounds)
        cache.forget_previous()
        self._done = self._total - left()
        for item, round, size in items:
            await self._fetch(item, round, size)

    async def _settle_rounds(self, carried: list[int], top_up: bool) -> None:
        """Ask again if the offer leaves out keys that can be carried, or has needless ones."""
        offer, cache = self._downloader.offer, self._cache
        held = [r for r in (*carried, *cache.rounds()) if r >= offer.first_round]
        count = max(held, default=0) + 1 - offer.first_round
        enough = not top_up and offer.first_round in held
        if (carried and count > offer.rounds) or (enough and count != offer.rounds):
            await self._downloader.ask(count)
            newer = self._downloader.offer
            if (newer.placement, newer.first_round) != (offer.placement, offer.first_round):
                raise Superseded

    async def _fetch(self, item: str, round: int = 0, size: int | None = None) -> None:
        request = partial(messages.Fetch, item, round)
        await self._downloader.fetch(self._cache.path(item, round), size, request)

    def _count(self, size: int) -> None:
        self._result.fetched_bytes += size
        self._advance(size)

    def _advance(self, size: int) -> None:
        self._done += size
        self._progress(min(self._done, self._total), self._total)
