"""The relay on real sockets. Times are checked only from below, which a busy host cannot break."""

import asyncio
import contextlib
import random
import time

import pytest

from hushcast.host.emitter import Emitter
from hushcast.host.listener import Listener
from hushcast.host.multicast import LOOPBACK, Group
from hushcast_lab.link.relay import Relay
from hushcast_lab.link.settings import Link
from hushcast_lab.link.tap import StreamTap, Tap
from hushcast_lab.link.traffic import Traffic
from hushcast_wiretapper.listening.index import Capture
from tests.support.site import free_port


def record(length, kind=23):
    return bytes([kind, 3, 3]) + length.to_bytes(2) + random.Random(length).randbytes(length)


@contextlib.asynccontextmanager
async def relayed(link, handler=lambda *_: None):
    group = Group("239.255.74.97", free_port())
    async with await asyncio.start_server(handler, LOOPBACK) as server:
        relay = Relay(server.sockets[0].getsockname(), group, LOOPBACK, link)
        async with relay.running(2) as ports:
            yield relay, group, ports


@pytest.mark.parametrize("piece", [1, 3, 7, 100_000])
def test_the_wiretapper_reads_each_records_length_however_the_stream_is_cut(tmp_path, piece):
    stream = record(40, kind=22) + b"".join(map(record, (17, 99, 2000, 18)))
    with (tmp_path / "pcap").open("w+b") as file:
        tap = Tap(Group("239.1.1.1", 5000), file)
        own = StreamTap(tap, user=300, connection=0, from_user=True)
        own.note("open", 1.0)
        for start in range(0, len(stream), piece):
            own.feed(stream[start : start + piece], 2.0)
        (seen,) = Capture(file).channels.connections
    assert seen == [(True, 0), (True, 82), (True, 1983), (True, 1)]
    assert [event.length for event in tap.traffic.tls] == [0, 45, 22, 104, 2005, 23]
    assert Traffic.from_json(tap.traffic.to_json()) == tap.traffic


@pytest.mark.parametrize(
    ("link", "least"),
    [
        (Link(), 0),
        (Link(40e6, delay=0.03, jitter=0.005), 0.06 + 2 * 8 * 320_000 / 40e6),
        (Link(user_rates=((1, 20e6),)), 8 * 320_000 / 20e6),
    ],
)
async def test_streams_arrive_whole_and_no_sooner_than_the_link_allows(link, least):
    answer = record(16_000) * 20

    async def serve(reader, writer):
        await reader.readexactly(35)
        writer.write(answer)
        writer.close()

    async def fetch(port):
        reader, writer = await asyncio.open_connection(LOOPBACK, port)
        with contextlib.closing(writer):
            writer.write(record(30))
            return await reader.read()

    async with relayed(link, serve) as (relay, _, ports):
        began = time.monotonic()
        assert await asyncio.gather(*map(fetch, ports)) == [answer] * 2
        assert time.monotonic() - began >= least
        seen = [(e.step, e.from_user, e.length) for e in relay.take_traffic().tls if e.user == 1]
    opening = [("open", True, 0), ("open", False, 0), ("record", True, 35)]
    assert seen[:24] == [*opening, *[("record", False, 16_005)] * 20, ("close", False, 0)]


async def test_a_user_who_does_not_read_holds_the_server_back():
    blocked = asyncio.Event()

    async def flood(_, writer):
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            for _ in range(64):
                writer.write(record(65_000) * 16)
                try:
                    await asyncio.wait_for(writer.drain(), 0.2)
                except TimeoutError:
                    blocked.set()
                    break

    async with relayed(Link(), flood) as (_, _, ports):
        _, writer = await asyncio.open_connection(LOOPBACK, ports[0])
        with contextlib.closing(writer):
            await asyncio.wait_for(blocked.wait(), 20)


async def test_a_users_own_link_drops_what_the_shared_link_carries():
    link = Link(100e6, delay=0.02, user_rates=((1, 1e6),))
    run = random.Random(0).randbytes(40 * 1400)

    async def hear(listener, length):
        heard = b""
        while len(heard) < length:
            await asyncio.sleep(0.005)
            while batch := listener.read():
                heard += batch.data
        return heard

    async with relayed(link) as (relay, group, _), contextlib.AsyncExitStack() as opened:
        fast, slow, emitter = (
            opened.enter_context(contextlib.closing(end))
            for end in (*(Listener(link.group_of(k, group)) for k in (0, 1)), Emitter(group))
        )
        began = time.monotonic()
        await emitter.send(memoryview(run), 1400)
        assert await hear(fast, len(run)) == run
        assert time.monotonic() - began >= 0.02 + 8 * len(run) / 100e6
        traffic = relay.take_traffic()
        dropped = {k: sum(e.dropped for e in traffic.queues if e.user == k) for k in (None, 1)}
        assert dropped[None] == 0 and 30 <= dropped[1] <= 34
        assert (await hear(slow, (40 - dropped[1]) * 1400)).startswith(run[: 6 * 1400])
    assert sum(event.datagrams for event in traffic.multicast) == 40
