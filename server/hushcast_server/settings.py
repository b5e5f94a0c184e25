"""What the operator decides, apart from the design."""

from dataclasses import dataclass

from hushcast.host.multicast import DEFAULT_GROUP, Group, parse_group
from hushcast.wire.datagram import DEFAULT_DATAGRAM
from hushcast_server.watcher import SETTLE_SECONDS


@dataclass(frozen=True)
class Settings:
    """The flags of `hushcast serve`. Times are in seconds."""

    listen: str | None = None
    """The address to listen on. By default, the host named at `init`."""
    port: int | None = None
    group: Group = parse_group(DEFAULT_GROUP)  # noqa: RUF009
    interface: str | None = None
    """Where to multicast. By default, wherever the users' TLS connections arrive."""
    ttl: int = 1
    datagram_bytes: int = DEFAULT_DATAGRAM
    rate: float | None = None
    """A cap on the multicast, in bits a second."""
    wait: float = 30.0
    """From a round's first request until it starts without the others."""
    quorum: int = 1
    """The fewest users with whom a round starts, so that one cannot spend everyone's keys."""
    stall: float = 15.0
    """How long a round waits for a user who has gone quiet."""
    stock: int = 4
    """Rounds of keys in a fill, when the cache outlives a round."""
    rounds: int | None = None
    """Stop after this many."""
    settle: float = SETTLE_SECONDS
    """How long the library must stay as it is before a change is taken up."""
    log_demands: bool = False
    keep_records: int = 100
    """The latest rounds whose records stay on disk, if that is more than `rounds`."""
