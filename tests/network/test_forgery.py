"""On real processes: an enrolled user forges every chunk of a round."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from hushcast.dialogue.client import ClientDialogue
from hushcast.host.emitter import Emitter
from hushcast.wire import messages
from hushcast.wire.datagram import OVERHEAD, DatagramAuthenticator, Kind
from hushcast_client.cache import Cache
from tests.network.test_guards import connected
from tests.network.test_sizes import Relay
from tests.support.site import Site

SIZES = {"a": 900_000, "b": 5, "c": 400_000, "d": 100}
PROGRESS_RECORD = len(messages.frame(messages.Progress(0, 0, 0))) + 17
"""With TLS's type byte and tag."""


def skip_the_checks():
    ask = ClientDialogue.ask
    ClientDialogue.ask = lambda *arguments: replace(ask(*arguments), checks=0)


async def forge_a_round(site, round, names, **options):
    """Forge every chunk before the server sends any, and return the victims with their relays."""
    site.fill_all()
    relays = [Relay(site.port) for _ in names]
    victims = [
        site.get(user, name, "--server", relays[user].address, **options)
        for user, name in enumerate(names)
    ]
    cache = Cache(site.user(2))
    async with connected(site, 2) as (channel, welcome):
        channel.post(messages.Request(round, cache.placement, 3, 1000))
        await channel.expect(messages.Queued)
        announce = await channel.expect(messages.Announce)
        for _ in range(2):
            async for _ in channel.bulk(await channel.expect(messages.Blob)):
                pass
        key, size = (
            DatagramAuthenticator(announce.key, welcome.deployment, round),
            announce.chunk_bytes,
        )
        emitter = Emitter(site.group)
        for chunk in range(-(-cache.codec.stream_bytes // size)):
            run = key.runs(Kind.DATA, 0, np.array([chunk]), np.zeros((1, 1, size), np.uint8))
            await emitter.send(run, size + OVERHEAD)
            await asyncio.sleep(0.001 * (chunk % 16 == 0))
        emitter.close()
        channel.post(messages.Ready())
        channel.post(messages.Done())
        while not isinstance(await channel.receive(), messages.Release):
            pass
    return victims, relays


async def test_the_others_get_their_files_and_send_the_same_whatever_they_want(tmp_path):
    with Site(tmp_path, 3, SIZES) as site:
        site.serve()
        sent = []
        for round, names in enumerate(["ac", "ba"]):
            victims, relays = await forge_a_round(site, round, names)
            assert all(site.receipt(victim)["dropped"]["forged"] for victim in victims)
            # A victim whom a busy machine delays reports on the server's own datagrams too.
            upward = [relay.records()[0] for relay in relays]
            sent.append([[size for size in sizes if size != PROGRESS_RECORD] for sizes in upward])
        assert sent[0] == sent[1]
        assert site.record(1)["complete"]
        assert "user 0 met forged datagrams" in site.server.err


@pytest.mark.long
async def test_a_client_that_does_not_check_is_spoiled_and_keeps_no_wrong_byte(tmp_path):
    with Site(tmp_path, 3, SIZES) as site:
        site.serve()
        victims, _ = await forge_a_round(site, 0, "ac", prepare=[skip_the_checks])
        for user, victim in enumerate(victims):
            assert victim.wait() == 1
            assert list(site.out(user).iterdir()) == []
