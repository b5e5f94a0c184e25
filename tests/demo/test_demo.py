"""`hushcast demo`, as a user runs it."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from functools import partial

import psutil
import pytest

from hushcast import make_design
from hushcast_lab.demo.preparation import prepare
from tests.support.processes import Process, until
from tests.support.site import write_library

AWKWARD = {"big": 300_000, "empty": 0, "a b/ünï ço.de": 777, "-dash": 1, "[red]x\x1b[2J": 9}


@pytest.fixture
def demo(tmp_path):
    def start(*arguments):
        return Process(tmp_path, "demo", "--out", tmp_path / "out", *arguments)

    return start


@pytest.fixture
def library(tmp_path):
    write_library(tmp_path / "library", AWKWARD)
    (tmp_path / "library" / "twin").write_bytes((tmp_path / "library" / "big").read_bytes())
    return tmp_path / "library"


def checked_report(out, library):
    report = json.loads((out / "report.json").read_text())
    for number, round in enumerate(report["rounds"]):
        assert len(round["demands"]) == report["users"]
        for user, name in enumerate(round["demands"]):
            folder = out / f"round-{number}" / f"user-{user}"
            if name is None:
                assert not folder.exists()
            else:
                assert (folder / name).read_bytes() == (library / name).read_bytes()
    return report


def test_the_default_demo(demo, tmp_path):
    screen = demo().succeed().out
    out = tmp_path / "out"
    report = checked_report(out, out / "library")
    assert (report["scheme"], report["users"], report["rate"]) == ("spda", 4, 6 / 7)
    (round,) = report["rounds"]
    assert round["private"] and round["delivery_seconds"] > 0
    assert 1 <= round["multicast_bytes"] / (report["rate"] * report["longest_file_bytes"]) <= 1.05
    assert round["offpeak_bytes"] > 4 * report["cache_bytes"] > round["private_bytes"] > 0
    assert report["wiretapper"]["datagrams"] and not report["wiretapper"]["leaks"]
    assert report["wiretapper"]["not_tested"] == ["timing"] and "found nothing" in screen
    assert 0 < round["uplink_bytes"] < round["private_bytes"]
    assert screen.count("verified") == 4
    assert {"capture.pcap", "report.html"} < {path.name for path in out.iterdir()}
    assert not list(out.rglob("*.pem"))


def test_an_awkward_library_with_fewer_files_than_users_over_lossy_rounds(demo, library, tmp_path):
    screen = demo(library, "--users", 7, "--t", 4, "--rounds", 2, "--loss", 0.05).succeed().out
    report = checked_report(tmp_path / "out", library)
    assert [round["private"] for round in report["rounds"]] == [False, False]
    assert "NOT private" in screen
    assert "[red]x\\x1b[2J" in screen and "\x1b" not in screen


def test_privacy_key_keeps_one_placement_for_repeated_demands(demo, library, tmp_path):
    demands = ["--demand=big", "--demand=big", "--demand=-dash"]
    flags = ("--scheme", "privacy-key", "--users", 3, "--rounds", 20)
    demo(library, *flags, *demands).succeed()
    rounds = checked_report(tmp_path / "out", library)["rounds"]
    assert len(rounds) == 20 and all(round["private"] for round in rounds)
    assert max(round["offpeak_bytes"] for round in rounds[1:]) <= 3 * 1.05 * 2 / 3 * 300_000


def test_the_wiretapper_names_every_demand_from_clear_headers(demo, tmp_path):
    process = demo("--users", 6, "--weaken", "clear-headers").succeed()
    verdict = json.loads((tmp_path / "out" / "report.json").read_text())["wiretapper"]
    assert (verdict["demands_named"], verdict["demands_total"]) == (6, 6)
    assert "WEAKENED" in process.err


def test_on_an_emulated_link_the_wiretapper_reads_unpadded_requests(demo, library, tmp_path):
    flags = ("--link=4M", "--delay=10ms", "--jitter=2ms", "--user-link=1=2M", "--users=2")
    process = demo(
        library, *flags, "--weaken=no-padding", "--demand=big", "--demand=twin"
    ).succeed()
    report = checked_report(tmp_path / "out", library)
    (round,) = report["rounds"]
    assert report["wiretapper"]["leaking"] == ["sizes"] and "found nothing" not in process.out
    assert "That names" in " ".join(report["wiretapper"]["details"])
    assert report["link"]["user_rates"] == {"1": 2e6} and "4 Mbit/s shared" in process.out
    assert round["delivery_seconds"] > 8 * round["signal_bytes"] / 2e6
    trace = round["trace"]
    sent = sum(trace["data_rate"] + trace["repair_rate"]) * trace["step_seconds"] / 8
    assert sent == pytest.approx(round["multicast_bytes"] + 42 * round["datagrams"], rel=0.01)
    assert 0.01 < max(trace["user_queue_seconds"]) < 0.1
    assert "own link" in (tmp_path / "out" / "report.html").read_text()


def test_an_absent_user_holds_up_no_round_and_litter_is_skipped(demo, library, tmp_path):
    (library / ".DS_Store").write_bytes(b"litter")
    (library / "dangling").symlink_to("nowhere")
    demands = ["--demand=big", "--demand=ignored", "--demand=-dash"]
    process = demo(library, "--users", 3, "--absent", 1, "--rounds", 2, *demands).succeed()
    report = checked_report(tmp_path / "out", library)
    assert report["complete"] and report["files"] == len(AWKWARD) + 1
    for round in report["rounds"]:
        assert round["demands"] == ["big", None, "-dash"] and round["private"]
        assert [user["outcome"] for user in round["users"]] == ["received", "absent", "received"]
        assert round["unicast_bytes"] == pytest.approx(
            2 * (1 - report["memory_ratio"]) * 300_000, abs=1
        )
    assert process.out.count("(absent)") == 2 and "NOT" not in process.out
    assert process.err.count("Skipped 'dangling'") == 1


@pytest.mark.parametrize(
    ("demands", "asked"), [("ab", [None, "a", None, "b"]), ("?b?a", [None, "b", None, "a"])]
)
def test_demands_are_for_every_user_or_for_the_present(tmp_path, demands, asked):
    write_library(tmp_path / "library", {"a": 1, "b": 2})
    settings = {"out": tmp_path / "out", "demands": [*demands], "absent": [2, 0, 2]}
    demo = prepare(tmp_path / "library", 4, partial(make_design, 4), **settings)
    assert (demo.demands, demo.quorum) == ([asked], 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["{}/nowhere"], "does not exist"),
        (["{}/library/big"], "is not a folder"),
        (["{}/void"], "has no files"),
        (["{}/broken"], "leads nowhere"),
        (["{}/loop"], "leads back"),
        (["{}/vast"], "Too little disk"),
        (["{}"], "inside the library"),
        (["{}/library", *["--demand", "bigg"] * 4], "Did you mean 'big'?"),
        (["--demand", "x"], "4 users need 4 demands"),
        (["--demand", "x", "--absent", 0], "4 demands (or 3, without the absent)"),
        (["--absent", 4], "the users are 0 to 3"),
        (["--users", 1, "--absent", 0], "names every user"),
        (["--users", 40, "--t", 19], "t = "),
        (["--users", 100_000], "1 to 1,024 users"),
        (["--loss", 5], "Write 0.05"),
        (["--loss", "nan"], "share from 0"),
        (["--rate", "fast"], "not a usable rate"),
        (["--user-link", "4=2M"], "the users are 0 to 3"),
        (["--group", "10.0.0.1:5000"], "not a multicast group"),
        (["--scheme", "spad"], "Did you mean 'spda'?"),
        (["--weaken", "no-pad"], "Did you mean 'no-pads'?"),
    ],
)
def test_bad_input_is_named_before_anything_starts(demo, library, tmp_path, arguments, message):
    for name in ("void", "broken", "loop", "vast"):
        (tmp_path / name).mkdir()
    if "{}" not in arguments:
        (tmp_path / "broken" / "link").symlink_to("nowhere")
        (tmp_path / "loop" / "link").symlink_to(".")
    with (tmp_path / "vast" / "sparse").open("wb") as sparse:
        sparse.truncate(1 << 40 if "disk" in message else 0)
    process = demo(*(str(argument).format(tmp_path) for argument in arguments))
    assert process.wait() == 2
    assert message in process.err
    assert not (tmp_path / "out").exists()


def test_an_earlier_run_is_never_overwritten(demo, tmp_path):
    write_library(tmp_path / "out", {"report.json": 5})
    process = demo()
    assert process.wait() == 2
    assert "is not empty" in process.err


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("victim", "sign", "statuses"),
    [
        ("launcher", signal.SIGINT, {130}),
        ("launcher", signal.SIGKILL, {-9}),
        ("everyone", signal.SIGHUP, {1, 130}),
        ("child", signal.SIGKILL, {1}),
    ],
)
def test_no_process_key_or_partial_file_is_left_behind(demo, tmp_path, victim, sign, statuses):
    out = tmp_path / "out"
    process, log = demo("--users", 2, "--rate", "50k"), out / "demo.log"
    until(lambda: log.exists() and "begins" in log.read_text())
    children = psutil.Process(process.pid).children(recursive=True)
    launched = (child for child in children if "hushcast_lab.launch." in " ".join(child.cmdline()))
    parties = [child.pid for child in launched if not child.children()]
    assert len(parties) == 4 and list(out.rglob("*.pem")) and list(out.rglob("*.pads"))
    everyone = [process.pid, *(child.pid for child in children)]
    for pid in {"launcher": [process.pid], "child": parties[:1], "everyone": everyone}[victim]:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, sign)
    assert process.wait() in statuses
    until(lambda: not any(map(alive, children)), 30)
    assert {path.name for path in out.iterdir()} == {"demo.log", "library", "public.manifest"}
    assert victim != "child" or "ended with signal 9" in process.err


@pytest.mark.parametrize(("limit", "status"), [("-Sn", 0), ("-n", 2)])
def test_a_low_limit_on_open_files_is_raised_or_named(tmp_path, limit, status):
    command = [sys.executable, "-m", "hushcast_lab", "demo", "--users=2", f"--out={tmp_path / 'o'}"]
    limited = ["sh", "-c", f'ulimit {limit} 16 && exec "$@"', "sh", *command]
    done = subprocess.run(limited, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert ("ulimit -Hn" in done.stderr) == bool(status)


@pytest.mark.long
def test_the_header_gives_a_files_packets_and_not_the_arrays_rows(demo):
    screen = demo("--scheme", "secret-sharing", "--users", 3).succeed().out
    assert "F = 2\n" in screen and make_design(3, 8, scheme="secret-sharing")[0].F == 3


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("cache(self, *_): {}['hidden']", "faulty.py, line 4, in cache: KeyError."),
        pytest.param("encode(self, *_): 1 / 0", "in encode: ZeroDivision", marks=pytest.mark.long),
        pytest.param("decode(self, _): {}[0]", "line 4, in decode: ", marks=pytest.mark.long),
        pytest.param(
            "decode(self, _): return hushcast.Recipe(self.array.packets)",
            "Check that Faulty.decode",
            marks=pytest.mark.long,
        ),
    ],
)
def test_a_bug_in_a_users_scheme_is_laid_on_that_scheme(demo, tmp_path, body, words):
    path = tmp_path / "faulty.py"
    path.write_text(
        f"import hushcast.schemes\n\nclass Faulty(hushcast.schemes.Secure):\n def {body}"
    )
    process = demo("--scheme", path, "--users", 2)
    assert process.wait() in (1, 2) and words in process.err and "Traceback" not in process.err
