"""`hushcast status`."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from hushcast.host.credentials import Credentials
from hushcast.text import human_bytes, printable
from hushcast_client.cache import Cache
from hushcast_client.connection import Connector
from hushcast_client.status import CacheStatus, cache_status
from hushcast_lab.cli import options, party
from hushcast_lab.terminal import tell
from hushcast_server.status import ServerStatus, UserStatus, server_status


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR/server|DIR/user-K", help="A party's folder.")
    ],
    server: options.ServerAddress = None,
    scheme: options.TrustedScheme = None,
    as_json: options.Json = False,
) -> None:
    """Say where a server or a user stands. It shows no demand."""
    credentials = Credentials.load(folder, "server", "user")
    found: ServerStatus | CacheStatus
    if credentials.role == "server":
        found = server_status(credentials)
        lines = _server_lines(found)
    else:
        connector = Connector(credentials, server, patience=0)
        found = party.run(cache_status(connector, Cache(folder, scheme)))
        lines = _user_lines(found)
    if as_json:
        tell(json.dumps({"role": credentials.role, **asdict(found)}))
    else:
        tell("\n".join(map(printable, lines)))


def _server_lines(status: ServerStatus) -> Iterator[str]:
    state = "stopping" if status.stopping else "running" if status.running else "not running"
    yield f"The server is {state}."
    if status.scheme:
        size = human_bytes(status.library_bytes)
        yield f"Library: {_count(status.files, 'file')}, {size}, under {status.scheme}."
    if status.open_round is not None:
        yield f"Round {status.open_round} {'is open' if status.running else 'was interrupted'}."
    stock = _count(status.stocked_rounds, "round")
    yield f"The next round is {status.next_round}. Keys are in stock for {stock}."
    yield from _disk_lines(status.free_bytes)
    yield f"{'user':>4}  {'now':<12}  {'filled':<7}  rounds of keys"
    for user in status.users:
        rounds = "needs none" if user.rounds is None else user.rounds
        filled = "yes" if user.filled else "no"
        if user.filled is None:
            filled = rounds = "unknown"
        yield f"{user.user:>4}  {_activity(user):<12}  {filled:<7}  {rounds}"
    if any(user.filled is None for user in status.users):
        yield "Release 0.1 kept no record of fills. `hushcast status` on a user's folder tells."


def _activity(user: UserStatus) -> str:
    if user.revoked:
        return "revoked"
    if user.connected is None:
        return "in the round" if user.in_round else "unknown"
    if not user.connected:
        return "away"
    return "waiting" if user.waiting else "in the round" if user.in_round else "connected"


def _user_lines(status: CacheStatus) -> Iterator[str]:
    if status.reached:
        yield f"This is user {status.user}. The server's next round is {status.next_round}."
    else:
        yield f"{status.unreached_because} What follows is from this folder alone."
    files = _count(status.files, "file")
    if status.scheme:
        yield f"Cache: {human_bytes(status.cache_bytes)} of {files}, under {status.scheme}."
    if status.refused:
        yield "It cannot ask for any file while the server refuses it."
    elif status.problem:
        yield f"{status.problem} Run `hushcast fill`, or add --fill to `hushcast get`."
    else:
        rounds = "any number of rounds" if status.rounds is None else _count(status.rounds, "round")
        who = "It" if status.reached else "At best, it"
        yield f"{who} can ask for any file in `hushcast ls`, for {rounds}."
    yield from _disk_lines(status.free_bytes)


def _disk_lines(free: int | None) -> Iterator[str]:
    if free is not None:
        yield f"Disk: {human_bytes(free)} free."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
