"""The relay, as a command that only a launcher's agent runs."""

import asyncio
import contextlib
import json
from pathlib import Path
from typing import Annotated

import typer

from hushcast.host.descriptors import allow_descriptors
from hushcast.host.disk import writing
from hushcast.host.multicast import parse_group
from hushcast_lab.launch import status
from hushcast_lab.launch.messages import Ask, Ready, Result
from hushcast_lab.link.relay import Relay
from hushcast_lab.link.settings import Link, relay_descriptors
from hushcast_lab.link.timing import fine_loop


def command(
    server: Annotated[str, typer.Option()],
    group: Annotated[str, typer.Option()],
    interface: Annotated[str, typer.Option()],
    users: Annotated[int, typer.Option()],
    link: Annotated[str, typer.Option(help="The fields of a Link, in JSON.")],
    pcap: Path | None = None,
    seed: int | None = None,
) -> None:
    """Announce the users' ports, and then answer each `Ask` with the traffic since the last."""
    host, _, port = server.partition(":")
    fields = json.loads(link)
    emulated = Link(**fields | {"user_rates": tuple(map(tuple, fields["user_rates"]))})
    allow_descriptors(relay_descriptors(users))

    async def serve() -> None:
        loop, asks = asyncio.get_running_loop(), asyncio.Queue[Ask]()
        relay = Relay((host, int(port)), parse_group(group), interface, emulated, capture, seed)
        async with relay.running(users) as ports:
            with status.answering(lambda ask: loop.call_soon_threadsafe(asks.put_nowait, ask)):
                status.announce(Ready(interface))
                status.announce(Result(json.dumps(ports)))
                last = False
                while not last:
                    last = (await asks.get()).last
                    traffic = relay.take_traffic()
                    if capture:
                        capture.flush()
                    status.announce(Result(traffic.to_json()))

    with contextlib.ExitStack() as opened:
        capture = None
        if pcap:
            with writing(pcap):
                capture = opened.enter_context(pcap.open("wb", buffering=1 << 20))
        opened.enter_context(asyncio.Runner(loop_factory=fine_loop)).run(serve())
