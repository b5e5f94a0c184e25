"""At peak: checks the names and the targets, then fetches one file a round."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hushcast.errors import HushcastError, InputError, RunError
from hushcast.host import disk
from hushcast.transport.impairment import Impairment
from hushcast_client import targets
from hushcast_client.cache import Cache
from hushcast_client.connection import Connector
from hushcast_client.output import Output
from hushcast_client.request import Attempt
from hushcast_client.request import Receipt as Receipt

log = logging.getLogger("hushcast.client")


@dataclass
class Wanted:
    """A file to ask for. `target.saved` says whether it has arrived, however `fetch` ended."""

    demand: int
    target: targets.Target
    receipt: Receipt


def prepare(
    cache: Cache, names: Sequence[str], place: Callable[[str], targets.Target]
) -> list[Wanted]:
    """Check every name, and the target that `place` gives for it, before any round."""
    if not cache.filled:
        raise RunError("The cache is not filled. Run `hushcast fill` first.")
    catalog = cache.manifest.catalog
    try:
        demands = dict.fromkeys(catalog.find(name, "This user's list") for name in names)
    except InputError as error:
        raise InputError(
            f"{error} The list dates from the last `hushcast fill`: run that to see newer files."
        ) from None
    if len(demands) > 1 and not cache.codec.lasting:
        raise InputError(
            f"A round carries one file for each user, and under {cache.manifest.design.scheme} a "
            "fill serves one round. Ask for one file, and run `hushcast fill` before the next."
        )
    wanted = []
    for demand in demands:
        name, size = catalog.names[demand], catalog.sizes[demand]
        target = place(name)
        receipt = Receipt(name, size, catalog.digests[demand].hex(), str(target.path))
        wanted.append(Wanted(demand, target, receipt))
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
        output = Output(target, receipt.bytes)
        attempt = Attempt(
            cache, wanted.demand, output, receipt, interface, impairment, progress, later
        )
        try:
            attempt.make_room()
            await connector.run(attempt.exchange)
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
