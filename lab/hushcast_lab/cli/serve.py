"""`hushcast serve`."""

import asyncio
import contextlib
import json
import logging
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from hushcast.errors import InputError
from hushcast.host import signals
from hushcast.host.credentials import Credentials
from hushcast.host.disk import locked
from hushcast.host.multicast import DEFAULT_GROUP, parse_group
from hushcast.limits import MAX_STOCK
from hushcast.planning.ratio import as_ratio
from hushcast.wire.datagram import DEFAULT_DATAGRAM, MAX_DATAGRAM, MIN_DATAGRAM
from hushcast.wire.manifest import unpack_manifest
from hushcast_lab.cli import options, party
from hushcast_lab.launch import status
from hushcast_lab.launch.messages import Ready, Result
from hushcast_lab.service_output import lines_to, logging_to_stderr
from hushcast_server.designs import MemoryFlags
from hushcast_server.record import RoundRecord
from hushcast_server.server import Server, listen
from hushcast_server.settings import Settings
from hushcast_server.store import Store

log = logging.getLogger("hushcast.server")


def command(
    folder: party.ServerFolder,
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
    quorum: Annotated[
        int, typer.Option(metavar="N", min=1, help="The fewest users that a round starts with.")
    ] = Settings.quorum,
    stall: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0.5, help="How long to wait for a user gone quiet."),
    ] = Settings.stall,
    stock: Annotated[
        int, typer.Option(metavar="R", min=1, max=MAX_STOCK, help="Rounds of keys in a fill.")
    ] = Settings.stock,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Skip matching names or paths, such as '*.tmp'."),
    ] = None,
    settle: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", min=0, max=3600, help="How long the library must stay unchanged."
        ),
    ] = Settings.settle,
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
    keep_records: Annotated[
        int, typer.Option(metavar="R", min=1, help="Keep the records of the last R rounds.")
    ] = Settings.keep_records,
    replan: Annotated[
        bool, typer.Option("--replan", help="Let --memory choose anew, even if caches are lost.")
    ] = False,
    design: Annotated[
        Path | None, typer.Option(hidden=True, help="A launcher's manifest, whose design to run.")
    ] = None,
    pads: options.PadKind = None,
    active: options.Active = None,
) -> None:
    """Serve a library, round after round. Ctrl-C lets the open round end; a second does not."""
    credentials = Credentials.load(folder, "server")
    if quorum > credentials.users:
        raise InputError(
            f"--quorum {quorum} is more than the deployment's {credentials.users} users."
        )
    if active is not None and 0 < active < quorum:
        raise InputError(
            f"--quorum {quorum} is more than --active {active}, the most users that a round "
            "serves. Lower --quorum, or raise --active."
        )
    for name, seconds in {"wait": wait, "stall": stall, "settle": settle}.items():
        if not math.isfinite(seconds):
            raise InputError(f"--{name} must be a number of seconds, not {seconds}.")
    settings = Settings(
        listen=address,
        port=port,
        group=parse_group(group),
        interface=interface,
        ttl=ttl,
        datagram_bytes=datagram,
        rate=options.parse_rate(rate),
        wait=wait,
        quorum=quorum,
        stall=stall,
        settle=settle,
        stock=stock,
        rounds=rounds,
        log_demands=log_demands,
        keep_records=keep_records,
    )
    ratio = None if memory is None else as_ratio(memory)
    # Every flag that bears on the design belongs here, or a restart would not notice its change.
    choices = (scheme, t, memory, array, max_packets, weaken, pads, active)
    users, design_for = options.designer(credentials.users, *choices)
    given = repr({place: value for place, value in enumerate(choices) if value is not None})
    flags = None if ratio is None or design else MemoryFlags(ratio, max_packets, given)
    fixed = unpack_manifest(design.read_bytes()).design if design else None

    with (
        logging_to_stderr(),
        lines_to(sys.stdout) as write,
        locked(folder),
        listen(credentials, settings) as sock,
    ):
        chosen = (lambda _: fixed) if fixed else design_for
        store = Store(folder, library, chosen, settle=settle, exclude=exclude or (), memory=flags)
        with party.bar("Reading the library") as progress:
            store.open(progress, replan=replan)
        codec = store.snapshot.codec
        options.warn_if_weakened(codec.design)

        def report(record: RoundRecord) -> None:
            status.announce(result := Result(json.dumps(record)))
            if as_json:
                write(result.json)

        async def serve() -> bool:
            server = Server(credentials, store, settings, sock)
            loop = asyncio.get_running_loop()
            with signals.first_calling(lambda: loop.call_soon_threadsafe(server.stop)):
                log.info(
                    "Serving %d files to %d users with %s (M/N = %.3f, R = %.3f) on %s:%d, "
                    "group %s.",
                    *(codec.files, users, codec.design.scheme, codec.memory_ratio, codec.rate),
                    *(*sock.getsockname(), settings.group),
                )
                status.announce(Ready(*sock.getsockname()))
                return await server.run(report)

        complete = rounds is None
        with contextlib.suppress(KeyboardInterrupt):
            complete = party.run(serve())
            signals.finish_regardless()
    raise typer.Exit(0 if complete else 1)
