"""`hushcast fill`."""

import json
from typing import Annotated

import typer

from hushcast.host import signals
from hushcast.limits import MAX_STOCK
from hushcast.text import human_bytes
from hushcast_client.fill import fill
from hushcast_lab.cli import options, party
from hushcast_lab.terminal import err, tell


def command(
    folder: options.UserFolder,
    rounds: Annotated[
        int | None,
        typer.Option(
            metavar="R", min=1, max=MAX_STOCK, help="Stock keys for R rounds, if the cache lasts."
        ),
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Discard the cache first.")] = False,
    server: options.ServerAddress = None,
    retry: options.Retry = None,
    scheme: options.TrustedScheme = None,
    as_json: options.Json = False,
) -> None:
    """Off-peak: fetch the cache and keys. An interrupted fill resumes."""
    with party.as_user(folder, server, retry, scheme, fresh) as (connector, cache):
        with party.bar("Filling the cache") as progress:
            filled = party.run(fill(connector, cache, rounds or 0, progress))
        signals.finish_regardless()
        codec = cache.codec
        stocked = [round for round in cache.rounds() if round >= filled.first_round]
    options.warn_if_weakened(codec.design)
    err.print(party.privacy_limits(codec), soft_wrap=True)
    if as_json:
        sizes = {"cache_bytes": codec.cache_bytes, "fetched_bytes": filled.fetched_bytes}
        tell(json.dumps({"user": filled.user, **sizes, "rounds": stocked}))
        return
    keys = "It needs no keys"
    if stocked:
        span = f"s {stocked[0]} to {stocked[-1]}" if len(stocked) > 1 else f" {stocked[0]}"
        keys = f"It has keys for round{span}"
    tell(
        f"User {filled.user} caches {human_bytes(codec.cache_bytes)} of {codec.files:,} files "
        f"({human_bytes(filled.fetched_bytes)} fetched now). {keys}."
    )
