"""`get --fill`: it fetches what is lacking, and the wire cannot tell for which file."""

import asyncio
import json
import shutil
import sys

import pytest

from hushcast_client.cache import Cache
from hushcast_lab.cli import get
from tests.server.local import Local, Relay
from tests.support.processes import Process

_SIGNATURE_SLACK = 8
"""A handshake's signatures differ in length by a few bytes."""


def fill_only_for_an_unknown_name():
    """The protection off: look at the name first, and fill only if the list lacks it."""

    async def lazy(connector, cache, real=get.fill, **options):
        if sys.argv[3] not in cache.manifest.catalog.names:
            await real(connector, cache, **options)

    get.fill = lazy


async def first_connections(tmp_path, names, prepare=()):
    """Return the bytes up and down of each name's first connection, from the same stale cache."""
    site = Local(tmp_path, 2, {"small": 10, "large": 30_000, "taken": 10})
    (tmp_path / "taken").touch()
    seen = []
    async with site.serving({"wait": 0}, scheme="privacy-key"), Relay(site.port) as relay:
        await site.fill(0, 8)
        site.write({"new": 5000})
        site.look()
        for number, name in enumerate(names):
            # Each try has as many rounds of stale keys, though the rounds move on.
            copy = shutil.copytree(site.user(0), site.user(f"copy-{number}"))
            first = site.store.state.next_round
            for round in {*range(8)} - {first, first + 1}:
                (copy / f"cache/keys-{round}").unlink()
            words = ("get", copy, name, "--fill", "--out", tmp_path, "--server", relay.address)
            status = await asyncio.to_thread(Process(tmp_path, *words, prepare=prepare).wait)
            assert status == (2 if name in ("unknown", "taken") else 0)
            assert status or (tmp_path / name).read_bytes() == site.files[name]
            seen.append([len(half) for half in (await relay.take())[0]])
    return seen


def alike(seen):
    return all(max(half) - min(half) <= _SIGNATURE_SLACK for half in zip(*seen, strict=True))


@pytest.mark.parametrize(
    "names",
    [
        ("small", "new", "unknown"),
        pytest.param(("small", "large", "taken"), marks=pytest.mark.long),
    ],
)
async def test_the_fill_is_the_same_on_the_wire_whatever_is_wanted(tmp_path, names):
    assert alike(await first_connections(tmp_path, names))


async def test_a_fill_that_looks_at_the_name_is_caught(tmp_path):
    plant = [fill_only_for_an_unknown_name]
    assert not alike(await first_connections(tmp_path, ("small", "new"), plant))


async def test_a_change_while_it_waits_is_filled_and_nothing_else_is(tmp_path):
    site = Local(tmp_path, 2, {"b": 100, "c": 100})
    async with site.serving(scheme="privacy-key"):
        waiting = asyncio.create_task(site.get(0, "c", filling=True))
        await site.until_waiting(0)
        site.write({"a": 10, "c": 200})
        site.look()
        assert await asyncio.gather(waiting, site.get(1, "a", filling=True)) == [0, 0]
        await asyncio.gather(*(site.get(user, "b", filling=True) for user in (0, 1)))
        assert site.cache(0).rounds() == [2, 3]


@pytest.mark.long
def test_several_names_under_a_scheme_whose_cache_serves_one_round(site):
    site.serve("--wait", 0)
    getting = site.start("get", site.user(0), *"ba", "--fill", "--out", site.folder, "--json")
    assert [json.loads(line)["round"] for line in getting.succeed().out.splitlines()] == [0, 1]
    assert all((site.folder / name).read_bytes() == site.files[name] for name in "ab")
    (site.library / "new").touch()
    refused = site.get(0, "new")
    assert refused.wait() == 2 and "may be newer than the list" in refused.err
    assert "new" not in Cache(site.user(0)).manifest.catalog.names
