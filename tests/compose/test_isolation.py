"""What each container can see in the middle of a run, and what happens when one dies."""

import hashlib
import json
import time
from pathlib import Path

import pytest

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]
DEMANDS = ["red-rings.png", "blue-stripes.png", "green-checks.png"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


@pytest.fixture(scope="module")
def run(checkout):
    """Start a long run, and freeze its launcher once every user has a file."""
    before = checkout.runs()
    started = checkout.compose("up", "--detach", users=3, rounds=200, demands=",".join(DEMANDS))
    assert started.returncode == 0, started.stdout
    try:
        (folder,) = wait_for(lambda: checkout.runs() - before)
        wait_for((folder / "round-0" / "user-2" / DEMANDS[2]).exists)
        checkout.docker("pause", checkout.containers("launcher")[0]["Id"])
        yield folder
    finally:
        checkout.remove()


@pytest.fixture(scope="module")
def seen(checkout, run):
    """Return each party's own inventory, by service."""
    program = Path(__file__).with_name("inventory.py").read_text()
    return {
        service: [
            json.loads(checkout.docker("exec", container["Id"], "python", "-c", program))
            for container in checkout.containers(service)
        ]
        for service in ("server", "client", "wiretapper")
    }


def library_files(inventory, run):
    digests = {hashlib.sha256(p.read_bytes()).hexdigest(): p.name for p in run.glob("library/*")}
    return {digests[digest] for digest in inventory["digests"] if digest in digests}


def test_each_party_holds_one_key_and_the_wiretapper_none(seen):
    assert seen["wiretapper"][0]["keys"] == []
    keys = [party["keys"] for party in seen["server"] + seen["client"]]
    assert sorted(owner for ((owner, _),) in keys) == ["server", "user-0", "user-1", "user-2"]
    assert len({digest for ((_, digest),) in keys}) == 4


def test_a_client_sees_its_own_file_and_no_other(seen, run):
    # The same search does find the library where it is mounted.
    assert len(library_files(seen["server"][0], run)) == 8
    for client in seen["client"]:
        own = DEMANDS[int(client["keys"][0][0].removeprefix("user-"))]
        assert library_files(client, run) == {own}
        assert {name for name in DEMANDS if name in client["told"]} <= {own}
    assert not any(name in seen["wiretapper"][0]["told"] for name in DEMANDS)


def test_no_socket_is_left_to_ask_at_again(seen):
    for party in (party for parties in seen.values() for party in parties):
        assert party["sockets"] == [] and not party["mount_writable"]


def test_the_parties_have_no_privilege_and_no_way_out(checkout, seen):
    for service, parties in seen.items():
        for status in (party["status"] for party in parties):
            assert "0" not in status["Uid"].split() + status["Gid"].split()
            assert (int(status["CapBnd"], 16), status["NoNewPrivs"]) == (0, "1")
        for container in checkout.containers(service):
            (network,) = container["NetworkSettings"]["Networks"]
            assert json.loads(checkout.docker("network", "inspect", network))[0]["Internal"]
            assert all(m["Type"] == "volume" and not m["RW"] for m in container["Mounts"])
    assert list(checkout.containers("launcher")[0]["NetworkSettings"]["Networks"]) == ["none"]


def test_a_killed_client_ends_the_run_and_the_next_run_works(checkout, run, seen):
    launcher = checkout.containers("launcher")[0]["Id"]
    checkout.docker("kill", checkout.containers("client")[0]["Id"])
    checkout.docker("unpause", launcher)

    wait_for(lambda: not any(c["State"]["Running"] for c in checkout.containers()))
    assert checkout.docker("wait", launcher) == "1"
    assert "container was stopped or died" in checkout.compose("logs", "launcher").stdout
    assert (run / "round-0" / "user-0" / DEMANDS[0]).exists()
    again = checkout.compose("up", "--exit-code-from", "launcher", users=3)
    assert again.returncode == 0, again.stdout
