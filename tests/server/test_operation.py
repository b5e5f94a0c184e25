"""What an operator sees and does: status, stopping, old records, and the unit in the docs."""

import asyncio
import json
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import pytest

from hushcast.host.disk import locked
from hushcast_client.status import cache_status
from hushcast_server.membership import revoke
from hushcast_server.state import recorded_rounds
from hushcast_server.status import server_status
from tests.server.local import Local, until
from tests.support.site import Site
from tests.wiretapper.captures import run


async def test_status_follows_the_server_and_a_user_and_shows_no_demand(tmp_path):
    def of_user(user):
        return cache_status(site.connector(user, patience=0), site.cache(user))

    site = Local(tmp_path, 3, {"first-secret": 900, "second-secret": 900})
    assert not server_status(site.credentials).files
    async with site.serving(scheme="privacy-key"):
        await site.fill(0, 3)
        await site.fill(1, 2)
        getting = asyncio.create_task(site.get(0, "second-secret"))
        await site.until_waiting(0)
        seen = await asyncio.to_thread(server_status, site.credentials)
        assert (seen.running, seen.files, seen.stocked_rounds) == (True, 2, 3) and seen.free_bytes
        assert [(u.connected, u.waiting, u.filled, u.rounds) for u in seen.users] == [
            (True, True, True, 3),
            (False, False, True, 2),
            (False, False, False, 0),
        ]
        assert "secret" not in f"{asdict(seen)}{(tmp_path / 'server/live.json').read_text()}"
        site.server._rounds.queue.deadline = 0
        site.server._rounds._changed.set()
        await getting
        assert [(await of_user(user)).rounds for user in range(3)] == [2, 1, 0]
        site.write({"third": 1})
        site.look()
        assert "'third' was added" in (await of_user(1)).problem
    stopped = server_status(site.credentials)
    assert (stopped.running, stopped.next_round) == (False, 1)
    assert not any(user.connected or user.filled for user in stopped.users)


async def test_only_the_latest_records_are_kept_and_never_an_earlier_states(tmp_path):
    site = Local(tmp_path, 1, {"a": 10})
    (tmp_path / "server/rounds").mkdir()
    (tmp_path / "server/rounds/round-6.json").write_text("{}")
    async with site.serving({"keep_records": 2}, scheme="unicast", memory="0.5"):
        await site.fill(0)
        for _ in range(4):
            await site.get(0, "a")
        await until(lambda: len(site.records) == 4)
    assert sorted(recorded_rounds(tmp_path / "server")) == [6, 9, 10]
    assert not site.store.state.offpeak


@pytest.mark.parametrize("signals", [1, pytest.param(2, marks=pytest.mark.long)])
def test_one_signal_lets_the_round_end_and_a_second_does_not(tmp_path, signals):
    with Site(tmp_path, 2, dict.fromkeys("ab", 60_000)) as site:
        rate = "400k" if signals == 1 else "10k"
        server = site.serve("--scheme", "secure", "--wait", 0, "--rate", rate)
        getting = site.get(0, "a", "--fill")
        server.await_log("Round 0 begins").signal(signal.SIGTERM)
        server.await_log("Stopping once round 0 has ended")
        if signals == 2:
            server.signal(signal.SIGINT)
        assert ("Round 0 ended" in server.succeed().err) == (signals == 1)
        if signals == 2:
            server = site.serve("--scheme", "secure")
        assert site.receipt(getting)["round"] == 0


@pytest.mark.long
def test_the_commands_from_init_to_reissue(site):
    home = site.folder / "made"
    site.start("init", home, "--users", 2, "--port", site.port).succeed()
    ca_key = (home / "authority/key.pem").read_bytes()
    assert [path.parent.name for path in home.glob("*/*") if ca_key in path.read_bytes()] == [
        "authority"
    ]
    where = (home / "server", site.library, "--group", site.group, "--settle", 0)
    server = site.start("serve", *where, "--scheme", "secure").await_log("Serving")
    site.start("fill", home / "user-1").succeed()
    assert "for 4 rounds" in site.start("status", home / "user-1").succeed().out
    site.start("revoke", home / "server", "user-1").succeed()
    assert "revoked" in site.start("status", home / "user-1").succeed().out
    assert re.search(r"1 +revoked +no", site.start("status", home / "server").succeed().out)
    site.start("reissue", home, 1).succeed()
    site.start("fill", home / "user-1").succeed()
    seen = json.loads(site.start("status", home / "server", "--json").succeed().out)
    assert seen["running"] and [user["filled"] for user in seen["users"]] == [False, True]
    for words in (("revoke", home / "server", 2), ("status", home), ("reissue", site.folder, 0)):
        assert site.start(*words).wait() == 2
    server.signal(signal.SIGINT)
    server.succeed()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_the_unit_in_the_docs_passes_systemd_analyze(tmp_path):
    page = (Path(__file__).parents[2] / "docs/deployment.md").read_text()
    [unit] = re.findall(r"^```ini\n(.*?)^```", page, re.M | re.S)
    unit = unit.replace("/opt/hushcast/bin", str(Path(sys.executable).parent))

    def complaints(text):
        (path := tmp_path / "hushcast.service").write_text(text)
        done = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
        return done.returncode or "hushcast.service" in done.stdout + done.stderr

    assert not complaints(unit)
    assert complaints(unit.replace("Restart=", "Restrat="))


async def test_status_promises_a_revoked_user_nothing(tmp_path):
    site = Local(tmp_path, 2, {"a": 10})
    async with site.serving(scheme="secure"):
        await site.fill(1)
        await asyncio.to_thread(revoke, site.credentials, 1)
        seen = await cache_status(site.connector(1, patience=0), site.cache(1))
    assert seen.refused and seen.rounds == 0 and "revoked" in seen.problem


async def test_status_does_not_deny_the_fills_that_release_0_1_never_recorded(tmp_path):
    def filled():
        return [user.filled for user in server_status(site.credentials).users]

    site = Local(tmp_path, 2, {"a": 10})
    async with site.serving(scheme="secure"):
        await site.fill_all()
    state = tmp_path / "server/state/state.json"
    state.write_text(json.dumps(json.loads(state.read_text()) | {"version": 1}))
    with locked(tmp_path / "server"):  # All that shows of a running release 0.1.
        assert [user.connected for user in server_status(site.credentials).users] == [None, None]
    assert filled() == [None, None]
    async with site.serving(scheme="secure"):
        await site.fill(0)
    assert filled() == [True, None]


def test_a_quorum_that_no_round_can_hold_is_refused(tmp_path, capsys):
    site = Local(tmp_path, 3, {"a": 10})
    flags = ("--scheme", "hotplug", "--active", 2, "--quorum", 3)
    status, _, err = run(capsys, "serve", tmp_path / "server", site.library, *flags)
    assert status == 2 and "--quorum 3 is more than --active 2" in err
