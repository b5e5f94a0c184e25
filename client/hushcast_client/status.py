"""What a user can ask for, and for how many rounds. It never reads the request in progress."""

from dataclasses import dataclass
from itertools import count

from hushcast.errors import RunError
from hushcast.host import disk
from hushcast.host.channel import Channel, Refused
from hushcast.wire import messages
from hushcast_client.cache import Cache
from hushcast_client.connection import Connector


@dataclass(frozen=True)
class CacheStatus:
    """A user's folder, as `status --json` prints it."""

    user: int | None
    reached: bool
    """Whether the server answered. If not, the cache may be outdated and its keys lapsed."""
    unreached_because: str | None
    refused: bool
    """Whether the server turned the user away, as it does a revoked one."""
    next_round: int | None
    scheme: str | None
    files: int
    cache_bytes: int
    stocked: list[int]
    """The rounds whose keys are here, without those that are known to have lapsed."""
    rounds: int | None
    """For how many rounds in a row it can ask without a fill; None for any number."""
    problem: str | None
    """Why it cannot ask."""
    free_bytes: int | None


async def cache_status(connector: Connector, cache: Cache) -> CacheStatus:
    """Return a user's status, as the server's greeting bears it out. No file is changed."""
    welcome, silence, refused = None, None, False
    if disk.in_use(connector.credentials.folder):
        silence = "Another Hushcast process is using this folder, and has its one connection."
    else:
        try:
            welcome = await connector.run(_greeting)
        except RunError as error:
            silence, refused = str(error), isinstance(error.__cause__, Refused)
    codec = cache.codec if cache.filled else None
    stocked = [round for round in cache.rounds() if not welcome or round >= welcome.next_round]
    first = welcome.next_round if welcome else min(stocked, default=0)
    rounds: int | None = 0
    if refused:
        problem = silence
    elif codec is None:
        problem = "The cache is not filled."
    elif welcome and welcome.library != cache.library:
        problem = f"The cache is outdated: {welcome.change or 'the server has new state'}."
    elif welcome and welcome.placement != cache.placement:
        problem = "The cache is outdated or spent: the server has a new placement or new keys."
    elif not codec.key_bytes:
        problem, rounds = None, None if codec.lasting else 1
    else:
        rounds = next(n for n in count() if first + n not in stocked)
        problem = None if rounds else "There are no keys for the next round."
    return CacheStatus(
        welcome.user if welcome else None,
        welcome is not None,
        silence,
        refused,
        welcome.next_round if welcome else None,
        codec.design.scheme if codec else None,
        codec.files if codec else 0,
        codec.cache_bytes if codec else 0,
        stocked,
        rounds,
        problem,
        disk.free_bytes(cache.folder),
    )


async def _greeting(_: Channel, welcome: messages.Welcome) -> messages.Welcome:
    return welcome
