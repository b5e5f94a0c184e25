"""What `audit` takes, and how its results show."""

import numpy as np
import pytest

import hushcast
from hushcast_wiretapper import Attack, Public, analyse, audit, exact_audit, score
from hushcast_wiretapper.auditing.deployment import InMemory
from tests.wiretapper.captures import run

SMALL = hushcast.make_design(2, 3)


class Hostile(Attack):
    guarantee = "wiretap-sizes"
    name = "<script>\x1b[2J"

    def guess(self, view):
        return None

    def blind_spot(self, public):
        return "<b>"


def test_results_show_as_text_and_go_into_tables():
    import pandas as pd

    results = audit(SMALL, 3, trials=2, attacks=[Hostile, "collusion"])
    assert "\x1b" not in repr(results) and "Not tested: timing" in repr(results)
    for page in (results._repr_html_(), results[0]._repr_html_()):
        assert "&lt;script&gt;" in page and "<script>" not in page and "<b>" not in page
    assert (
        pd.DataFrame(results)["trials"].tolist() == np.array(results)["trials"].tolist() == [2, 0]
    )
    assert np.array(results)["interval"].shape == (2, 2)
    exact = exact_audit("secure", 3, attacks="known-library")
    assert pd.DataFrame(exact)["bits"][0] == np.array(exact)["bits"][0] == 1


@pytest.mark.parametrize(
    "design",
    [
        "unicast",
        hushcast.schemes.Unicast,
        hushcast.DesignOptions(t=2),
        hushcast.simulate([b""] * 20),
    ],
)
def test_natural_forms(design):
    [result] = audit(design, np.int64(20), trials=1.0, attacks=Hostile, seed=np.int32(1))
    assert (result.trials, result.chance) == (1, 0.05)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: audit(6), "design"),
        (lambda: audit(SMALL, 2.5), "files"),
        (lambda: audit(trials="many"), "trials"),
        (lambda: audit(training=-1), "training"),
        (lambda: audit(attacks=Hostile()), "attacks"),
        (lambda: audit(attacks=5), "attacks"),
        (lambda: audit(false_alarm="1%"), "false_alarm"),
        (lambda: audit(progress=True), "progress"),
        (lambda: exact_audit(SMALL, 3, attacks=[Hostile]), "attacks"),
        (lambda: exact_audit(SMALL, 3, workers=None), "workers"),
        (lambda: analyse(b"bytes"), "pcap"),
        (lambda: analyse("a.pcap", SMALL), "public"),
        (lambda: analyse("a.pcap", None, "nowhere"), "candidates"),
        (lambda: score([], []), "findings"),
        (lambda: score(dict.fromkeys(["deployments", "lengths", "notes"]), ["a"]), "demands"),
        (lambda: Public(SMALL, ["a", "b"], [1]), "sizes"),
    ],
)
def test_a_wrong_argument_is_named(call, name):
    with pytest.raises(hushcast.InputError, match=name):
        call()


def test_a_long_audit_says_so_before_its_trials(capsys, monkeypatch):
    def stop(session):
        raise hushcast.RunError("stopped")

    monkeypatch.setattr("hushcast_wiretapper.auditing.runner.Session.train", stop)
    monkeypatch.setattr("hushcast_wiretapper.auditing.sampled.check_randomness", lambda *_: None)
    _, out, err = run(capsys, "audit", "--trials", 1_000_000, "--json")
    assert not out and "This audit will take about" in err


def test_every_trial_runs_on_the_given_deployment_and_closes_it():
    closed = []

    class Counted(InMemory):
        not_tested = ("the weather",)

        def close(self):
            closed.append(self)

    [result] = audit(SMALL, 3, trials=3, attacks=Hostile, deployment=Counted)
    assert len(set(closed)) == 3 + 2 and result.not_tested[0] == "the weather"
