"""One running deployment, led through rounds that differ, as an experiment would."""

import asyncio
import os
import signal
from dataclasses import replace

import pytest

from hushcast import make_design
from hushcast.errors import RunError
from hushcast.host.multicast import Group
from hushcast.transport.impairment import Impairment
from hushcast_lab.launch import processes
from hushcast_lab.launch.deployment import Setup, delivered
from hushcast_lab.launch.processes import in_processes
from hushcast_lab.launch.workspace import workspace
from tests.support.site import free_port, write_library


@pytest.mark.parametrize("forking", [True, pytest.param(False, marks=pytest.mark.long)])
async def test_users_who_share_a_process_are_seen_to_ask_and_fill_again(
    tmp_path, monkeypatch, forking
):
    monkeypatch.setattr(processes, "FORKING", forking and processes.FORKING)
    files = write_library(tmp_path / "library", {"a": 3000, "-b": 5000, "c": 1})
    group = Group("239.255.74.98", free_port())
    setup = Setup(make_design(3, 3), tmp_path / "library", group, Impairment(), None, settle=0)
    with workspace(tmp_path / "out") as work:
        async with in_processes(replace(setup, per_process=2), work) as deployment:
            await deployment.start_server(quorum=3)
            await deployment.start_relay()
            await deployment.fill(range(3))
            for demands in (["a", "-b", "c"], ["c", "a", "-b"]):
                traffic = (await deployment.round(demands, refill=True)).traffic
                for user, name in enumerate(demands):
                    assert (work.folder / delivered(user)).read_bytes() == files[name]
                    get, fill = (
                        e.at for e in traffic.tls if (e.user, *e[3:5]) == (user, "open", True)
                    )
                    assert get < traffic.multicast[-1].at < fill
    assert deployment.users[0].pid == deployment.users[1].pid != deployment.users[2].pid


async def test_rounds_with_changing_absences_until_the_server_is_stopped(tmp_path):
    files = write_library(tmp_path / "library", {"a": 3000, "-b": 5000, "c": 1})
    group = Group("239.255.74.98", free_port())
    setup = Setup(make_design(2, 3), tmp_path / "library", group, Impairment(), None, settle=0)
    plan = [["a", "-b"], [None, "c"], ["-b", None], ["c", "a"]]
    results = []

    async def play(work):
        async with in_processes(setup, work) as deployment:
            await deployment.start_server(quorum=2)
            for demands in plan:
                await deployment.fill([0, 1])
                assert (deployment.users[0].folder / "user-0/cache/cache.json").exists()
                results.append(await deployment.round(demands))
                for user, name in enumerate(demands):
                    got = deployment.users[user].folder / delivered(user)
                    assert name is None or got.read_bytes() == files[name]
            # The command ends in good order, which is still a failure of the run.
            os.kill(deployment.server.pid, signal.SIGTERM)
            await asyncio.sleep(30)

    with workspace(tmp_path / "out") as work, pytest.raises(RunError, match="The server failed"):
        await play(work)
    assert [result.record["round"] for result in results] == [0, 1, 2, 3]
    assert [[r and r.name for r in result.receipts] for result in results] == plan
    assert [user["outcome"] for user in results[1].record["users"]] == ["absent", "received"]
    assert (tmp_path / "out/demo.log").read_text().count("User 0: Privacy") == len(plan)
