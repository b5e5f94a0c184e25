import re
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hushcast import InputError
from hushcast_lab.link.settings import Link
from hushcast_lab.sweep import workload
from hushcast_lab.sweep.columns import MEASURES, NOTES
from hushcast_lab.sweep.experiment import example, parse
from hushcast_lab.sweep.grid import AXES

DOCS = Path(__file__).parents[2] / "docs" / "sweeps.md"
MANY = str(list(range(1, 1001)))


def test_a_setting_multiplies_only_the_points_that_it_applies_to():
    text = 'mode = ["memory", "audit"]\ndemand = ["uniform", "zipf"]\nzipf = [0.5, 1]\nt = [1, 2]'
    kinds = Counter((p["mode"], p["demand"]) for p in parse(text, "x").points)
    assert kinds == {("memory", "uniform"): 2, ("memory", "zipf"): 4, ("audit", None): 16}


def test_a_network_point_describes_its_link():
    text = 'mode = "network"\nlink = "10M"\ndelay = "20ms"\nuser_link = "1=2M + 0=1M"\n'
    clean, lossy = parse(text + "loss = [0, 0.1]\nburst = 4", "x").points
    assert clean.emulated_link() == Link(10e6, 0.02, user_rates=((0, 1e6), (1, 2e6)))
    assert (clean.impairment().burst, lossy.impairment().burst) == (1, 4)


def test_values_may_be_written_as_people_write_them():
    loose = 'File-Size = ["64 KiB", "1.5kB", 65536]\nloss = "7%"\nusers = [4.0, "5"]\n'
    loose += 'scheme = " Privacy_Key"\nmemory = ["1/3", "50%"]\nweaken = "no-pads + clear-headers"'
    strict = "file_size = [65536, 1500]\nloss = 0.07\nusers = [4, 5]\nscheme = 'privacy-key'\n"
    strict += 'memory = [0.3333333333333333, 0.5]\nweaken = "clear-headers+no-pads"'
    assert parse(loose, "x").settings() == parse(strict, "x").settings()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "sets nothing"),
        ("usres = 4", "Did you mean 'users'?"),
        ('scheme = "spad"', "Did you mean 'spda'?"),
        ("scheme = spda", "The line reads: scheme = spda"),
        ("scheme = “spda”", "plain quotes"),
        ("[grid]\nusers = 4", "remove that line"),
        ("[[plot]]\nusers = 4", "above the first [[plot]]"),
        ('[[plot]]\ny = "peak_rat"', "Did you mean 'peak_rate'?"),
        ('[[plot]]\ny = "delivery_seconds"', 'when mode is "network"'),
        ('[[plot]]\ny = "rate"\nx = "zipf"', "none of its runs sets"),
        ("users = true", "whole number"),
        ("users = []", "empty list"),
        ("loss = 5", '"5%"'),
        ("loss = nan", "from 0 to 0.9"),
        ('file_size = "1,000 KiB"', "Give a size"),
        ("t = 1\nmemory = 0.5", "not both"),
        ("zipf = 1", 'applies when demand is "zipf"'),
        ('link = "10M"', 'applies when mode is "network"'),
        ('mode = "network"\ndelay = 20', "a time with its unit"),
        ('mode = "network"\nburst = 4', "when loss is above 0"),
        ('mode = "network"\nuser_link = "9=2M"', "user_link names user 9"),
        ("version = 2", "this Hushcast reads 1"),
        ('files = 2000\nfile_size = "1 MiB"', "limit of 1.0 GiB"),
        (f"users = {MANY}\nfiles = {MANY}\nrounds = {MANY}", "limit of 100,000 runs"),
        ('mode = "audit"\nrepeats = 20000', "limit of 100,000 runs"),
        ("users = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_file_is_refused_with_its_cause(text, said):
    with pytest.raises(InputError, match=rf"(?s)^my\.toml: .*{re.escape(said)}"):
        parse(text, "my.toml")


ODD = ["1", "-1", "1e400", "9" * 400, "0x" + "f" * 5000, '"1/0"', '"%"', "true", "[[1]]", "{}"]
ODD += ["2024-01-02", '""', '"a:b"', "[1, 2.5]"]


@given(st.dictionaries(st.sampled_from([*AXES, "seed", "plot"]), st.sampled_from(ODD), max_size=2))
def test_any_value_is_read_or_refused(table):
    try:
        assert parse("\n".join(map(" = ".join, table.items())), "x").points
    except InputError as error:
        assert str(error).startswith("x: ")


def demands(text):
    return [workload.demands_of(run) for run in parse(f"rounds = 3\n{text}", "x").runs()]


def test_the_seed_and_the_repeat_fix_a_workload_but_its_rivals_do_not():
    (alone,) = demands("seed = 7")
    assert demands('seed = 7\nscheme = ["plain", "spda"]\nloss = [0, 0.1]') == [alone] * 4
    assert demands("seed = 7\nusers = [3, 4]")[1] == alone
    assert alone not in (demands("seed = 8")[0], demands("seed = 7\nrepeats = 2")[1])
    assert all(len(set(asked)) == 4 for asked in alone)


def test_zipf_demand_follows_its_law():
    (drawn,) = demands('demand = "zipf"\nzipf = 1\nfiles = 3\nusers = 4000')
    counts = Counter(file for asked in drawn for file in asked)
    shares = [counts[file] / 12_000 for file in range(3)]
    assert shares == pytest.approx([6 / 11, 3 / 11, 2 / 11], abs=0.015)


@pytest.mark.parametrize("name", ["headers", "loss", "zipf"])
def test_each_example_has_repeats_for_its_error_bars(name):
    assert parse(example(name), name).repeats > 1


def test_the_docs_have_a_valid_example_and_every_name():
    docs = DOCS.read_text(encoding="utf-8")
    assert len(parse(re.search(r"```toml\n(.*?)```", docs, re.S)[1], "docs").runs()) == 60
    assert {*AXES, *MEASURES, *NOTES} <= set(re.findall(r"`(\w+)`", docs))


def test_absent_user_is_swept_when_named_so_that_stored_sweeps_keep_their_runs():
    assert "absent-user" not in parse('mode = "audit"', "x").taken("attack")
    [point] = parse('mode = "audit"\nattack = "absent-user"\nweaken = "free-stand-ins"', "x").points
    assert (point["attack"], point["weaken"]) == ("absent-user", "free-stand-ins")
