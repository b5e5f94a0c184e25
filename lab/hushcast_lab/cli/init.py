"""`hushcast init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hushcast.host.credentials import DEFAULT_PORT
from hushcast.host.udp import LOOPBACK
from hushcast.text import printable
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
    create_deployment(folder, users, host, port, days)
    server, user = (printable(shlex.quote(str(folder / name))) for name in ("server", "user-0"))
    print(f"Made {server} and {users} user folders. Hand each party its own, and no other.")
    print(f"  On {host}:  hushcast serve {server} LIBRARY")
    print(f"  Off-peak:  hushcast fill {user}")
    print(f"  At peak:   hushcast get {user} NAME")
