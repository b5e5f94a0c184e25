"""`hushcast init`."""

import contextlib
import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from hushcast.host import disk, signals
from hushcast.host.credentials import AUTHORITY_FOLDER, DEFAULT_PORT, RECORD, USER_PREFIX
from hushcast.host.multicast import LOOPBACK
from hushcast.text import printable
from hushcast_lab.terminal import tell
from hushcast_server.authority import create_deployment


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    users: Annotated[int, typer.Option(metavar="K", help="How many users.")],
    host: Annotated[
        str, typer.Option(metavar="NAME", help="The server's name or address, as users see it.")
    ] = LOOPBACK,
    port: Annotated[int, typer.Option(min=1, max=65535, help="Its TLS port.")] = DEFAULT_PORT,
    days: Annotated[int, typer.Option(min=1, max=36500, help="The certificates' life.")] = 3650,
) -> None:
    """Make a deployment: one folder of credentials to hand to each party."""
    _create(folder, users, host, port, days)
    names = ("server", "user-0", AUTHORITY_FOLDER)
    server, user, authority = (printable(shlex.quote(str(folder / name))) for name in names)
    tell(f"Made {server} and {users} user folders. Hand each party its own, and no other.")
    tell(f"  On {host}:  hushcast serve {server} LIBRARY")
    tell(f"  Off-peak:  hushcast fill {user}")
    tell(f"  At peak:   hushcast get {user} NAME")
    tell(f"Keep {authority} off the server. It holds the CA's key, which only `reissue` needs.")


def _create(folder: Path, users: int, host: str, port: int, days: int) -> None:
    last = folder / f"{USER_PREFIX}{users - 1}" / RECORD
    new, old = not os.path.lexists(folder), os.path.lexists(last)
    try:
        with disk.writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        # Of two commands at once, the one that failed would delete the other's folders.
        with disk.locked(folder) if os.access(folder, os.R_OK) else contextlib.nullcontext():
            create_deployment(folder, users, host, port, days, keep_authority=True)
            signals.finish_regardless()
    except KeyboardInterrupt:
        if old or not last.exists():
            raise
        signals.finish_regardless()
    finally:
        if new:
            with contextlib.suppress(OSError):
                folder.rmdir()
