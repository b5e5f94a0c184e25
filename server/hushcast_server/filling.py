"""Off-peak: offers a user the placement, and sends the items that it fetches."""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from hushcast.coding import extents, key_updates
from hushcast.errors import ProtocolError
from hushcast.host.channel import Channel
from hushcast.types import Blocks
from hushcast.wire import messages, updates
from hushcast.wire.packing import pack_notes
from hushcast_server import placements
from hushcast_server.background import in_background
from hushcast_server.rounds import Rounds

log = logging.getLogger("hushcast.server")
AnyFetch = (
    messages.Fetch
    | updates.FetchDigests
    | updates.FetchExtents
    | updates.FetchKeyPackets
    | updates.FetchKeyChange
)
_DIGESTS_A_BLOCK = 64
_AHEAD_BYTES = 2 << 20
"""To wake another thread costs as much as to encrypt half a MiB."""


class Filling:
    """One connection's fills. `revision` is that of the client's wire."""

    def __init__(self, rounds: Rounds, user: int, channel: Channel, revision: int) -> None:
        self._rounds, self._store = rounds, rounds.store
        self._user, self._channel, self._revision = user, channel, revision
        self._offer = messages.Offer(b"", b"", 0, 0)
        self._offpeak: Counter[int] = Counter()

    async def offer(self, wanted: int) -> None:
        """Say what there is to fetch, with keys for `wanted` rounds or the usual stock."""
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
        state = self._store.state
        if snapshot.codec.lasting and self._revision >= updates.UPDATES_REVISION:
            # How much is fetched would show a wiretapper what two secret placements have in common.
            public = not (placement.secret or snapshot.codec.hides_digests)
            origins = b"".join(map(placements.identifier, state.key_origins))
            self._channel.post(updates.Reusable(int(public), origins))
        self._offer = messages.Offer(placement_id, snapshot.digest, state.next_round, stock)
        self._channel.post(self._offer)

    async def fetch(self, fetch: AnyFetch) -> None:
        """Send an item, or a new offer if the item is out of date."""
        offer, before = self._offer, self._channel.wire_bytes
        match fetch:
            case messages.Fetch("keys", round) | updates.FetchKeyChange(round):
                pass
            case _:
                round = offer.first_round
        if not offer.first_round <= round < offer.first_round + offer.rounds:
            raise ProtocolError("a fetch of something that was not offered")
        found = await asyncio.to_thread(self._item, fetch)
        if found is None:
            await self.offer(offer.rounds)
            return
        size, blocks = found
        if fetch.offset > size:
            raise ProtocolError("a fetch from past the end")
        self._channel.post(messages.Blob(size - fetch.offset))
        try:
            async for block in in_background(blocks, fetch.offset, _AHEAD_BYTES):
                await self._channel.send_bulk(block.data)
        finally:
            self._offpeak[round] += self._channel.wire_bytes - before

    async def book(self, *, done: bool) -> None:
        """Record the bytes sent since the last time, and whether the user has all that it needs."""
        sent, self._offpeak, offer = self._offpeak, Counter(), self._offer
        if done and offer.placement:
            codec = self._snapshot.codec
            endless = codec.lasting and not codec.key_bytes
            until = None if endless else offer.first_round + offer.rounds
            await asyncio.to_thread(self._store.book, sent, (self._user, offer.placement, until))
        elif sent:
            await asyncio.to_thread(self._store.book, sent)

    def _item(self, fetch: AnyFetch) -> tuple[int, Blocks] | None:
        """Return an item's length and bytes, or None if a round has spent it since the offer."""
        codec, user, placement = self._snapshot.codec, self._user, self._placement
        if self._offer.placement != self._store.placement_id:
            return None
        match fetch:
            case messages.Fetch("manifest"):
                return _small(self._snapshot.packed)
            case messages.Fetch("notes"):
                return _small(pack_notes(codec.cache(user, placement)[0]))
            case messages.Fetch("cache"):
                return codec.cache_bytes, codec.cache(user, placement)[1]
            case messages.Fetch("keys", round):
                keys = self._store.keys(self._offer.placement, round)
                return (codec.key_bytes, codec.keys(user, placement, keys)) if keys else None
            case updates.FetchDigests():
                lengths = extents.extent_lengths(codec)
                digests = extents.extent_digests(codec.cache(user, placement)[1], lengths)
                return extents.DIGEST_BYTES * len(lengths), _joined(digests)
            case updates.FetchExtents(bits):
                lengths = extents.extent_lengths(codec)
                if len(bits) == -(-len(lengths) // 8):
                    wanted = np.unpackbits(np.frombuffer(bits, np.uint8), count=len(lengths)) > 0
                    blocks = extents.select_extents(
                        codec.cache(user, placement)[1], lengths, wanted
                    )
                    return int(lengths[wanted].sum()), blocks
            # Under another scheme these could give away what a user must not have.
            case updates.FetchKeyPackets(file) if key_updates.carries_keys(codec):
                if file < codec.files:
                    blocks = key_updates.key_packets(codec, user, file, placement.library)
                    return key_updates.key_packet_bytes(codec, file), blocks
            case updates.FetchKeyChange(round, packed) if key_updates.carries_keys(codec):
                if len(packed) == 8 * len(key_updates.widths(codec)):
                    widths = np.frombuffer(packed, ">u8").tolist()
                    if not (keys := self._store.keys(self._offer.placement, round)):
                        return None
                    blocks = key_updates.change(codec, user, placement, keys, widths)
                    return key_updates.change_bytes(codec, widths), blocks
        raise ProtocolError("a fetch of an unknown item")


def _small(data: bytes) -> tuple[int, Blocks]:
    return len(data), iter([np.frombuffer(data, np.uint8)])


def _joined(digests: Iterator[bytes]) -> Blocks:
    while block := b"".join(islice(digests, _DIGESTS_A_BLOCK)):
        yield np.frombuffer(block, np.uint8)
