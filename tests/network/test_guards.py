"""Who is refused, and what a client that breaks the rules can and cannot do."""

import asyncio
import shutil
import socket
import ssl
from contextlib import asynccontextmanager
from datetime import timedelta

import pytest

from hushcast import limits, make_design
from hushcast.host.channel import Channel, Refused
from hushcast.host.credentials import Credentials
from hushcast.host.emitter import Emitter
from hushcast.host.listener import Listener
from hushcast.wire import VERSION, messages
from hushcast_client.cache import Cache
from hushcast_server import authority
from hushcast_server.server import Server, listen
from hushcast_server.settings import Settings
from hushcast_server.store import Store
from tests.support.site import Site


@asynccontextmanager
async def connected(site, user, version=VERSION):
    context = Credentials.load(site.user(user), "user").context()
    channel = Channel(socket.create_connection(("127.0.0.1", site.port)), context, serving=False)
    try:
        await channel.handshake()
        channel.post(messages.Hello(version, bytes(16)))
        yield channel, await channel.expect(messages.Welcome)
    finally:
        await channel.close()


async def join_round(site, channel, user):
    channel.post(messages.Request(0, Cache(site.user(user)).placement, 3, 1000))
    await channel.expect(messages.Queued)
    announce = await channel.expect(messages.Announce)
    for _ in range(2):
        async for _ in channel.bulk(await channel.expect(messages.Blob)):
            pass
    return announce


@pytest.mark.parametrize(
    ("newest", "logged"),
    [
        (ssl.TLSVersion.TLSv1_3, "peer did not return a certificate"),
        (ssl.TLSVersion.TLSv1_2, "unsupported protocol"),
    ],
)
def test_no_certificate_or_an_old_tls_is_refused_and_logged(site, newest, logged):
    site.serve()
    context = ssl.create_default_context(cafile=site.user(0) / "ca.pem")
    context.check_hostname, context.maximum_version = False, newest
    with socket.create_connection(("127.0.0.1", site.port)) as sock, pytest.raises(ssl.SSLError):
        context.wrap_socket(sock).recv(1)
    site.server.await_log(logged)


def test_another_deployments_user_and_server_are_refused(site):
    site.serve()
    authority.create_deployment(site.folder / "other", 1, port=site.port)
    stranger = site.folder / "other" / "user-0"
    wrong_server = site.start("fill", stranger)
    assert wrong_server.wait() == 1
    assert "not from this deployment" in wrong_server.err
    shutil.copy(site.user(0) / "ca.pem", stranger)
    wrong_user = site.start("fill", stranger)
    assert wrong_user.wait() == 1
    assert "refused our certificate" in wrong_user.err
    site.server.await_log("its certificate was refused: it is not from this deployment")


def test_an_expired_certificate_is_refused(tmp_path, monkeypatch):
    issue = authority._Authority.issue

    def expired_for_users(self, name, *, serving):
        self._lifetime = timedelta(days=1 if serving else -1)
        return issue(self, name, serving=serving)

    monkeypatch.setattr(authority._Authority, "issue", expired_for_users)
    with Site(tmp_path) as site:
        site.serve()
        filling = site.fill(0)
        assert filling.wait() == 1
        assert "certificate expired" in filling.err
        site.server.await_log("certificate has expired")


def test_the_same_user_twice_is_refused_and_the_first_is_unharmed(site):
    site.serve()
    site.fill_all()
    shutil.copytree(site.user(0), site.folder / "copy")
    first = site.get(0, "a").await_log("Waiting")
    assert "Another Hushcast process" in site.fill(0).await_log("error").err
    second = site.start("get", site.folder / "copy", "b", "--out", site.folder / "b")
    assert second.wait() == 1
    assert "connected already" in second.err
    site.server.await_log("connected already")
    for process in (first, site.get(1, "b"), site.get(2, "c")):
        site.receipt(process)


def test_two_servers_cannot_share_one_folder(site):
    site.serve()
    second = site.start("serve", site.folder / "server", site.library, "--port", site.port + 1)
    assert second.wait() == 1
    assert "Another Hushcast process" in second.err


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (messages.FRAME.pack(messages.MESSAGE, 2**31), "the limit is"),
        (b"GET / HTTP/1.1\r\n", "not a Hushcast frame"),
        (messages.frame(messages.Ready()), "unexpected Ready"),
        (messages.frame(messages.Fetch("keys", 9, 0)), "not offered"),
        (messages.frame(messages.Listen()) * 101, "unexpected Listen"),
    ],
    ids=["huge frame", "not a frame", "out of turn", "keys not offered", "probe flood"],
)
async def test_a_broken_conversation_is_refused_and_the_server_goes_on(site, data, reason):
    site.serve()
    async with connected(site, 0) as (channel, _):
        channel._write(data)
        with pytest.raises(Refused, match=reason):
            await channel.receive()
    site.fill(0).succeed()


async def test_another_protocol_version_is_refused(site):
    site.serve()
    with pytest.raises(Refused, match="speaks protocol 1 and the client 2"):
        async with connected(site, 0, version=2):
            pass


async def test_a_spent_round_never_serves_another_demand(site):
    site.serve("--wait", 0)
    site.fill(0).succeed()
    async with connected(site, 0) as (channel, _):
        await join_round(site, channel, 0)
    site.server.kill()
    site.serve()
    async with connected(site, 0) as (channel, welcome):
        assert welcome.running
        channel.post(messages.Request(0, Cache(site.user(0)).placement, 1, 1000))
        with pytest.raises(Refused, match="committed to this user's first request"):
            await channel.receive()


async def test_a_user_who_asks_for_repairs_without_end_is_dropped(site):
    site.serve("--stall", 0.5, "--wait", 0)
    site.fill(0).succeed()
    async with connected(site, 0) as (channel, _):
        await join_round(site, channel, 0)
        channel.post(messages.Ready())
        with pytest.raises(Refused, match="received no multicast"):
            for _ in range(100):
                poll = await channel.expect(messages.Poll)
                channel.post(messages.Missing(poll.number, 0, 1, poll.chunks, bytes(4)))
    assert not site.record()["complete"]


def test_silent_connections_are_bounded_in_number_and_time(site, monkeypatch):
    monkeypatch.setattr(limits, "MAX_HANDSHAKES", 3)
    monkeypatch.setattr(limits, "HANDSHAKE_SECONDS", 0.5)
    credentials = Credentials.load(site.folder / "server", "server")
    store = Store(credentials.folder, site.library, lambda files: make_design(3, files))
    store.open()

    async def closing_order():
        with listen(credentials, Settings()) as sock:
            serving = asyncio.create_task(Server(credentials, store, Settings(), sock).run())
            pairs = [await asyncio.open_connection("127.0.0.1", site.port) for _ in range(4)]
            reads = [asyncio.create_task(reader.read()) for reader, _ in pairs]
            first, _ = await asyncio.wait(reads, return_when=asyncio.FIRST_COMPLETED)
            await asyncio.gather(*reads)
            serving.cancel()
            for _, writer in pairs:
                writer.close()
            return reads[3] in first

    assert asyncio.run(closing_order())


def test_two_deployments_share_a_group_and_a_port(tmp_path):
    with Site(tmp_path / "a", 2) as one, Site(tmp_path / "b", 2, group=one.group) as two:
        for site in (one, two):
            site.serve("--rate", "2M")
            site.fill_all()
        first = [site.get(0, "a").await_log("Waiting") for site in (one, two)]
        second = [site.get(1, "b") for site in (one, two)]
        receipts = [
            site.receipt(process)
            for pair in (first, second)
            for site, process in zip((one, two), pair, strict=True)
        ]
        assert any(receipt["dropped"].get("foreign") for receipt in receipts)


async def test_a_listener_returns_any_mix_of_sizes_whole(site):
    listener, emitter = Listener(site.group), Emitter(site.group)
    sent = [bytes([n]) * size for n, size in enumerate([9, 9, 4, 0, 9, 30, 30, 1400, 1])]
    for datagram in sent:
        await emitter.send(memoryview(datagram), len(datagram))
    await asyncio.sleep(0.05)
    got = []
    while run := listener.read():
        got += map(bytes, run.datagrams())
    listener.close()
    emitter.close()
    assert got == sent
