"""The simulation's frames are those of a real connection."""

import asyncio
from dataclasses import replace

import pytest

import hushcast
from hushcast.host.channel import Channel
from hushcast.host.credentials import Credentials
from hushcast.wire import messages
from hushcast_client import targets
from hushcast_client.cache import Cache
from hushcast_client.connection import Connector
from hushcast_client.get import fetch, prepare
from tests.support.site import Site

# What a real round draws at random, or takes from its host, and the simulation has its own of.
OWN = {
    "placement": b"",
    "key": b"",
    "window": 0,
    "stride": 0,
    "seconds": 0,
    "digest": b"",
    "clock": 0,
}


def comparable(frame, secret):
    length = len(frame)
    if frame[0] == messages.BULK:
        return length, None if secret else frame
    message = messages.parse_message(frame[messages.FRAME.size :])
    return length, replace(
        message, **{name: v for name, v in OWN.items() if hasattr(message, name)}
    )


@pytest.mark.parametrize(
    "design",
    [{"scheme": "spda"}, {"scheme": "unicast"}, {"scheme": "privacy-key", "weaken": "no-padding"}],
    ids=str,
)
def test_the_simulation_and_a_real_connection_carry_the_same_frames(tmp_path, monkeypatch, design):
    real = []
    write, read = Channel._write, Channel._read

    def writing(channel, data):
        real.append((True, bytes(data)))
        write(channel, data)

    async def reading(channel, length, head=bytearray()):  # noqa: B008
        data = await read(channel, length)
        if head:
            real.append((False, bytes(head + data)))
        head[:] = b"" if head else data
        return data

    sizes = {"a": 2_500_000 if design["scheme"] == "unicast" else 90_000, "bb": 50_000, "c": 1}
    with Site(tmp_path, 2, sizes) as site:
        site.serve(*(f"--{name}={value}" for name, value in design.items()))
        site.fill_all()
        other = site.get(1, "a")
        monkeypatch.setattr(Channel, "_write", writing)
        monkeypatch.setattr(Channel, "_read", reading)
        connector = Connector(Credentials.load(site.user(0), "user"))
        cache = Cache(site.user(0))
        [wanted] = prepare(cache, ["bb"], lambda name: targets.in_folder(site.out(0), name, False))
        asyncio.run(fetch(connector, cache, wanted))
        site.receipt(other)
    simulated = hushcast.simulate(site.files, 2, **design).deliver(["bb", "a"]).frames(0)

    real = real[next(at for at, (_, frame) in enumerate(real) if b"request" in frame[:16]) :]
    # The last poll and the user's "done" may cross, so each direction is compared on its own.
    for sent_by_user in (True, False):
        secret = design["scheme"] == "spda"
        one, two = (
            [comparable(frame, secret) for up, frame in frames if up == sent_by_user]
            for frames in (real, simulated)
        )
        assert one == two
        assert len(one) >= 3
