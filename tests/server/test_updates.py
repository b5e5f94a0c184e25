"""A library that changes under lasting caches: what is copied, what is fetched, what is safe."""

import asyncio
import gc
import hashlib
import itertools
import os
import random
from contextlib import closing
from fractions import Fraction

import numpy as np
import pytest
from blake3 import blake3

from hushcast import RunError, make_design
from hushcast.coding import key_updates, packets
from hushcast.coding.engine import collect
from hushcast.host.multicast import LOOPBACK
from hushcast.recipe import Source
from hushcast.schemes import BUILT_IN, Secure, scheme_name
from hushcast_server import copying, membership, updates
from hushcast_server.designs import MemoryFlags
from tests.faults.pads import reused_pads
from tests.faults.tap import Tap
from tests.server.local import Local, Relay

SIZES = {"b": 60_000, "d": 59_000, "f": 45_001, "h": 60_000, "j": 7, "l": 0}
long = pytest.mark.long


@pytest.fixture
def striped(monkeypatch):
    """Cuts small files into stripes, as if they were large."""
    monkeypatch.setattr(packets, "_UNSTRIPED_FILE", 1000)


@pytest.mark.parametrize(
    ("design", "size", "added"),
    [
        ({"t": 1}, 40_000, 40_000),
        pytest.param({"t": 2}, 40_000, 40_000, marks=long),
        pytest.param({"t": 1}, 4_400_000, 4_500_000, marks=long),
    ],
)
async def test_one_file_added_to_fifty_costs_a_tenth_of_the_first_fill(
    tmp_path, design, size, added
):
    site = Local(tmp_path, 4, {f"file-{n}": size for n in range(50)})
    async with site.serving({"wait": 0}, scheme="privacy-key", **design), Relay(site.port) as relay:
        site.address, costs = relay.address, []
        for change in ({}, {"added": added}):
            site.write(change)
            site.look()
            await site.fill(0)
            costs.append(sum(len(up) + len(down) for up, down in await relay.take()))
        print(f"On the wire: {costs[1]:,} of {costs[0]:,} bytes, {costs[1] / costs[0]:.1%}")
        assert costs[1] <= costs[0] / 10
        assert site.cache(0).rounds() == [0, 1, 2, 3]
        assert [await site.get(0, name) for name in ("added", "file-7")] == [0, 1]


class Backwards(Secure):
    """A scheme of one's own, which stores its rows in another order."""

    def cache(self, column, secret):
        places, notes = super().cache(column, secret)
        return places[:, ::-1], notes

    def decode(self, received):
        recipe = super().decode(received)
        terms = recipe.take(Source.CACHE)
        index = self.cached_count - 1 - terms.indices
        return recipe.xor(Source.CACHE, row=terms.rows, file=terms.files, index=index)


@long
@pytest.mark.parametrize(
    "design",
    [
        {
            "scheme": "privacy-key",
            "memory": "0.55",
            "flags": MemoryFlags(Fraction(55, 100), 0, "m"),
        },
        {"scheme": "privacy-key"},
        {"scheme": "secure", "t": 2},
        {"scheme": "plain"},
        {"scheme": "unicast"},
        {"scheme": Backwards, "t": 2},
    ],
    ids=lambda design: scheme_name(design["scheme"]),
)
async def test_every_kind_of_change_fetches_only_what_changed(tmp_path, striped, design):
    site = Local(tmp_path, 3, SIZES)
    site.scheme = scheme_name(design["scheme"])
    # The ninth file makes privacy-key's headers longer.
    changes = [{"a": 20_000}, {"c": 71_000, "k": 1}, {"d": 30_000}, "c"]
    with closing(Tap(site.group, LOOPBACK)) as tap:
        async with site.serving({"stock": 6}, **design):
            await site.fill_all()
            for round, change in enumerate(changes):
                added = {} if isinstance(change, str) else change
                site.write(added) if added else site.remove(change)
                site.look()
                fetched, codec = await site.fill_all(), site.store.snapshot.codec
                carried = design["scheme"] == "secure" or (round < 2 and "key" in site.scheme)
                keys = codec.key_bytes * (2.5 if carried else 6)
                assert max(fetched) <= sum(added.values()) + keys + 3000
                assert round != 1 or site.store.snapshot.cuts
                assert not list(site.user(0).glob("cache/[pu]*"))
                assert await site.deliver([min(added, default="h"), "b", "f"]) == [round] * 3
        tap.drain()
    assert not codec.pad_bytes or (tap.data and reused_pads(tap.datagrams) == 0)


@long
@pytest.mark.parametrize(
    "design",
    [*({"scheme": name} for name in BUILT_IN), {"scheme": "privacy-key", "pads": "stream"}],
    ids=lambda design: "-".join(design.values()),
)
async def test_every_scheme_delivers_after_a_change_and_a_revocation(tmp_path, striped, design):
    site = Local(tmp_path, 3, SIZES)
    async with site.serving({"stock": 2}, **design):
        await site.fill_all()
        site.write({"a": 71_000})
        site.look()
        await site.fill_all()
        await site.deliver("abf")
        await asyncio.to_thread(membership.revoke, site.credentials, 2)
        await asyncio.gather(site.get(0, "h", filling=True), site.get(1, "a", filling=True))


def test_carried_keys_get_fresh_pad_bytes_and_a_fresh_mask_bit(tmp_path):
    site = Local(tmp_path, 8, {"a": 800, "c": 800})
    store = site.open_store(scheme="privacy-key")
    old, name = store.snapshot.codec, store.placement()[0]
    before = [store.keys(name, round) for round in range(8)]
    site.write({"b": 1600})
    site.look()
    new, after = store.snapshot.codec, [store.keys(store.placement_id, r) for r in range(8)]
    masks = [np.array([keys.drawn["0/masks"] for keys in both]) for both in (before, after)]
    assert (masks[1][..., [0, 2]] == masks[0]).all() and 8 < masks[1][..., 1].sum() < 56
    for was, now in zip(before, after, strict=True):
        was, now = (
            key_updates._tables(codec, keys.pads, pads=True)[1].read(np.arange(28), 0, 200)
            for codec, keys in ((old, was), (new, now))
        )
        assert (was[:, :100] == now[:, :100]).all() and now[:, 100:].astype(bool).mean() > 0.9


@long
async def test_an_update_that_is_cut_at_any_write_resumes_and_loses_nothing(tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    def dying(real):
        def call(*arguments, **keywords):
            if "user-0" in str(arguments[0]) and next(writes) == step:
                raise Killed
            return real(*arguments, **keywords)

        return call

    site = Local(tmp_path, 2, {f"{n:02}": 6000 for n in range(30)})
    async with site.serving({"wait": 0, "stock": 2}, scheme="privacy-key"):
        first = await site.fill(0)
        monkeypatch.setattr(os, "replace", dying(os.replace))
        for step in itertools.count():
            site.write({f"new-{step}": 600})
            site.look()
            writes = itertools.count()
            try:
                await site.fill(0)
                break
            except Killed:
                assert await site.fill(0) < first / 15
                cache, store = site.cache(0), site.store
                name, placement = store.placement()
                _, held, keys = cache.contents(1)
                codec = store.snapshot.codec
                assert (held == collect(codec.cache(0, placement)[1])).all()
                assert (keys == collect(codec.keys(0, placement, store.keys(name, 1)))).all()
        assert step > 10


async def test_a_damaged_part_of_the_old_cache_or_keys_is_not_kept(tmp_path):
    site = Local(tmp_path, 2, SIZES)
    async with site.serving({"wait": 0}, scheme="privacy-key"):
        await site.fill(0)
        for name in ("cache", "keys-0"):
            with (site.user(0) / "cache" / name).open("r+b") as file:
                file.write(b"\xff" * 100)
        site.write({"a": 10})
        site.look()
        await site.fill(0)
        await site.get(0, "b")


def test_the_server_reads_only_what_changed_and_its_disk_stays_bounded(tmp_path, monkeypatch):
    site, chooser, read = Local(tmp_path, 2, SIZES), random.Random(1), []
    site.open_store(scheme="secure")
    real = copying._read
    monkeypatch.setattr(copying, "_read", lambda at, e: read.append(e.name) or real(at, e))
    inodes = set()
    for step in range(30):
        name = chooser.choice([*SIZES])
        site.write({name: chooser.randrange(60_000 if step < 20 else 100)})
        site.open_store(scheme="secure") if step % 7 == 0 else site.look()
        snapshot = site.store.snapshot
        assert read == [name]
        read.clear()
        for number, content in enumerate(site.files.values()):
            assert snapshot.content(number).tobytes() == content
            assert snapshot.fast_digests[number] == blake3(content).digest()
        [facts] = map(os.stat, tmp_path.glob("server/state/*/files"))
        assert len(snapshot.library) <= 2 * sum(snapshot.codec.sizes)
        assert facts.st_size <= 2 * sum(SIZES.values())
        inodes.add(facts.st_ino)
    assert len(inodes) < 5


def test_an_open_round_keeps_its_bytes_through_changes_and_a_crash(tmp_path, monkeypatch):
    site = Local(tmp_path, 2, SIZES)
    store = site.open_store(scheme="privacy-key")
    sent = collect(store.spend(store.placement()[0], [0, 1], 1400).stream())
    for step in range(4):
        site.write({"b": 60_000, "d": 100})
        gc.collect()
        store = site.open_store(scheme="privacy-key") if step % 2 else store
        site.look()

    def fail(*_):
        raise RunError("No space left on device")

    site.write({"b": 60_000})
    with monkeypatch.context() as patch:
        patch.setattr(updates.Updater, "_adopt", fail)
        site.look()
    store = site.open_store(scheme="privacy-key")
    assert store.snapshot.content(0).tobytes() == site.files["b"]
    assert (collect(store.resume().stream()) == sent).all()
    store.end_round(0)
    assert len(list(tmp_path.glob("server/state/library-*"))) == 1


async def test_an_idle_server_takes_up_a_change_by_itself(tmp_path):
    site = Local(tmp_path, 2, SIZES)
    async with site.serving(scheme="secure"), asyncio.timeout(60):
        site.write({"a": 1})
        site.store.updater.idle_look_at = 0
        while site.store.snapshot.codec.files == len(SIZES):
            await asyncio.sleep(0.02)


def test_memory_keeps_its_arrays_until_the_flags_change_or_the_library_doubles(tmp_path):
    def served(memory, **options):
        flags = MemoryFlags(Fraction(memory), None, memory)
        store = site.open_store(flags, scheme="privacy-key", memory=memory, **options)
        return store.snapshot.manifest.design

    def planned(memory):
        return make_design(4, len(site.files), scheme="privacy-key", memory=memory)

    site = Local(tmp_path, 4, {f"{n}": 100 for n in range(10)})
    first = served("0.45")
    site.write({"a": 100})
    assert served("0.45") == first != planned("0.45")
    assert served("0.45", replan=True) == planned("0.45")
    site.write({"b": 100})
    assert served("0.46") == planned("0.46")
    site.write({f"c{n}": 100 for n in range(13)})
    assert served("0.46") == planned("0.46")


@pytest.mark.parametrize(("scheme", "hidden"), [("secret-sharing", True), ("secure", False)])
async def test_a_scheme_with_secret_files_gives_out_no_digest(tmp_path, scheme, hidden):
    site = Local(tmp_path, 2, {"a": 10, "b": 10})
    async with site.serving(scheme=scheme):
        await site.fill(0)
    stored = b"".join(path.read_bytes() for path in site.user(0).glob("cache/*"))
    digests = tuple(hashlib.sha256(content).digest() for content in site.files.values())
    assert [digest in stored for digest in digests] == [not hidden] * 2
    assert site.store.snapshot.manifest.catalog.digests == digests
