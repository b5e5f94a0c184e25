"""A dry run refuses what the run would, and a sweep says how long it should take."""

import sys

import pytest

from hushcast import InputError
from hushcast_lab.sweep import forecast
from hushcast_lab.sweep.experiment import parse
from hushcast_lab.sweep.modes import carry_out
from tests.arrays.cli import run


@pytest.fixture
def grid(tmp_path):
    def write(text):
        (tmp_path / "grid.toml").write_text(text.replace("; ", "\n"))
        return tmp_path / "grid.toml"

    return write


@pytest.mark.parametrize(
    "text",
    [
        'mode = "network"; scheme = "unicast"; users = 1100; files = 1100',
        'mode = "audit"; users = 90; t = 4',
        'mode = "audit"; users = 1; scheme = "plain"',
        'mode = "audit"; users = 2; files = 100000; scheme = "plain"; max_packets = 1',
        'mode = "audit"; users = 12; t = 5; files = 1000; attack = "collusion"',
        "users = 30",
        'scheme = "virtual-user"; files = 3; demand = "uniform"',
        'users = 8; files = 8; file_size = "128 MiB"; scheme = "plain"',
    ],
)
def test_a_dry_run_gives_the_runs_own_reason(grid, text):
    path = grid(text)
    row = carry_out(parse(path.read_text(), "x").runs()[0])
    with pytest.raises(InputError, match="cannot run") as caught:
        run("sweep", path, "--dry-run")
    assert row["status"] == "failed" and row["error"] in str(caught.value)


def test_the_bad_points_are_named_and_a_hopeless_grid_makes_no_folder(grid, tmp_path):
    with pytest.raises(InputError, match=r"1 of 4 points cannot run\.\nAt users = 2, t = 2: "):
        run("sweep", grid("users = [2, 3]; t = [1, 2]"), "--dry-run")
    with pytest.raises(InputError, match="2 of 2 points"):
        run("sweep", grid("users = [30, 40]"), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_scheme_is_allowed_by_its_path(grid, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    path = tmp_path / "swept.py"
    path.write_text("import hushcast.schemes as s\nclass Own(s.Plain): pass\n")
    with pytest.raises(InputError, match="If you trust it"):
        run("sweep", grid(f'scheme = "{path}"'), "--dry-run")
    assert "swept" not in sys.modules
    for name in (path, "swept:Own"):
        shown = run("sweep", grid(f'scheme = "{name}"'), "--dry-run", "--scheme", path)
        assert "runs: 1\ntime: roughly" in shown


def test_the_forecast_grows_with_the_work_and_follows_the_pace(monkeypatch):
    now = [0]
    monkeypatch.setattr(forecast, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    audits = parse('mode = "audit"\ntrials = 1000000', "x").runs()
    assert forecast.Forecast(audits, 2).expected().endswith("hours")
    runs = parse("repeats = 10", "x").runs()
    short = forecast.Forecast(runs, 1)
    assert short.expected().endswith(" s") and short.after(runs[0]) is None
    now[0] = 60
    assert short.after(runs[1]) == "2 of 10 runs have ended; about 4 min to go."
    assert short.after(runs[2]) is None


def test_a_paste_from_a_web_page():
    assert parse("```toml\nusers\xa0= 3\n```\n", "x").points == parse("users = 3", "x").points
