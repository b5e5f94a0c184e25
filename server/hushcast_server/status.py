"""What an operator may ask of a server, running or not. None of it is a demand.

A running server keeps what only it knows in `live.json`, and holds that file's lock, so what a
killed server left there does not count. It writes in place, which works on a full disk.
"""

import contextlib
import json
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from hushcast.errors import RunError
from hushcast.host import disk
from hushcast.host.credentials import Credentials
from hushcast.wire.manifest import unpack_manifest
from hushcast_server import placements
from hushcast_server.roster import Roster
from hushcast_server.snapshot import MANIFEST
from hushcast_server.state import State, read_state

TICK_SECONDS = 0.2
"""How often a running server reads its roster and brings `live.json` up to date."""
_LIVE = "live.json"
_LIVE_BYTES = 8192
_TRIES = 50


@dataclass(frozen=True)
class Live:
    """What only a running server knows."""

    connected: list[int] = field(default_factory=list)
    waiting: list[int] = field(default_factory=list)
    stopping: bool = False
    roster: int = 0
    """The edition of the roster that is in force, with its keys retired."""


@dataclass(frozen=True)
class UserStatus:
    """One user, as the server sees it."""

    user: int
    revoked: bool
    connected: bool | None
    """None, like `waiting`, while the running server does not say, as release 0.1 never does."""
    waiting: bool | None
    in_round: bool
    filled: bool | None
    """Whether its last fill was of the present placement; None if release 0.1 may have made it."""
    rounds: int | None
    """The coming rounds that it has fetched keys for; None if it needs none or `filled` is None."""


@dataclass(frozen=True)
class ServerStatus:
    """A server, as `status --json` prints it."""

    running: bool
    stopping: bool
    scheme: str | None
    files: int
    library_bytes: int
    next_round: int
    open_round: int | None
    stocked_rounds: int
    """The coming rounds whose keys have been drawn."""
    free_bytes: int | None
    users: list[UserStatus]


class LiveFile:
    """The running server's end of `live.json`."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self.written: Live | None = None

    @classmethod
    @contextlib.contextmanager
    def open(cls, folder: Path) -> Iterator["LiveFile"]:
        """Hold the file for as long as the server runs."""
        with disk.holding(folder / _LIVE) as descriptor:
            yield cls(descriptor)

    def write(self, live: Live) -> None:
        """Replace the contents. After a failure the next call tries again."""
        with contextlib.suppress(OSError):
            with open(self._descriptor, "r+b", closefd=False) as file:
                file.seek(0)
                file.write(json.dumps(asdict(live)).encode().ljust(_LIVE_BYTES))
            self.written = live


def read_live(folder: Path) -> Live | None:
    """Return what a server has last said, or None unless one of this release is serving."""
    for _ in range(_TRIES):
        if not disk.in_use(folder / _LIVE):
            return None
        with contextlib.suppress(ValueError):  # It is being written.
            said = json.loads((folder / _LIVE).read_bytes())
            return Live(**{name: said[name] for name in vars(Live())})
        time.sleep(0.02)
    return None


def server_status(credentials: Credentials) -> ServerStatus:
    """Return a server's status, without changing anything in its folder."""
    folder = credentials.folder
    running = disk.in_use(folder)
    if running:
        time.sleep(1.5 * TICK_SECONDS)
    for _ in range(_TRIES):
        # A running server may replace the snapshot between the two reads.
        with contextlib.suppress(FileNotFoundError):
            return _status(credentials, read_state(folder) or State(), running)
    raise RunError(f"The snapshot in {folder / 'state'} is missing. Delete that folder.")


def _status(credentials: Credentials, state: State, running: bool) -> ServerStatus:
    folder, stored = credentials.folder, credentials.folder / "state"
    roster, said = Roster.load(folder), read_live(folder)
    live, silent = said or Live(), running and not said
    manifest = None
    if state.snapshot:
        manifest = unpack_manifest((stored / state.snapshot / MANIFEST).read_bytes())
    # A stopped server retires its keys when it next starts.
    placement = state.placement if roster.retirement == state.retirement else ""
    users = []
    for user in range(credentials.users):
        of, until = state.fills.get(str(user), ("", 0))
        filled = bool(placement) and of == placement and user not in roster.revoked
        rounds = None if until is None else max(0, until - state.next_round)
        unknown = bool(placement) and placement == state.unrecorded and not filled
        unknown = unknown and user not in roster.revoked
        users.append(
            UserStatus(
                user,
                user in roster.revoked,
                None if silent else user in live.connected,
                None if silent else user in live.waiting,
                user in state.open_users and user not in roster.revoked,
                None if unknown else filled,
                rounds if filled else None if unknown else 0,
            )
        )
    stocked = placements.stocked_rounds(stored / placement, state.next_round) if placement else []
    return ServerStatus(
        running,
        live.stopping,
        manifest.design.scheme if manifest else None,
        len(manifest.catalog) if manifest else 0,
        sum(manifest.catalog.sizes) if manifest else 0,
        state.next_round,
        state.next_round - 1 if state.open_placement else None,
        len(stocked),
        disk.free_bytes(folder),
        users,
    )
