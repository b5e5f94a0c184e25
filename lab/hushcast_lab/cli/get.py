"""`hushcast get`."""

import asyncio
import json
import os
from pathlib import Path
from typing import Annotated

import typer

from hushcast.errors import RunError
from hushcast.text import human_bytes, printable
from hushcast.transport.impairment import Impairment
from hushcast_client.get import Receipt, get
from hushcast_lab.cli import options, party
from hushcast_lab.terminal import err


def command(
    folder: options.UserFolder,
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name from `hushcast ls`.")],
    out: Annotated[
        str, typer.Option(metavar="PATH", help="The file to write, or a folder to write it in.")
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
) -> None:
    """At peak: join the next round, and get one file."""
    impairment = Impairment(loss, burst, duplicate, reorder, seed)
    into_folder = out.endswith(os.sep) or Path(out).is_dir()
    with (
        party.as_user(folder, server, retry, scheme) as (connector, cache),
        party.bar("Receiving") as progress,
    ):

        async def fetch() -> Receipt:
            try:
                async with asyncio.timeout(timeout):
                    return await get(
                        connector,
                        cache,
                        name,
                        lambda found: Path(out, found) if into_folder else Path(out),
                        replace=force,
                        interface=interface,
                        impairment=impairment,
                        progress=progress,
                    )
            except TimeoutError:
                raise RunError(f"The file did not arrive within {timeout:g} s.") from None

        if cache.filled:
            options.warn_if_weakened(cache.manifest.design)
        receipt = party.run(fetch())
    if receipt.dropped:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in receipt.dropped.items())
        err.print(f"Datagrams dropped: {counts}.")
    if as_json:
        print(json.dumps(vars(receipt)))
    else:
        path, size = printable(receipt.path), human_bytes(receipt.bytes)
        print(f"{path}: {size}, SHA-256 verified, round {receipt.round}.")
