"""Runs through real sockets, with and without the kernel's help."""

import asyncio

import pytest

from hushcast.host import listener as reading
from hushcast.host.emitter import Emitter
from hushcast.host.listener import Listener
from hushcast.transport.runs import BATCH_RUNS
from hushcast.wire.datagram import split_run, untagged
from tests.support.site import Site, Sniffer


@pytest.mark.parametrize("compiled", {False, reading.COMPILED})
@pytest.mark.parametrize("plain", "01")
async def test_runs_of_any_mix_of_shapes_come_back_whole(site, monkeypatch, plain, compiled):
    monkeypatch.setattr(reading, "COMPILED", compiled)
    monkeypatch.setenv("HUSHCAST_PLAIN_UDP", plain)
    listener, emitter = Listener(site.group), Emitter(site.group)
    shapes = [(340, 100)] * 11 + [(340, 50), (100, 100), (340, 100), (40, 40), (300, 100)] * 2
    sent, got = [], []
    for number, (length, size) in enumerate(shapes):
        run = memoryview(bytes((number + at) % 251 for at in range(length)))
        sent += map(bytes, split_run(run, size))
        await emitter.send(run, size)
    await asyncio.sleep(0.05)
    while batch := listener.read(BATCH_RUNS):
        got += map(bytes, batch.datagrams())
    listener.close()
    emitter.close()
    assert got == sent


def test_a_long_round_goes_untagged_and_serves_the_fallback_paths_too(tmp_path):
    with Site(tmp_path, 3, dict.fromkeys("abc", 5_000_000)) as site:
        site.serve("--datagram", 400)
        site.fill_all()
        fallbacks = [{}, {"HUSHCAST_PLAIN_UDP": "1"}, {"HUSHCAST_PLAIN_XOR": "1"}]
        with Sniffer(site.group) as sniffer:
            getting = [site.get(user, "abc"[user], **each) for user, each in enumerate(fallbacks)]
            receipts = [site.receipt(process) for process in getting]
        assert any(untagged(datagram, len(datagram)) for datagram in sniffer.datagrams)
        assert not any("unsealed" in receipt["dropped"] for receipt in receipts)
