"""`hushcast get`."""

import asyncio
import json
import os
import time
from collections.abc import Awaitable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from hushcast.errors import HushcastError, InputError, RunError
from hushcast.host import signals
from hushcast.host.multicast import parse_group
from hushcast.text import human_bytes, printable
from hushcast.transport.impairment import Impairment
from hushcast_client import targets
from hushcast_client.fill import fill
from hushcast_client.get import Receipt, Wanted, fetch, fetch_filling, prepare
from hushcast_lab.cli import options, party
from hushcast_lab.launch import status
from hushcast_lab.launch.messages import Result
from hushcast_lab.terminal import err, tell


def command(
    folder: options.UserFolder,
    name: Annotated[
        list[str], typer.Argument(metavar="NAME...", help="Names from `hushcast ls`, a round each.")
    ],
    out: Annotated[
        str,
        typer.Option(
            metavar="PATH",
            help="The file to write, a folder to write in, or - for standard output.",
        ),
    ] = ".",
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0, help="Give up after this long.")
    ] = None,
    server: options.ServerAddress = None,
    retry: options.Retry = None,
    interface: options.Interface = None,
    scheme: options.TrustedScheme = None,
    loss: options.Loss = 0.0,
    burst: Annotated[
        float, typer.Option(metavar="N", help="Make the losses come in runs of N on average.")
    ] = 1.0,
    duplicate: Annotated[float, typer.Option(metavar="P", help="Repeat this share.")] = 0.0,
    reorder: Annotated[float, typer.Option(metavar="P", help="Delay this share.")] = 0.0,
    seed: options.Seed = None,
    as_json: options.Json = False,
    filling: Annotated[
        bool, typer.Option("--fill", help="First fetch whatever cache or keys are lacking.")
    ] = False,
    group: Annotated[
        str | None, typer.Option(hidden=True, help="Where a launcher's relay sends the multicast.")
    ] = None,
) -> None:
    """At peak: join the next round, and get one file. More files take more rounds."""
    impairment = Impairment(loss, burst, duplicate, reorder, seed)
    names = [name] if isinstance(name, str) else name
    path = targets.STANDARD_OUTPUT if out == "-" else Path(out)
    into_folder = out.endswith(os.sep) or os.path.isdir(path)
    if len(set(names)) > 1 and not into_folder:
        raise InputError("Several files need a folder. Give --out one, or end a new one with /.")
    aside = _is_standard_output(path)
    deadline = None if timeout is None else time.monotonic() + timeout

    def place(found: str) -> targets.Target:
        if into_folder:
            return targets.in_folder(path, found, force)
        return targets.at_path(path, cache.folder, force)

    async def in_time(work: Awaitable[object], last: Wanted | None = None) -> None:
        try:
            async with asyncio.timeout(deadline and deadline - time.monotonic()):
                await work
        except TimeoutError:
            if not (last and last.target.saved):
                raise RunError(f"The file did not arrive within {timeout:g} s.") from None

    def fill_first() -> None:
        with party.bar("Filling the cache") as progress:
            party.run(in_time(fill(connector, cache, progress=progress, top_up=False)))

    def take(one: Wanted, later: int) -> None:
        way = partial(fetch_filling, place=place) if filling else partial(fetch, later=later)
        with party.bar("Receiving") as progress:
            work = way(
                connector, cache, one, interface=interface, impairment=impairment, progress=progress
            )
            party.run(in_time(work, None if later else one))

    wanted: list[Wanted] = []
    shown = 0
    try:
        with party.as_user(folder, server, retry, scheme) as (connector, cache):
            connector.group = parse_group(group) if group else None
            # Before any name is looked at, so that the fill is the same whatever is wanted.
            if filling:
                fill_first()
            if cache.filled:
                options.warn_if_weakened(cache.manifest.design)
            if filling:
                err.print(party.privacy_limits(cache.codec), soft_wrap=True)
            wanted = prepare(cache, names, place, filling=filling)
            for number, one in enumerate(wanted, 1):
                if filling and number > 1:
                    fill_first()
                take(one, len(wanted) - number)
                if number == len(wanted):
                    signals.finish_regardless()
                shown = number
                _show(one.receipt, as_json, aside)
    except (KeyboardInterrupt, HushcastError, OSError):
        signals.finish_regardless()
        for one in wanted[shown:]:
            if one.target.saved:
                _show(one.receipt, as_json, aside)
        missing = [one.receipt.name for one in wanted if not one.target.saved]
        if missing and len(wanted) > 1:
            tell(f"Not fetched: {printable(', '.join(missing))}.", aside=True)
        if missing or not wanted:
            raise


def _is_standard_output(path: Path) -> bool:
    try:
        return targets.descriptor_of(path) == 1 or os.path.samestat(path.stat(), os.fstat(1))
    except OSError:
        return False


def _show(receipt: Receipt, as_json: bool, aside: bool) -> None:
    if receipt.dropped:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in receipt.dropped.items())
        err.print(f"Datagrams dropped: {counts}.")
    status.announce(result := Result(json.dumps(vars(receipt))))
    if as_json:
        tell(result.json, aside=aside)
    else:
        path, size = printable(receipt.path), human_bytes(receipt.bytes)
        tell(f"{path}: {size}, verified, round {receipt.round}.", aside=aside)
