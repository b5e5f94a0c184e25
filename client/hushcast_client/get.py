"""At peak: checks the names and the targets, then fetches one file a round."""

import contextlib
import itertools
import logging
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hushcast.catalog import Catalog
from hushcast.errors import HushcastError, InputError, RunError
from hushcast.host import disk
from hushcast.host.channel import Disconnected, Refused
from hushcast.text import printable
from hushcast.transport.impairment import Impairment
from hushcast_client import targets
from hushcast_client.cache import Cache
from hushcast_client.connection import Connector
from hushcast_client.fill import fill
from hushcast_client.output import Output
from hushcast_client.request import Attempt
from hushcast_client.request import Receipt as Receipt

log = logging.getLogger("hushcast.client")
_MAX_REFILLS = 20


class _TurnedAway(RunError):
    """The request got into no round, for a reason that has nothing to do with its file."""


@dataclass
class Wanted:
    """A file to ask for. `target.saved` says whether it has arrived, however `fetch` ended."""

    demand: int
    target: targets.Target
    receipt: Receipt


def prepare(
    cache: Cache,
    names: Sequence[str],
    place: Callable[[str], targets.Target],
    *,
    filling: bool = False,
) -> list[Wanted]:
    """Check every name, and the target that `place` gives for it, before any round.

    With `filling`, the cache has just been filled, and will be again before each round.
    """
    if not cache.filled:
        raise RunError("The cache is not filled. Run `hushcast fill` first, or add --fill.")
    catalog, owner = cache.manifest.catalog, "The library" if filling else "This user's list"
    try:
        demands = dict.fromkeys(catalog.find(name, owner) for name in names)
    except InputError as error:
        if filling:
            raise
        # To ask the server only now would show it, and any wiretapper, that a new file is wanted.
        raise InputError(
            f"{error} The file may be newer than the list, which dates from the last `hushcast "
            "fill`: run that, or add --fill."
        ) from None
    if len(demands) > 1 and not (cache.codec.lasting or filling):
        raise InputError(
            f"A round carries one file for each user, and under {cache.manifest.design.scheme} a "
            "fill serves one round. Ask for one file, or add --fill to fill before each."
        )
    wanted = [_wanted(catalog, demand, place) for demand in demands]
    if len(wanted) > 1:
        needed = sum(one.receipt.bytes for one in wanted)
        disk.require_space(wanted[0].target.folder, needed, f"writing {len(wanted):,} files")
    return wanted


async def fetch(
    connector: Connector,
    cache: Cache,
    wanted: Wanted,
    *,
    later: int = 0,
    interface: str | None = None,
    impairment: Impairment | None = None,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> None:
    """Fetch a file in the next round, if there are keys for that and for `later` more."""
    target, receipt = wanted.target, wanted.receipt
    try:
        output = Output(target, receipt.bytes, cache.codec.scheme_advice)
        attempt = Attempt(
            cache, wanted.demand, output, receipt, interface, impairment, progress, later
        )
        try:
            attempt.make_room()
            await _exchange(connector, attempt)
            await attempt.decoded()
        finally:
            attempt.close()
        await target.deliver()
    except (HushcastError, OSError) as error:
        if not target.saved:
            raise
        log.warning("The file is whole, but then: %s", error)
    finally:
        target.close()
        if target.saved:
            receipt.saved_at = time.time()


async def fetch_filling(
    connector: Connector,
    cache: Cache,
    wanted: Wanted,
    *,
    place: Callable[[str], targets.Target],
    interface: str | None = None,
    impairment: Impairment | None = None,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> None:
    """Fetch a file, and fill again whenever the request is turned away before its round."""
    with contextlib.ExitStack() as held:
        # A pipe's reader would take the end of a first try for the end of the file.
        if wanted.target.path.is_fifo():
            with contextlib.suppress(OSError):
                held.callback(os.close, os.open(wanted.target.path, os.O_WRONLY | os.O_NONBLOCK))
        for tries in itertools.count(1):
            # Since the last fill, the file may have another number, size or digest.
            catalog, name = cache.manifest.catalog, wanted.receipt.name
            if name not in catalog.names:
                raise RunError(f"'{printable(name)}' has been removed from the library.")
            vars(wanted).update(vars(_wanted(catalog, catalog.names.index(name), place)))
            before = cache.placement
            try:
                await fetch(
                    connector,
                    cache,
                    wanted,
                    interface=interface,
                    impairment=impairment,
                    progress=progress,
                )
                break
            except _TurnedAway:
                filled = await fill(connector, cache, progress=progress, top_up=False)
                if tries > _MAX_REFILLS or not (filled.fetched_bytes or cache.placement != before):
                    raise


def _wanted(catalog: Catalog, demand: int, place: Callable[[str], targets.Target]) -> Wanted:
    name, size = catalog.names[demand], catalog.sizes[demand]
    target = place(name)
    return Wanted(
        demand, target, Receipt(name, size, catalog.digests[demand].hex(), str(target.path))
    )


async def _exchange(connector: Connector, attempt: Attempt) -> None:
    try:
        await connector.run(attempt.exchange)
    except RunError as error:
        if attempt.receipt.announced_at or isinstance(error.__cause__, Disconnected | Refused):
            raise
        raise _TurnedAway(str(error)) from error
