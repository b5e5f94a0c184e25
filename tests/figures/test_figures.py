import csv
from math import comb
from xml.etree import ElementTree

import pytest

from hushcast import InputError
from hushcast.arrays import cut_set_bound, lift, mn_array, yma_bound
from hushcast.planning.comparison import comparison
from hushcast_lab.figures.plot import draw
from tests.arrays.cli import run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("figures") / "new"
    run("figures", "--out", out)
    return out


def row(folder, series, t, files=""):
    with (folder / "comparison.csv").open() as file:
        key = (series, str(t), str(files))
        (found,) = (r for r in csv.DictReader(file) if (r["series"], r["t"], r["N"]) == key)
    return found


@pytest.mark.parametrize(
    "expected",
    [
        (1, 19, 1, 45, 0.52632, 2.36842, 2.36842),
        (2, 100, 28, 120, 0.64000, 1.20000, 0.66977),
        (3, 285, 117, 210, 0.70526, 0.73684, 0.43211),
        (4, 336, 84, 252, 0.62500, 0.75000, 0.75000),
        (5, 462, 210, 210, 0.72727, 0.45455, 0.37618),
        (8, 55, 37, 10, 0.83636, 0.18182, 0.18094),
        (9, 11, 9, 1, 0.90909, 0.09091, 0.09091),
    ],
)
def test_the_csv_has_the_values_for_ten_users(folder, expected):
    found = row(folder, "paper", expected[0])
    columns = ("t", "F", "Z", "S", "memory_ratio", "rate", "lower_bound")
    assert tuple(round(float(found[column]), 5) for column in columns) == expected


def test_the_csv_has_the_rivals_corrected_point(folder):
    found = row(folder, "wan-caire", 27, 50)
    assert found["F"] == "108005542104610"
    assert [round(float(found[c]), 5) for c in ("memory_ratio", "rate")] == [0.53984, 0.82172]


def test_the_added_series(folder):
    assert row(folder, "lifted-mn", 3)["F"] == str(lift(mn_array(10, 3)).packets)
    assert float(row(folder, "privacy-key", 5, 50)["memory_ratio"]) == 0.51
    assert float(row(folder, "non-private", 5)["rate"]) == 5 / 6


def test_the_csv_says_what_each_bound_binds_and_no_point_is_below_the_general_ones(folder):
    with (folder / "comparison.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {(r["series"], r["binds"]) for r in rows if r["binds"]} == {
        ("lower-bound", "SPDAs alone"),
        ("cut-set", "any scheme"),
        ("yma", "any scheme"),
    }
    for r in rows:
        memory, rate = float(r["memory_ratio"]), float(r["rate"])
        if bound := {"cut-set": cut_set_bound, "yma": yma_bound}.get(r["series"]):
            assert rate == pytest.approx(bound(10, 50, memory))
        elif not r["binds"]:
            assert rate >= yma_bound(10, int(r["N"] or 50), memory) - 1e-12


def test_each_format_is_real_and_is_not_replaced_silently(folder):
    assert ElementTree.parse(folder / "comparison.svg").getroot().tag.endswith("svg")
    assert (folder / "comparison.pdf").read_bytes().startswith(b"%PDF")
    assert (folder / "comparison.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="--force"):
        run("figures", "--users", 4, "--out", folder)


def test_the_rivals_curve_follows_the_papers_table():
    points = [p for p in comparison(6, [30]) if p.series == "wan-caire"]
    assert [p.t for p in points] == list(range(8, 30))
    for p in points:
        trimmed = comb(23, p.t - 7)
        packets = comb(30, p.t) - trimmed
        assert p.packets == str(packets)
        assert p.memory_ratio == (comb(29, p.t - 1) - trimmed) / packets
        assert p.rate == comb(30, p.t + 1) / packets


@pytest.mark.parametrize("users", [2, 200])
def test_any_number_of_users_draws_every_series(users):
    assert len(draw(users, comparison(users)).legends[0].get_texts()) == 10


@pytest.mark.parametrize(("users", "files"), [(1, []), (10, [12]), (10**9, []), (4, [10**9])])
def test_sizes_outside_the_formulas_are_refused(users, files):
    with pytest.raises(InputError):
        comparison(users, files)
