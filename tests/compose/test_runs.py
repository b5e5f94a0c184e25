"""Whole runs, one after another in the same checkout, as a user would make them."""

import json
import random

import pytest

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]
FOR_SCRIPTS = ("--exit-code-from", "launcher")


def up(checkout, *flags, **settings):
    """Return the output, the folder and the report of a run that must succeed."""
    before = checkout.runs()
    done = checkout.compose("up", *flags, **settings)
    assert done.returncode == 0, done.stdout
    states = [container["State"] for container in checkout.containers()]
    assert {(s["Status"], s["ExitCode"]) for s in states} == {("exited", 0)}, done.stdout
    (run,) = checkout.runs() - before
    return done.stdout, run, json.loads((run / "report.json").read_text())


def assert_delivered(run, report, library):
    assert report["complete"]
    for number, round in enumerate(report["rounds"]):
        assert len(round["demands"]) == report["users"]
        for user, name in enumerate(round["demands"]):
            folder = run / f"round-{number}" / f"user-{user}"
            if name is None:
                assert not folder.exists()
            else:
                assert (folder / name).read_bytes() == (library / name).read_bytes()


def assert_captured(run, report):
    signals = sum(round["signal_bytes"] for round in report["rounds"])
    assert (run / "capture.pcap").stat().st_size > report["wiretapper"]["captured_bytes"]
    assert report["wiretapper"]["captured_bytes"] >= signals > 0
    assert "sizes" not in report["wiretapper"]["not_tested"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_image_has_the_c_loop_and_no_compiler(checkout):
    (image,) = checkout.docker(
        "images", "--format={{.Repository}}", f"{checkout.name}?client"
    ).split()
    run = ("run", "--rm", "--network=none", image)
    assert "XOR in C" in checkout.docker(*run, "hushcast", "--version")
    find_compiler = ("sh", "-c", "command -v cc || true")
    assert checkout.docker(*run, *find_compiler) == checkout.docker(
        *run[:-1], checkout.base, *find_compiler
    )


def test_an_emulated_link_carries_the_round_past_the_wiretapper(checkout):
    _, run, report = up(checkout, users=2, link="4M", user_links="1=2M", weaken="no-padding")
    assert_delivered(run, report, run / "library")
    (round,) = report["rounds"]
    assert round["delivery_seconds"] > 8 * round["signal_bytes"] / 2e6
    assert report["wiretapper"]["leaking"] == ["sizes"]


def test_a_mistyped_path_is_refused(checkout):
    done = checkout.compose("up", *FOR_SCRIPTS, users=2, library="./mistyped")
    checkout.remove()
    assert done.returncode != 0
    if (checkout.folder / "mistyped").exists():
        assert "Compose has made that folder" in done.stdout
    else:
        assert "does not exist" in done.stdout


@pytest.mark.parametrize("users", [3, 6, 3])
def test_plain_up_delivers_the_samples_and_keeps_earlier_runs(checkout, users):
    earlier = contents(checkout.folder / "runs")
    output, run, report = up(checkout, users=users)

    assert (report["scheme"], report["users"]) == ("spda", users)
    assert len(checkout.containers("client")) == users
    assert_delivered(run, report, run / "library")
    assert_captured(run, report)
    assert report["rounds"][0]["private"] and not report["wiretapper"]["leaks"]
    assert "found nothing" in output and f"runs/{run.name}" in output
    assert report["rounds"][0]["demands"][0] in (run / "report.html").read_text()
    assert {path.stat().st_uid for path in (run.parent, run, *run.rglob("*"))} == {checkout.owner}
    assert earlier.items() <= contents(checkout.folder / "runs").items()


def test_a_private_library_under_another_scheme_with_loss(checkout):
    library = checkout.folder / "my files"
    sizes = {"a, b.bin": 300_000, "-n": 70_001, "deep/café.txt": 5, "empty": 0}
    for name, size in sizes.items():
        (library / name).parent.mkdir(0o700, exist_ok=True, parents=True)
        (library / name).write_bytes(random.Random(size).randbytes(size))
        (library / name).chmod(0o600)
    library.chmod(0o700)
    checkout.own(library)
    checkout.remove()
    settings = {"scheme": "privacy-key", "t": 2, "rounds": 2, "loss": 0.1, "seed": 1}
    settings |= {"users": 5, "absent": 1}
    demands = '"a, b.bin", -n,deep/café.txt,-n'
    _, run, report = up(checkout, *FOR_SCRIPTS, library="./my files", demands=demands, **settings)

    assert (report["scheme"], report["parts"][0]["F"]) == ("privacy-key", 10)
    asked = ["a, b.bin", None, "-n", "deep/café.txt", "-n"]
    assert [round["demands"] for round in report["rounds"]] == [asked, asked]
    assert all(round["private"] and round["repair_bytes"] for round in report["rounds"])
    assert_delivered(run, report, library)
    assert_captured(run, report)


def test_an_array_file_and_a_weakening_that_the_wiretapper_sees_through(checkout):
    (checkout.folder / "mine.csv").write_text("*,0\n0,*\n")
    settings = {"users": 2, "scheme": "secure", "array": "./mine.csv", "weaken": "no-pads"}
    output, run, report = up(checkout, **settings)

    assert (report["parts"][0]["array"], report["weaken"]) == ("mine.csv", ["no-pads"])
    assert_delivered(run, report, run / "library")
    assert report["wiretapper"]["leaks"] and "WEAKENED" in output


@pytest.mark.parametrize(
    ("flags", "settings", "message"),
    [
        ((), {"scheme": "spad"}, "Did you mean 'spda'?"),
        (FOR_SCRIPTS, {"rounds": "many"}, "Invalid value for 'HUSHCAST_ROUNDS'"),
        (FOR_SCRIPTS, {"absent": "0, 2"}, "HUSHCAST_ABSENT names user 2"),
        (FOR_SCRIPTS, {"array": "./void"}, "HUSHCAST_ARRAY names ./void, an empty folder"),
        (FOR_SCRIPTS, {"library": "./linked"}, "The link ./linked/away is absolute"),
    ],
)
def test_bad_input_ends_every_container_with_a_message(checkout, flags, settings, message):
    linked = checkout.folder / "linked"
    if not linked.exists():
        linked.mkdir()
        (checkout.folder / "void").mkdir()
        (linked / "away").symlink_to("/etc/passwd")
    before = checkout.runs()
    done = checkout.compose("up", *flags, users=2, **settings)

    assert message in done.stdout and "Traceback" not in done.stdout
    assert checkout.containers("launcher")[0]["State"]["ExitCode"] == 2
    assert not flags or done.returncode == 2
    assert not any(container["State"]["Running"] for container in checkout.containers())
    assert checkout.runs() == before
