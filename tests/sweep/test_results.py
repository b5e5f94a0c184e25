import csv
import io

import pytest

from hushcast import make_design
from hushcast_lab.sweep import tables
from hushcast_lab.sweep.experiment import parse
from hushcast_lab.sweep.modes import carry_out, failure
from hushcast_lab.sweep.plots import draw


def carried_out(text):
    experiment = parse(text, "x")
    return experiment, {run.number: carry_out(run) for run in experiment.runs()}


def test_a_run_in_memory_accounts_for_every_byte():
    _, rows = carried_out("files = 8\nfile_size = 70000\nloss = [0, 0.2]")
    clean, lossy = rows.values()
    assert (clean["signal_bytes"], clean["theory_bytes"]) == (60_000, 60_000)
    assert clean["header_bytes"] == make_design(4, 8).parts[0].array.signals * 2 * (8 + 2)
    assert clean["repair_bytes"] == 0 < clean["framing_bytes"] == lossy["framing_bytes"]
    assert lossy["multicast_bytes"] - clean["multicast_bytes"] == lossy["repair_bytes"] > 0


def test_repeats_void_spda_as_often_as_birthdays_collide():
    text = 'mode = "demands"\nscheme = ["spda", "privacy-key", "secure"]\ndemand = "uniform"\n'
    _, rows = carried_out(text + "users = 10\nfiles = 100\nrounds = 4000")
    exposed = [row["exposed_share"] for row in rows.values()]
    assert exposed == [pytest.approx(0.372, abs=0.025), 0, 1]


def test_an_audit_leaks_only_when_weakened_and_plots_its_exact_interval():
    text = 'mode = "audit"\nusers = 6\ntrials = 10\nattack = "wiretap-demands"\n'
    experiment, rows = carried_out(text + 'weaken = ["none", "clear-headers"]')
    assert [(row["leaks"], row["promised"]) for row in rows.values()] == [(0, 1), (1, 0)]
    (axes,) = draw(experiment.plots[0], tables.summarise(experiment, rows), "").axes
    (_, low), (_, high) = axes.containers[0][2][0].get_segments()[1]
    assert (low, high) == pytest.approx((rows[1]["interval_low"], 1))


def test_a_plot_has_a_curve_for_each_setting_with_students_interval():
    experiment = parse("repeats = 3\nusers = [4, 6]\nloss = [0.2, 0, 0.1]", "x")
    rows = {n: {"status": "ok", "peak_rate": 10 + n} for n in range(18)} | {17: failure("no")}
    (axes,) = draw(experiment.plots[0], tables.summarise(experiment, rows), "$\\bad$").axes
    assert [curve.get_label() for curve in axes.containers] == ["users = 4", "users = 6"]
    assert axes.containers[0][0].get_xydata().tolist() == [[0, 14], [0.1, 17], [0.2, 11]]
    assert axes.containers[1][0].get_ydata()[1] == 25.5
    # Tables of Student's t give 4.303 for two degrees of freedom.
    reach = 4.303 / 3**0.5
    bar = axes.containers[0][2][0].get_segments()[0][:, 1]
    assert bar == pytest.approx([14 - reach, 14 + reach], abs=1e-3)


@pytest.mark.parametrize(
    "reason", ["=1+1", "@SUM(A1)", "-2", "+2", "a;=1", 'a; "=1', "\x1b[2J\n=1"]
)
def test_no_cell_is_a_formula_or_a_date(reason):
    data = tables.results_csv(parse('memory = "1/4"', "x"), {0: failure(reason)}).decode()
    (row,) = csv.DictReader(io.StringIO(data))
    assert row["memory"] == "0.25" and row["error"].isprintable()
    assert not any(cell.lstrip(' "')[0] in "=+-@" for cell in row["error"].split(";"))


def test_pads_multiply_the_grid_and_computational_secrecy_is_marked():
    experiment, rows = carried_out('pads = ["one-time", "stream"]\nfiles = 4\nfile_size = 9000')
    whole, seeds = csv.DictReader(io.StringIO(tables.results_csv(experiment, rows).decode()))
    assert (whole["computational"], seeds["computational"], seeds["pads"]) == ("0", "1", "stream")
    assert float(seeds["offpeak_bytes"]) < float(whole["offpeak_bytes"])


@pytest.mark.parametrize("mode", ["memory", pytest.param("network", marks=pytest.mark.long)])
def test_only_the_active_users_ask(mode):
    text = f'mode = "{mode}"\nscheme = "hotplug"\nusers = 3\nactive = [2, 3, 4]\n'
    _, rows = carried_out(text + "files = 3\nfile_size = 900\nrounds = 3")
    two, three, four = rows.values()
    assert two["rate"] < three["rate"] and two["repeated_share"] == 0
    assert "only 3 users" in four["error"]


def test_packets_are_a_files_and_not_the_arrays_rows():
    _, rows = carried_out('mode = "demands"\nscheme = "secret-sharing"')
    assert rows[0]["packets"] == 3 != make_design(4, 20, scheme="secret-sharing")[0].F
