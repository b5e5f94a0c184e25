"""`hushcast audit`, and the example in its documentation."""

import json
import re
from pathlib import Path

import pytest

import hushcast
from hushcast_wiretapper import Attack, audit
from tests.wiretapper.captures import run

ONE = ("--workers", 1, "--seed", 0)
PLANTED = ("--scheme", "tests.audit.planted:FixedLayout", "--attack", "known-library")


def test_a_weakened_run_warns_leaks_and_exits_0(capsys):
    status, out, err = run(capsys, "audit", *ONE, "--weaken", "no-pads", "--trials", 4, "--json")
    results = json.loads(out)
    assert status == 0 and "WARNING" in err
    assert [result["attack"] for result in results] == list(hushcast.Guarantee)
    keys = ("attack", "trials", "successes", "chance", "leaks", "promised")
    assert [results[1][key] for key in keys] == ["wiretap-demands", 4, 4, 0.05, True, False]


@pytest.mark.parametrize(
    "mode",
    [("--trials", 15, "--training", 0, "--files", 3, *ONE), ("--exact", "--workers", 1)],
    ids=str,
)
def test_a_broken_promise_exits_1(capsys, mode):
    status, out, err = run(capsys, "audit", *PLANTED, "--users", 2, *mode)
    assert status == 1 and "BROKEN" in out and "known-library" in err


def test_an_array_from_a_file_is_audited(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("*,0,1\n0,*,2\n1,2,*\n")
    arguments = ("--array", tmp_path / "a.csv", "--attack", "curious-user", "--trials", 4)
    status, out, _ = run(capsys, "audit", *ONE, *arguments, "--scheme", "secure")
    assert status == 0 and "(3,3,1,3)" in out and "4/4" in out
    assert "curious-user: A user can" in out


def test_the_documented_attack_runs_on_several_cores(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "audit.md").read_text()
    source = re.search(r"```python\n(# fields\.py\n.*?)```", page, re.DOTALL)[1]
    (tmp_path / "fields.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    [command] = re.findall(r"^\$ PYTHONPATH=\. hushcast (.*)", page, re.MULTILINE)
    status, out, _ = run(capsys, *command.split(), "--trials", 41, "--workers", 2, "--json")
    [result] = json.loads(out)
    assert (status, result["successes"], result["leaks"]) == (0, 41, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--attack", "colusion"], "Did you mean 'collusion'"),
        (["--attack", "nowhere:Mine"], "PYTHONPATH"),
        (["--attack", "json:JSONDecoder"], "not a subclass"),
        (["--attack", "hushcast_wiretapper:Attack"], "must set `guarantee`"),
        (["--weaken", "no-pad"], "Did you mean 'no-pads'"),
        (["--trials", 0], "--trials"),
        (["--seed", -1], "--seed"),
        (["--workers", 0], "worker"),
        (["--files", 1], "at least 2"),
        (["--files", 90_000], "limit"),
        (["--exact", "--trials", 5], "samples nothing"),
        (["--exact", "--attack", "mine:Mine"], "runs no attacker"),
    ],
)
def test_bad_input_exits_2(capsys, arguments, message):
    status, out, err = run(capsys, "audit", *arguments)
    assert (status, out) == (2, "") and message in err


def test_a_guess_that_is_no_number_is_explained():
    class Wordy(Attack):
        guarantee = "wiretap-sizes"

        def guess(self, view):
            return view.public.names[0]

    with pytest.raises(hushcast.InputError, match=r"Wordy\.guess returned str"):
        audit(attacks=[Wordy], trials=1)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.long)])
def test_an_error_in_an_attack_names_its_file_and_line(tmp_path, monkeypatch, capsys, workers):
    monkeypatch.syspath_prepend(tmp_path)
    (path := tmp_path / f"slip{workers}.py").write_text(
        "from hushcast_wiretapper import Attack\n"
        "class Slip(Attack):\n"
        "    guarantee = 'wiretap-sizes'\n"
        "    def guess(self, view):\n"
        "        return view.nothing\n"
    )
    status, _, err = run(capsys, "audit", "--attack", path, "--trials", 40, "--workers", workers)
    assert status == 2 and f"{path.name}, line 5" in err and "Traceback" not in err
