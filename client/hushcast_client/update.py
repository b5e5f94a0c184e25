"""Makes a cache and its keys from the previous ones, and fetches only what those lack.

All that is kept is checked against the server's digests, and whatever this leaves undone is then
fetched whole. The previous cache stays until the fill has ended, so an interruption loses nothing.
"""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from blake3 import blake3

from hushcast.coding import extents, key_updates
from hushcast.errors import RunError
from hushcast.host import disk
from hushcast.host.pages import HUGE_PAGE
from hushcast.types import Blocks, Bytes
from hushcast.wire import messages, updates
from hushcast_client.cache import UPDATE_PREFIX, Cache
from hushcast_client.download import Downloader, held_bytes

_LEAST_SAVING = 0.05
"""An update writes what it fetches twice, which a smaller share kept is not worth."""


class _Mismatch(Exception):
    pass


class Update:
    """One attempt, on one offer. `advance` takes the length of each block that is made here."""

    def __init__(
        self, previous: Cache, cache: Cache, downloader: Downloader, advance: Callable[[int], None]
    ) -> None:
        self._previous, self._cache = previous, cache
        self._downloader, self._advance = downloader, advance

    def carried_rounds(self) -> list[int]:
        """Return the coming rounds whose previous keys the server has gone on with."""
        reusable, placement = self._downloader.reusable, self._previous.placement
        origins = reusable.key_origins if reusable else b""
        starts = range(0, len(origins), len(placement))
        if not any(origins.startswith(placement, start) for start in starts):
            return []
        return [r for r in self._previous.rounds() if r >= self._downloader.offer.first_round]

    async def make_cache(self) -> None:
        """Make the cache, if enough of it is here already."""
        cache, previous, reusable = self._cache, self._previous, self._downloader.reusable
        if cache.path("cache").exists() or not (reusable and cache.codec.cache_bytes):
            return
        if not (reusable.across_libraries or previous.library == cache.library):
            return
        lengths, size = extents.extent_lengths(cache.codec), extents.DIGEST_BYTES
        listed = (await self._fetch("digests", size * len(lengths), updates.FetchDigests)).tobytes()
        old, starts = await self._previous_extents()
        found = [starts.get(listed[at : at + size]) for at in range(0, len(listed), size)]
        wanted = np.array([start is None for start in found])
        lacking = int(lengths[wanted].sum())
        if lacking > (1 - _LEAST_SAVING) * cache.codec.cache_bytes:
            return
        if not fits(cache.folder, cache.codec.cache_bytes + lacking):
            return
        bits = np.packbits(wanted).tobytes()
        name = f"extents-{blake3(bits).hexdigest(8)}"
        fetched = await self._fetch(name, lacking, partial(updates.FetchExtents, bits))

        def blocks() -> Blocks:
            taken = 0
            for start, length in zip(found, lengths.tolist(), strict=True):
                yield from _blocks((fetched[taken:] if start is None else old[start:])[:length])
                taken += length * (start is None)

        await self._write(cache.path("cache"), blocks())

    async def make_keys(self, rounds: range) -> None:
        """Make the keys of these rounds, where that takes less than to fetch them."""
        cache, previous = self._cache, self._previous
        old, new = previous.codec, cache.codec
        due = [r for r in self.carried_rounds() if r in rounds and not cache.has_keys(r)]
        if not due or old.design != new.design:
            return
        earlier = key_updates.earlier_numbers(previous.manifest.catalog, cache.manifest.catalog)
        added = np.flatnonzero(earlier < 0).tolist()
        sizes = {file: key_updates.key_packet_bytes(new, file) for file in added}
        widths = key_updates.widths(old)
        change_bytes = key_updates.change_bytes(new, widths)
        cost = sum(size - held_bytes(self._path(f"file-{file}")) for file, size in sizes.items())
        if cost + len(due) * change_bytes >= len(due) * new.key_bytes:
            return
        if not fits(cache.folder, cost + len(due) * (change_bytes + new.key_bytes)):
            return
        for file, size in sizes.items():
            await self._fetch(f"file-{file}", size, partial(updates.FetchKeyPackets, file))
        # In one file and one map, since each map holds a descriptor.
        joined = (self._mapped(f"file-{file}", size) for file, size in sizes.items())
        disk.write_secret(self._path("files"), joined)
        ends = np.cumsum([0, *sizes.values()])
        pieces = np.split(self._mapped("files", int(ends[-1])), ends[1:])
        packets = dict(zip(sizes, pieces, strict=False))
        for round in due:
            ask = partial(updates.FetchKeyChange, round, np.array(widths, ">u8").tobytes())
            change = await self._fetch(f"keys-{round}", change_bytes, ask)
            path = previous.path("keys", round)
            if path.stat().st_size == old.key_bytes:
                keys = disk.map_file(path, old.key_bytes)
                blocks = key_updates.apply_change(old, new, keys, change, packets)
                check = change[: key_updates.CHECK_BYTES].tobytes()
                with contextlib.suppress(_Mismatch):
                    # Under another name, since a fetch would resume from an unchecked part.
                    await self._write(made := self._path("made"), _checked(blocks, check))
                    made.replace(cache.path("keys", round))

    def _path(self, name: str) -> Path:
        return self._cache.path(UPDATE_PREFIX + name)

    def _mapped(self, name: str, size: int) -> Bytes:
        return disk.map_file(self._path(name), size) if size else np.zeros(0, np.uint8)

    async def _fetch(self, name: str, size: int, ask: Callable[[int], messages.Message]) -> Bytes:
        if size:
            await self._downloader.fetch(self._path(name), size, ask)
        return self._mapped(name, size)

    async def _previous_extents(self) -> tuple[Bytes, dict[bytes, int]]:
        """Return the previous cache, whole or not, and where each extent starts, by its digest."""
        path = self._previous.path("cache")
        path = path if path.exists() else path.with_suffix(disk.PARTIAL)
        try:
            old = disk.map_file(path, path.stat().st_size)
        except (OSError, RunError):
            return np.zeros(0, np.uint8), {}
        lengths, starts, at = extents.extent_lengths(self._previous.codec), {}, 0
        digests = extents.extent_digests(_blocks(old), lengths)
        for digest, length in zip(digests, lengths.tolist(), strict=False):
            starts[digest], at = at, at + length
            await asyncio.sleep(0)
        return old, starts

    async def _write(self, path: Path, blocks: Blocks) -> None:
        with disk.new_secret(path) as pages:
            for block in blocks:
                pages.write(block.data)
                self._advance(len(block))
                await asyncio.sleep(0)  # So that a signal can end it.


def fits(folder: Path, size: int) -> bool:
    """Return whether a folder's disk has room for this much more."""
    return (free := disk.free_bytes(folder)) is None or size <= free


def _blocks(data: Bytes) -> Iterator[Bytes]:
    return (data[at : at + HUGE_PAGE] for at in range(0, len(data), HUGE_PAGE))


def _checked(blocks: Blocks, digest: bytes) -> Blocks:
    found = blake3()
    for block in blocks:
        found.update(block.data)
        yield block
    if found.digest() != digest:
        raise _Mismatch
