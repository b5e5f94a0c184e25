import json

import pytest

from hushcast import InputError
from tests.arrays.cli import run
from tests.arrays.reference import PAPER_4


def parameters(*arguments):
    fields = json.loads(run("array", *arguments, "--json"))
    return tuple(fields[key] for key in ("kind", *"KFZS"))


def test_the_summary_is_exact_and_says_whether_the_bound_is_met():
    shown = run("array", "--users", 4, "--t", 1)
    assert "(4,7,1,6) SPDA" in shown and "4/7" in shown and "6/7 = 0.85714: met" in shown
    assert "33.3% above" in run("array", "--users", 5)


def test_json_has_null_for_a_star():
    assert json.loads(run("array", "--users", 4, "--json"))["rows"] == PAPER_4


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--users 10 --t 3", ("spda", 10, 285, 117, 210)),
        ("--users 10 --t 3 --lift", ("spda", 10, 225, 57, 210)),
        ("--users 4 --t 2 --family mn", ("pda", 4, 6, 3, 4)),
        ("--users 12 --family a --lift", ("spda", 12, 48, 16, 32)),
        ("--family b --q 3 --m 2", ("pda", 9, 18, 12, 9)),
        ("--family grid(5,2)", ("pda", 50, 100, 20, 1000)),
        ("--family MN(2,1)*a(2,1) --lift --copies 2", ("spda", 16, 5, 3, 4)),
        ("--users 12 --copies 3", ("spda", 12, 7, 1, 18)),
    ],
)
def test_the_flags_pick_the_array(arguments, expected):
    assert parameters(*arguments.split()) == expected


@pytest.mark.parametrize("name", ["a.csv", "a.json", "a.tex"])
def test_a_saved_array_lifts_and_is_never_replaced_silently(tmp_path, name):
    path = tmp_path / name
    run("array", "--users", 4, "--family", "mn", "--out", path)
    with pytest.raises(InputError, match="--force"):
        run("array", "--users", 3, "--out", path)
    assert parameters(path, "--lift") == ("spda", 4, 7, 1, 6)
    run("array", "--users", 3, "--out", path, "--force")
    assert parameters(path) == ("spda", 3, 6, 2, 3)


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "a.csv --t 1",
        "--users 7 --family a",
        "--users 8 --family a --m 2",
        "--users 8 --family a --t 2",
        "--users 7 --copies 2",
        "--family gird",
        "--family grid(2,1) --q 2",
        "--users 4 --json --format csv",
        "--users 4 --out a.xlsx",
    ],
)
def test_flags_that_disagree_are_refused(arguments):
    with pytest.raises(InputError):
        run("array", *arguments.split())


def test_transpose_goes_with_every_array_file(tmp_path):
    path = tmp_path / "users-as-rows.txt"
    path.write_text("* 0\n* 1\n0 *\n1 *\n")
    assert parameters(path) == ("pda", 2, 4, 2, 2)
    assert parameters(path, "--transpose") == ("pda", 4, 2, 1, 2)
    assert "(4,2,1,2) PDA" in run("explain", "--scheme", "plain", "--array", path, "--transpose")
    for command in ("demo", "serve", "audit"):
        assert "--transpose" in run(command, "--help")
    with pytest.raises(InputError, match="needs --array"):
        run("explain", "--transpose")
