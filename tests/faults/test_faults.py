"""One named case for each fault, and a short stretch of the campaign."""

import os
import signal
import subprocess

import pytest

from hushcast import RunError, make_design
from hushcast.host.disk import write_record
from hushcast.wire.datagram import Kind, parse_header
from hushcast_server.store import Store
from tests.faults import campaign
from tests.support.processes import Fault, until
from tests.support.site import Site, Sniffer

SIZES = dict.fromkeys("abcd", 600_000)
SLOW = ("--rate", "3M")


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path, 3, SIZES, campaign.low_nibbles) as made, Sniffer(made.group) as sniffer:
        made.sniffer = sniffer
        yield made


def mid_round(site, *flags):
    """Return the three clients, once signals are on the wire."""
    site.serve(*flags)
    site.fill_all()
    getting = [site.get(user, name) for user, name in enumerate("abc")]
    until(lambda: any(parse_header(d).kind == Kind.DATA for d in site.sniffer.datagrams))
    return getting


def test_a_disk_that_fills_after_the_last_datagram_ends_the_client(tmp_path):
    with Site(tmp_path, 2, {"a": 900, "b": 900}) as site:
        site.serve("--wait", 0)
        site.fill(0).succeed()
        # The round fits in one run, so the spool's only write comes after the client says "done".
        getting = site.get(0, "a", fault=Fault("full", 3))
        assert getting.wait() == 1
        assert "FAULT full at pwrite" in getting.err
        assert "No space left" in getting.err


def test_a_killed_server_resumes_the_round_with_the_same_ciphertext(site):
    getting = mid_round(site, *SLOW)
    site.server.kill()
    site.serve()
    assert [site.receipt(process)["round"] for process in getting] == [0, 0, 0]
    assert "Round 0 was interrupted" in site.server.err
    firsts = [d for d in site.sniffer.datagrams if parse_header(d)[1::4] == (Kind.DATA, 0)]
    assert len(firsts) == 2
    assert campaign.reused_pads(site.sniffer.datagrams) == 0


def test_a_library_edited_between_a_crash_and_a_restart_reuses_no_pad(site):
    getting = mid_round(site, *SLOW)
    site.server.kill()
    (site.library / "a").write_bytes(edited := campaign.low_nibbles("edited", SIZES["a"]))
    site.serve()
    assert [site.receipt(process)["round"] for process in getting] == [0, 0, 0]
    site.files["a"] = edited
    site.fill_all()
    assert site.deliver("abc")[0]["round"] == 1
    assert campaign.reused_pads(site.sniffer.datagrams) == 0


@pytest.mark.parametrize(
    ("sign", "outcome"),
    [(signal.SIGKILL, "was disconnected"), (signal.SIGSTOP, "stopped answering")],
)
def test_the_others_finish_and_the_server_names_who_did_not(site, sign, outcome):
    victim, *others = mid_round(site, *SLOW, "--stall", 2.5, "--rounds", 1)
    victim.signal(sign)
    for process in others:
        site.receipt(process)
    assert site.server.wait() == 1
    assert f"user 0 did not finish: it {outcome}" in site.server.err
    assert not (site.out(0) / "a").exists()


def test_a_frozen_client_is_left_behind_and_then_catches_up(tmp_path):
    with Site(tmp_path, 2, {"a": 24_000_000, "b": 1}) as site, Sniffer(site.group) as site.sniffer:
        site.serve("--rate", "100M", "--stall", 60)
        site.fill_all()
        slow, quick = site.get(0, "a"), site.get(1, "b")
        until(lambda: len(site.sniffer.datagrams) > 100)
        slow.signal(signal.SIGSTOP)
        site.receipt(quick)
        slow.signal(signal.SIGCONT)
        site.receipt(slow)
        assert [user["lagged"] for user in site.record()["users"]] == [True, False]


def test_a_killed_client_rejoins_its_round(site):
    victim, *others = mid_round(site, *SLOW)
    victim.kill()
    for process in (*others, site.get(0, "a")):
        assert site.receipt(process)["round"] == 0
    assert [path.name for path in site.out(0).iterdir()] == ["a"]
    assert site.record()["complete"]


def test_a_client_that_is_cut_off_reconnects(site):
    site.serve(*SLOW)
    site.fill_all()
    others = [site.get(user, "abc"[user]).await_log("Waiting") for user in (1, 2)]
    victim = site.get(0, "a", fault=Fault("cut", 10))
    for process in (victim, *others):
        assert site.receipt(process)["round"] == 0
    assert "Reconnecting" in victim.err


def test_a_state_write_that_fails_after_its_rename_loses_nothing(site, monkeypatch):
    def open_store():
        store = Store(
            site.folder / "server", site.library, lambda files: make_design(3, files), settle=0
        )
        store.open()
        return store

    def write_then_fail(*arguments):
        write_record(*arguments)
        raise RunError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(RunError):
        patch.setattr("hushcast.host.disk.write_record", write_then_fail)
        open_store()
    assert open_store().snapshot.manifest.catalog.names == tuple("abcd")


@pytest.fixture
def small_disk(site):
    """Moves a party's folder onto a real 4 MiB disk."""
    mounted = []

    def move(folder):
        kept = {path.name: path.read_bytes() for path in folder.iterdir()}
        mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", folder]
        if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("mounting a small disk needs root")
        mounted.append(folder)
        for name, data in kept.items():
            (folder / name).write_bytes(data)

    yield move
    for folder in mounted:
        subprocess.run(["umount", "-l", folder], check=True)


def fill_disk(folder, leave):
    facts = os.statvfs(folder)
    (folder / "ballast").write_bytes(bytes(facts.f_bavail * facts.f_frsize - leave))


def test_a_full_disk_at_a_user_is_named_and_the_fill_resumes(site, small_disk):
    small_disk(site.user(0))
    site.serve()
    fill_disk(site.user(0), leave=100_000)
    assert "Too little disk: the cache needs" in site.fill(0).await_log("error").err
    (site.user(0) / "ballast").unlink()
    site.fill_all()
    site.deliver("abc")


def test_a_full_disk_at_the_server_spends_no_key(site, small_disk):
    small_disk(site.folder / "server")
    site.serve()
    site.fill_all()
    fill_disk(site.folder / "server", leave=0)
    for process in [site.get(user, "a") for user in range(3)]:
        assert process.wait() == 1
        assert "Too little disk" in process.err
    (site.folder / "server" / "ballast").unlink()
    assert site.deliver("abc")[0]["round"] == 0
