"""Separate server and client processes: fills, rounds, and what a user is told."""

import json
import shutil
import signal
import stat

import pytest

from hushcast.schemes import BUILT_IN
from tests.support.processes import Fault
from tests.support.site import Site


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_every_scheme_serves_round_after_round_across_restarts(site, scheme):
    for names in ("abc", "dda"):
        site.serve("--scheme", scheme)
        site.fill_all()
        site.server.kill()
        site.serve("--scheme", scheme, "--rounds", 1)
        site.deliver(names)
        site.server.succeed()
    assert site.record()["round"] == 1


def test_the_plain_socket_path_delivers(site):
    site.serve(HUSHCAST_PLAIN_UDP="1")
    site.fill_all()
    site.deliver("abc", HUSHCAST_PLAIN_UDP="1")
    assert site.record()["repair_bytes"] == 0


def test_absent_users_hold_nobody_up_and_a_latecomer_is_told_what_to_do(site):
    site.serve("--wait", 0.1)
    site.fill_all()
    site.deliver("a")
    record = site.record()
    assert [user["outcome"] for user in record["users"]] == ["received", "absent", "absent"]
    assert record["private"]
    late = site.get(1, "b")
    assert late.wait() == 1
    assert "The cache is spent: round 0" in late.err and "hushcast fill" in late.err
    assert list(site.out(1).iterdir()) == []
    site.fill(1).succeed()
    assert site.receipt(site.get(1, "b"))["round"] == 1
    assert site.record(1)["multicast_bytes"] == record["multicast_bytes"]


def test_stocked_keys_run_out_and_are_never_reused(site):
    site.serve("--scheme", "privacy-key")
    site.fill_all("--rounds", 2)
    site.deliver("aaa")
    site.deliver("bba")
    assert site.record(1)["private"]
    dry = site.get(0, "c")
    assert dry.wait() == 1
    assert "no keys for round 2" in dry.err
    refill = json.loads(site.fill(0, "--rounds", 1, "--json").succeed().out)
    assert refill["rounds"] == [2]
    assert refill["fetched_bytes"] <= 1.05 * 2 / 3 * 200_000


def test_repeats_are_marked_for_the_operator_and_never_for_a_user(site):
    site.serve()
    enrolment = site.fill(0).succeed().err
    site.fill_all()
    getting = [site.get(user, name) for user, name in enumerate("aab")]
    for process in getting:
        site.receipt(process)
        assert "private" not in process.err + process.out
    assert "two users want the same file" in enrolment
    assert not site.record()["private"]
    assert "Round 0 is NOT private" in site.server.err


def test_a_changed_library_file_is_named_and_no_key_is_spent(site):
    site.serve()
    site.fill_all()
    site.files["c"] = bytes(200_000)
    (site.library / "c").write_bytes(site.files["c"])
    for process in [site.get(user, "a") for user in range(3)]:
        assert process.wait() == 1
        assert "'c' changed" in process.err
    site.fill_all()
    assert site.deliver("cab")[0]["round"] == 0


def test_a_touched_file_outdates_nothing(site):
    site.serve()
    site.fill_all()
    (site.library / "c").touch()
    assert len(site.deliver("abc")) == 3


def test_a_new_scheme_outdates_the_caches(site):
    site.serve("--scheme", "secure")
    site.fill_all()
    site.server.kill()
    site.serve("--scheme", "secure", "--t", 2)
    getting = site.get(0, "a")
    assert getting.wait() == 1
    assert "scheme or array changed" in getting.err


def test_an_interrupted_fill_resumes(tmp_path):
    with Site(tmp_path, 2, {"a": 6_000_000, "b": 6_000_000}) as site:
        site.serve()
        assert site.fill(0, fault=Fault("kill", 52)).wait() == -signal.SIGKILL
        held = (site.user(0) / "cache" / "cache.part").stat().st_size
        resumed, whole = (json.loads(site.fill(k, "--json").succeed().out) for k in (0, 1))
        assert 0 < held <= whole["fetched_bytes"] - resumed["fetched_bytes"]
        site.deliver("ab")


def test_a_damaged_cache_gives_an_error_and_never_wrong_bytes(site):
    site.serve()
    site.fill_all()
    with (site.user(0) / "cache" / "cache").open("r+b") as cache:
        cache.write(b"rot")
    getting = [site.get(user, name) for user, name in enumerate("abc")]
    assert getting[0].wait() == 1
    assert "does not match its digest" in getting[0].err
    assert list(site.out(0).iterdir()) == []
    site.receipt(getting[1])
    assert site.record()["complete"], "the server must not learn what a user failed to decode"


def test_ls_works_before_a_fill_and_then_without_the_server(tmp_path):
    with Site(tmp_path, 2, {"plain": 5, "evil\x1b[2J": 0}) as site:
        site.serve()
        online = site.start("ls", site.user(0)).succeed().out
        site.server.kill()
        assert site.start("ls", site.user(0)).succeed().out == online
        assert online.split() == ["0", "B", "evil\\x1b[2J", "5", "B", "plain"]


def test_get_checks_its_input_before_it_asks(site):
    assert "Run `hushcast fill` first" in site.get(0, "a").await_log("error").err
    site.serve()
    site.fill(0).succeed()
    kept = site.folder / "kept"
    kept.write_text("mine")
    for arguments, message in ((("aa",), "Did you mean 'a'?"), (("a", "--out", kept), "exists")):
        process = site.start("get", site.user(0), *arguments)
        assert process.wait() == 2
        assert message in process.err
    assert kept.read_text() == "mine"


def test_secrets_are_private_and_logs_hold_no_demand(tmp_path):
    with Site(tmp_path, 2, {"first-secret": 900, "second-secret": 900}) as site:
        site.serve("--scheme", "privacy-key")
        site.fill_all()
        site.deliver(list(site.files))
        site.record()
        for party in ("server", "user-0"):
            for path in (site.folder / party).rglob("*"):
                assert stat.S_IMODE(path.stat().st_mode) == (0o700 if path.is_dir() else 0o600)
        assert "secret" not in site.server.err + site.server.out
        assert (
            json.loads((site.folder / "server/state/state.json").read_text())["open_demands"] == []
        )


def test_deleting_the_servers_state_costs_only_a_new_fill(site):
    for number in range(2):
        site.serve("--scheme", "privacy-key", "--rounds", 1)
        site.fill_all()
        assert site.deliver("abc")[0]["round"] == number
        site.server.succeed()
        shutil.rmtree(site.folder / "server" / "state")
