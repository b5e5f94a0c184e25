"""`hushcast serve`."""

import contextlib
import json
import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from hushcast.host.credentials import Credentials
from hushcast.host.disk import locked
from hushcast.host.udp import DEFAULT_GROUP, parse_group
from hushcast.limits import MAX_STOCK
from hushcast.wire.datagram import DEFAULT_DATAGRAM, MAX_DATAGRAM, MIN_DATAGRAM
from hushcast_lab.cli import options, party
from hushcast_server.server import Server, listen
from hushcast_server.settings import Settings
from hushcast_server.store import Store

log = logging.getLogger("hushcast.server")


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR/server", help="The server's folder.")],
    library: Annotated[Path, typer.Argument(metavar="LIBRARY", help="The folder to serve.")],
    scheme: options.SchemeName = "spda",
    t: options.T = None,
    memory: options.Memory = None,
    array: options.ArrayFile = None,
    max_packets: options.MaxPackets = None,
    weaken: options.Weaken = None,
    wait: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="From a round's first request to its start."),
    ] = Settings.wait,
    stall: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0.5, help="How long to wait for a user gone quiet."),
    ] = Settings.stall,
    stock: Annotated[
        int, typer.Option(metavar="R", min=1, max=MAX_STOCK, help="Rounds of keys in a fill.")
    ] = Settings.stock,
    rounds: Annotated[
        int | None, typer.Option(metavar="R", min=1, help="Stop after this many rounds.")
    ] = None,
    address: Annotated[
        str | None,
        typer.Option("--listen", metavar="ADDRESS", help="Listen here, not on init's --host."),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Listen here, not on init's --port.")
    ] = None,
    group: Annotated[
        str, typer.Option(metavar="ADDRESS:PORT", help="The multicast group.")
    ] = DEFAULT_GROUP,
    interface: options.Interface = None,
    ttl: Annotated[int, typer.Option(min=0, max=255, help="Off loopback, the TTL.")] = Settings.ttl,
    datagram: Annotated[
        int,
        typer.Option(
            metavar="BYTES", min=MIN_DATAGRAM, max=MAX_DATAGRAM, help="The largest UDP payload."
        ),
    ] = DEFAULT_DATAGRAM,
    rate: options.Rate = None,
    log_demands: Annotated[
        bool, typer.Option("--log-demands", help="Put the demands in the log and the records.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print each round's record.")] = False,
) -> None:
    """Serve a library, round after round."""
    party.start_logging(timed=True)
    credentials = Credentials.load(folder, "server")
    settings = Settings(
        listen=address,
        port=port,
        group=parse_group(group),
        interface=interface,
        ttl=ttl,
        datagram_bytes=datagram,
        rate=options.parse_rate(rate),
        wait=wait,
        stall=stall,
        stock=stock,
        rounds=rounds,
        log_demands=log_demands,
    )
    users, design_for = options.designer(
        credentials.users, scheme, t, memory, array, max_packets, weaken
    )

    def show(record: dict[str, Any]) -> None:
        if as_json:
            print(json.dumps(record), flush=True)

    with locked(folder), listen(credentials, settings) as sock:
        store = Store(folder, library, design_for)
        with party.bar("Reading the library") as progress:
            store.open(progress)
        codec = store.edition.codec
        options.warn_if_weakened(codec.design)

        async def serve() -> bool:
            server = Server(credentials, store, settings, sock)
            log.info(
                "Serving %d files to %d users with %s (M/N = %.3f, R = %.3f) on %s:%d, group %s.",
                *(codec.files, users, scheme, codec.memory_ratio, codec.rate),
                *(*sock.getsockname(), settings.group),
            )
            return await server.run(show)

        complete = rounds is None
        with contextlib.suppress(KeyboardInterrupt):
            complete = party.run(serve())
    raise typer.Exit(0 if complete else 1)
