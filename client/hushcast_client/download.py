"""Fetches one item of a fill into a file, from where the last attempt stopped."""

from collections.abc import Callable
from pathlib import Path

from hushcast.errors import ProtocolError
from hushcast.host import disk
from hushcast.host.channel import Channel
from hushcast.host.pages import PageWriter
from hushcast.limits import MAX_BLOB_BYTES
from hushcast.wire import messages, updates
from hushcast_client.cache import Cache

Progress = Callable[[int, int], None]
"""Takes the bytes done and the bytes in all."""


class Superseded(Exception):
    """A round or a change came during the fill, so the server offers something newer."""


def held_bytes(final: Path) -> int:
    """Return how much of an item is here, whole or not."""
    paths = (final, final.with_suffix(disk.PARTIAL))
    return next((path.stat().st_size for path in paths if path.exists()), 0)


class Downloader:
    """One connection's fetches. `on_bytes` takes the length of each block that comes."""

    offer: messages.Offer
    reusable: updates.Reusable | None
    """What may be kept of an earlier cache. A 0.1 server never says."""

    def __init__(self, channel: Channel, cache: Cache, on_bytes: Callable[[int], None]) -> None:
        self._channel, self._cache, self._on_bytes = channel, cache, on_bytes

    async def ask(self, rounds: int) -> None:
        """Get an offer with keys for this many rounds, or 0 for the server's choice."""
        self._channel.post(messages.Fill(rounds))
        await self._take_offer(await self._channel.receive())

    async def fetch(
        self, final: Path, size: int | None, request: Callable[[int], messages.Message]
    ) -> None:
        """Complete `final`. `request` gives the message that asks for it from an offset on."""
        held = held_bytes(final)
        if final.exists():
            if size not in (None, held):
                raise self._cache.damaged(f"{final} has {held:,} bytes, not {size:,}")
            return
        self._channel.post(request(held))
        match await self._channel.receive():
            case messages.Offer() | updates.Reusable() as newer:
                await self._take_offer(newer)
                raise Superseded
            case messages.Blob(length) as blob if (
                length <= MAX_BLOB_BYTES if size is None else held + length == size
            ):
                partial = final.with_suffix(disk.PARTIAL)
            case _:
                raise ProtocolError(f"the server's answer to a fetch of the {final.name} is wrong")
        with disk.writing(final), disk.open_secret(partial, append=True) as file:
            with PageWriter(file) as pages:
                async for block in self._channel.bulk(blob):
                    pages.write(block)
                    self._on_bytes(len(block))
            disk.commit(file, partial, final)

    async def _take_offer(self, first: messages.Message) -> None:
        match first:
            case messages.Offer():
                self.reusable, self.offer = None, first
            case updates.Reusable():
                self.reusable, self.offer = first, await self._channel.expect(messages.Offer)
            case _:
                raise ProtocolError(f"expected Offer, got {type(first).__name__}")
