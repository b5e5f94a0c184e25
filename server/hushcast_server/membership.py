"""The operator's side of revoking a user and of giving its place a new certificate."""

import time
from dataclasses import dataclass
from pathlib import Path

from hushcast.errors import InputError, RunError
from hushcast.host import disk
from hushcast.host.credentials import AUTHORITY_FOLDER, RECORD, SERVER_FOLDER, Credentials
from hushcast_server import authority, roster
from hushcast_server.roster import Roster
from hushcast_server.state import StateFolder, read_state
from hushcast_server.status import read_live

_ANSWER_SECONDS = 10.0
_BUSY_SECONDS = 120.0
"""A server that is drawing a large placement retires its keys only afterwards."""


@dataclass(frozen=True)
class Reissued:
    """What `reissue` did."""

    user: int
    folder: Path
    server: Path | None
    """The server's folder, if it was at hand and now refuses the older certificates."""


def revoke(server: Credentials, user: int) -> None:
    """Shut a user out, and wait until that is in force."""
    with disk.as_owner(server.folder):
        _put_in_force(server.folder, roster.revoke(server.folder, user))


def reissue(folder: Path, name: str) -> Reissued:
    """Write a new certificate into a user's folder, within the folder that `init` made."""
    issuer = _find_authority(folder)
    user, server = issuer.user_number(name), issuer.folder.parent / SERVER_FOLDER
    if not (server / RECORD).exists():
        return Reissued(user, authority.reissue(issuer, user, 0)[0], None)
    if Credentials.load(server, "server").deployment != issuer.deployment:
        raise InputError(f"{server} and {issuer.folder} are from different deployments.")
    own, generation = authority.reissue(issuer, user, Roster.load(server).place(user).floor)
    with disk.as_owner(server):
        _put_in_force(server, roster.enrol(server, user, generation))
    return Reissued(user, own, server)


def _find_authority(folder: Path) -> Credentials:
    if (folder / RECORD).exists():
        if Credentials.load(folder, "authority", "server", "user").role == "authority":
            return Credentials.load(folder.resolve(), "authority")
        raise InputError(f"{folder} is one party's folder. Give the one that you gave to `init`.")
    if not (folder / AUTHORITY_FOLDER).exists():
        raise InputError(
            f"There is no CA key in {folder / AUTHORITY_FOLDER}, so nothing can sign a new "
            "certificate. Run this where you keep that folder. A deployment made by release 0.1 "
            "has none, since that release discarded the key: it can revoke, but a new certificate "
            "takes a new `hushcast init`."
        )
    return Credentials.load(folder / AUTHORITY_FOLDER, "authority")


def _put_in_force(folder: Path, wanted: Roster) -> None:
    began = time.monotonic()
    while disk.in_use(folder):
        live = read_live(folder)
        if live and live.roster >= wanted.edition:
            return
        if time.monotonic() - began > (_BUSY_SECONDS if live else _ANSWER_SECONDS):
            raise RunError(
                "The change is recorded, but the running server has not confirmed it. One that is "
                "starting or busy applies it before its next round. Release 0.1 never does: stop "
                "it, and start this release."
            )
        time.sleep(0.05)
    state = read_state(folder)
    if state and not state.flags:
        # Release 0.1 would ignore the roster, and refuses a state in the present format.
        with disk.locked(folder):
            stored = StateFolder(folder)
            stored.save(stored.state)
