"""Off-peak: fetches whatever the cache lacks, from where the last attempt stopped."""

import asyncio
import hashlib
from collections.abc import Callable
from dataclasses import dataclass

from hushcast.errors import ProtocolError
from hushcast.host import disk
from hushcast.host.channel import Channel
from hushcast.host.pages import PageWriter
from hushcast.limits import MAX_BLOB_BYTES
from hushcast.wire import messages
from hushcast_client.cache import Cache
from hushcast_client.connection import Connector

Progress = Callable[[int, int], None]
"""Takes the bytes done and the bytes in all."""


@dataclass
class Filled:
    """What a fill did."""

    user: int = 0
    fetched_bytes: int = 0
    first_round: int = 0


class _Superseded(Exception):
    """A round began during the fill, so the server offers something newer."""

    def __init__(self, offer: messages.Offer) -> None:
        self.offer = offer


async def fill(
    connector: Connector,
    cache: Cache,
    rounds: int = 0,
    progress: Progress = lambda *_: None,
    *,
    catalog_only: bool = False,
) -> Filled:
    """Fetch the cache, and keys for `rounds` rounds (0 for the server's choice)."""
    result = Filled()

    async def exchange(channel: Channel, welcome: messages.Welcome) -> Filled:
        result.user = welcome.user
        channel.post(messages.Fill(rounds))
        offer = await channel.expect(messages.Offer)
        while True:
            try:
                await _Filler(channel, cache, result, progress).take(offer, catalog_only)
                break
            except _Superseded as newer:
                offer = newer.offer
        if not catalog_only:
            channel.post(messages.Done())
            await channel.expect(messages.Release)
        return result

    try:
        return await connector.run(exchange)
    except asyncio.CancelledError:
        # The cache's own partial file stays, since the next fill resumes from it.
        for partial in cache.folder.glob(f"keys-*{disk.PARTIAL}"):
            partial.unlink()
        raise


class _Filler:
    def __init__(self, channel: Channel, cache: Cache, result: Filled, progress: Progress) -> None:
        self._channel, self._cache, self._result, self._progress = channel, cache, result, progress
        self._done = self._total = 0

    async def take(self, offer: messages.Offer, catalog_only: bool) -> None:
        cache = self._cache
        self._result.first_round = offer.first_round
        cache.start(offer.placement, offer.library)
        # The round before the next may still be running, with this user in it.
        asked = cache.asked()
        cache.discard_keys(offer.first_round - bool(asked and asked[0] == offer.first_round - 1))
        await self._fetch("manifest")
        if hashlib.sha256(cache.path("manifest").read_bytes()).digest() != offer.library:
            raise cache.damaged("The stored manifest is not the server's")
        if catalog_only:
            return
        codec = cache.codec
        rounds = range(offer.first_round, offer.first_round + offer.rounds)
        items = [("cache", 0, codec.cache_bytes)]
        items += [("keys", round, codec.key_bytes) for round in rounds if codec.key_bytes]
        left = sum(size - self._held(item, round) for item, round, size in items)
        disk.require_space(cache.folder, left, "the cache")
        await self._fetch("notes")
        self._done, self._total = 0, left
        for item, round, size in items:
            await self._fetch(item, round, size)

    def _held(self, item: str, round: int) -> int:
        final = self._cache.path(item, round)
        paths = (final, final.with_suffix(disk.PARTIAL))
        return next((path.stat().st_size for path in paths if path.exists()), 0)

    async def _fetch(self, item: str, round: int = 0, size: int | None = None) -> None:
        final = self._cache.path(item, round)
        held = self._held(item, round)
        if final.exists():
            if size not in (None, held):
                raise self._cache.damaged(f"{final} has {held:,} bytes, not {size:,}")
            return
        self._channel.post(messages.Fetch(item, round, held))
        match await self._channel.receive():
            case messages.Offer() as offer:
                raise _Superseded(offer)
            case messages.Blob(length) as blob if (
                length <= MAX_BLOB_BYTES if size is None else held + length == size
            ):
                partial = final.with_suffix(disk.PARTIAL)
            case _:
                raise ProtocolError(f"the server's answer to a fetch of the {item} is wrong")
        with disk.writing(final), disk.open_secret(partial, append=True) as file:
            with PageWriter(file) as pages:
                async for block in self._channel.bulk(blob):
                    pages.write(block)
                    self._result.fetched_bytes += len(block)
                    self._done += len(block)
                    self._progress(self._done, self._total)
            disk.commit(file, partial, final)
