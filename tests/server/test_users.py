"""Users who are shut out, users who come back, and users who must wait their turn."""

import asyncio
import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from hushcast import InputError, RunError
from hushcast.host.multicast import LOOPBACK
from hushcast.wire.datagram import HEADER, TAG_BYTES, Kind, parse_header
from hushcast_server import membership
from hushcast_server.store import Store
from tests.faults.tap import Tap
from tests.server.local import Local, until

SIZES = dict.fromkeys("abc", 3000)


@pytest.fixture
def site(tmp_path):
    return Local(tmp_path, 3, SIZES)


def revoke(site, user):
    return asyncio.to_thread(membership.revoke, site.credentials, user)


def opened_signals(cache, datagrams):
    """Try every stored key packet on every signal. The library's high nibbles are all zero."""
    [section] = cache.codec.sections
    heard = {
        header.chunk: datagram[HEADER.size : -TAG_BYTES]
        for datagram in datagrams
        if (header := parse_header(datagram)).kind == Kind.DATA
    }
    stream = np.frombuffer(b"".join(heard[n] for n in range(len(heard))), np.uint8)
    signals = section.split(stream, section.signal_count)[1].packets(0, section.stripes)
    stored = (section.split(cache.contents(r)[2], section.key_count)[1] for r in cache.rounds())
    keys = np.vstack([table.packets(0, section.stripes) for table in stored])
    return int(((signals[:, None] ^ keys) < 16).all(axis=2).any(axis=1).sum())


@pytest.mark.parametrize("retired", [True, False])
@pytest.mark.parametrize(
    "scheme",
    ["privacy-key", *(pytest.param(name, marks=pytest.mark.long) for name in ("spda", "secure"))],
)
async def test_a_revoked_user_is_cut_off_and_opens_no_later_signal(
    site, monkeypatch, scheme, retired
):
    def keep_the_keys(store):
        if store.state.retirement != store.retirement:
            store._disk.save(replace(store.state, retirement=store.retirement))

    if not retired:
        monkeypatch.setattr(Store, "retire", keep_the_keys)
    with closing(Tap(site.group, LOOPBACK)) as tap:
        async with site.serving({"wait": 600}, scheme=scheme):
            await site.fill_all()
            waiting = asyncio.create_task(site.get(2, "a"))
            await site.until_waiting(2)
            await revoke(site, 2)
            for attempt in (waiting, site.fill(2)):
                with pytest.raises(RunError, match="user 2 was revoked"):
                    await attempt
            for user in (0, 1):
                await site.fill(user)
            assert await site.deliver("bc") == [0, 0]
        tap.drain()
    held = site.cache(2).codec.sections[0].key_count
    assert opened_signals(site.cache(2), tap.datagrams) == (0 if retired else held)


@pytest.mark.long
async def test_the_others_keep_their_caches_and_the_open_round(tmp_path):
    site = Local(tmp_path, 2, {f"{n}": 60_000 for n in range(10)})
    async with site.serving({"rate": 4e5, "stall": 600, "stock": 2}, scheme="privacy-key"):
        await site.fill_all()
        getting = [asyncio.create_task(site.get(user, "3")) for user in range(2)]
        await until(lambda: site.server._rounds.running)
        await revoke(site, 1)
        finished, cut = await asyncio.gather(*getting, return_exceptions=True)
        assert finished == 0 and "revoked" in str(cut)
        await until(lambda: site.records)
        assert [user["outcome"] for user in site.records[0]["users"]] == ["received", "was revoked"]
        assert await site.fill(0) < 2 * site.cache(0).codec.key_bytes + 1000


async def test_a_revocation_holds_for_a_stopped_server_and_outlives_its_state(site):
    store = site.open_store(scheme="secure")
    name = store.placement()[0]
    pads = store.keys(name, 1).pads.tobytes()
    store.spend(name, [0, 1, 2], 1400)
    await revoke(site, 1)
    for _ in range(2):
        async with site.serving(scheme="secure"):
            assert not site.store.state.open_placement
            assert site.store.keys(site.store.placement()[0], 1).pads.tobytes() != pads
            with pytest.raises(RunError, match="revoked"):
                await site.fill(1)
        shutil.rmtree(site.folder / "server/state")


@pytest.mark.long
@pytest.mark.parametrize("revoked_first", [True, False])
async def test_a_certificate_reissued_elsewhere_displaces_the_old_one(site, revoked_first):
    office = site.folder / "office"
    shutil.move(site.folder / "authority", office / "authority")
    async with site.serving(scheme="secure"):
        await site.fill_all()
        first = site.store.placement_id
        if revoked_first:
            await revoke(site, 1)
        assert membership.reissue(office, "user-1").server is None
        site.user(1).rename(site.user("lost"))
        (office / "user-1").rename(site.user(1))
        await site.fill(1)
        assert site.store.placement_id != first
        with pytest.raises(RunError, match="a newer one has its place"):
            await site.fill("lost")
        await site.fill_all()
        assert await site.deliver("abc") == [0, 0, 0]

        # One that the server has never seen is covered too.
        membership.reissue(office, "1")
        await revoke(site, 1)
        (office / "user-1").rename(site.user("unseen"))
        with pytest.raises(RunError, match="revoked"):
            await site.fill("unseen")


async def test_a_reissue_beside_the_server_takes_effect_at_once(site):
    shutil.copytree(site.user(0), site.user("lost"))
    async with site.serving(scheme="secure"):
        await asyncio.to_thread(membership.reissue, site.folder, "0")
        with pytest.raises(RunError, match="revoked"):
            await site.fill("lost")
        await site.fill(0)


def test_bad_input_to_reissue_names_its_cause(site):
    for folder, user, cause in (
        (site.folder, "3", "from 0 to 2"),
        (site.folder, "-1", "no user '-1'"),
        (site.folder / "server", "0", "one party's folder"),
    ):
        with pytest.raises(InputError, match=cause):
            membership.reissue(folder, user)
    shutil.copy(site.user(0) / "key.pem", site.folder / "authority")
    with pytest.raises(InputError, match="not the CA's"):
        membership.reissue(site.folder, "0")
    shutil.rmtree(site.folder / "authority")
    with pytest.raises(InputError, match=r"release 0\.1 has none"):
        membership.reissue(site.folder, "0")


async def test_a_full_round_starts_at_once_and_the_rest_wait_in_order(tmp_path, monkeypatch):
    site = Local(tmp_path, 7, dict.fromkeys("ab", 500))
    async with site.serving({"wait": 600}, scheme="hotplug", active=2):
        for user, stock in enumerate([3, 3, 3, 1, 3, 3, 3]):
            await site.fill(user, stock)
        # Nothing can start until the requests are all in.
        with monkeypatch.context() as patch:
            patch.setattr(site.server._rounds.queue, "due", lambda *_: float("inf"))
            getting = []
            for user in (4, 0, 3, 6, 2, 5, 1):
                getting.append(asyncio.create_task(site.get(user, "a")))
                await site.until_waiting(user)
        site.server._rounds._changed.set()
        first, second, dry, *rest = await asyncio.gather(*getting, return_exceptions=True)
    assert [first, second, *rest] == [0, 0, 1, 1, 2, 2]
    assert "no keys for round 1: the stock has run out" in str(dry)
