"""The live audit, against real processes."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import hushcast
from hushcast.coding.engine import collect
from hushcast_lab.cli.main import build_app
from hushcast_lab.link.settings import Link
from hushcast_lab.live.audit import live_audit
from hushcast_lab.live.games import live_deployment
from hushcast_wiretapper.auditing import workload
from tools import threat_model

slow = [pytest.mark.long, pytest.mark.timeout(900)]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--live --exact", "no --exact"),
        ("--attack wiretap-timing --workers 2", "--workers"),
        ("--link 100M", "Add --live"),
        ("--live --link fast", "--link"),
        ("--live --attack collusion --long-file 1M", "--attack wiretap-timing"),
        ("--live --long-file big", "such as 192MiB"),
        ("--live --long-file 4k", "longer than"),
        ("--live --long-file 5GiB", "at most"),
        ("--live --users 33 --scheme unicast", "up to 32"),
        ("--live --trials 0", "--trials"),
        ("--live --attack wiretap-timings", "Did you mean 'wiretap-timing'?"),
    ],
)
def test_bad_flags_are_refused_before_any_process_starts(flags, cause, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    error = CliRunner().invoke(build_app(("audit",)), ["audit", *flags.split()]).exception
    assert isinstance(error, hushcast.InputError) and cause in str(error)


@pytest.mark.long
def test_what_a_user_holds_decodes_its_file_and_trials_share_no_key():
    # Part of each file goes over the user's own channel under unicast, and none under spda.
    for scheme in ("unicast", "spda"):
        public = workload.describe(hushcast.make_design(2, 4, scheme=scheme), 4)
        keys = set()
        with live_deployment(public.design, Link()) as deployment:
            for library in workload.libraries(public, 0):
                trial = deployment(public, library)
                held = trial.deliver([3, 1]).holdings(0)
                assert collect(public.codec.decode(3, held)).tobytes() == library[3]
                absent = trial.deliver([None, 2])
                assert not absent.lengths(0) and absent.lengths(1)
                assert len(absent.holdings(0).cache) and not absent.holdings(0).message
                keys |= {held.keys.tobytes(), absent.holdings(0).keys.tobytes()}
        assert len(keys) == (4 if scheme == "spda" else 1)


@pytest.mark.parametrize("scheme", [pytest.param(s, marks=slow) for s in ("spda", "privacy-key")])
def test_the_command_plays_every_game_and_leaves_nothing(scheme, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    flags = f"audit --live --scheme {scheme} --trials 7 --training 0 --long-file 64k --json"
    printed = subprocess.check_output([sys.executable, "-m", "hushcast_lab", *flags.split()])
    results = {result["attack"]: result for result in json.loads(printed)}
    assert results["wiretap-timing"]["promised"] and results["wiretap-timing"]["clues"]
    assert all(
        r["live"] and r["leaks"] == (not r["promised"])
        for r in results.values()
        if r["chance"] < 0.5
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("switch", [pytest.param(s, marks=slow) for s in threat_model.OPENS])
def test_each_weakening_opens_its_leak(switch):
    timing = threat_model.OPENS[switch] == "wiretap-timing"
    design = hushcast.make_design(2 if timing else 4, 20, weaken=[switch])
    # A longer file than the default's shows on a busy machine too.
    options = {"attacks": [threat_model.OPENS[switch]], "long_bytes": 48 << 20}
    [result] = live_audit(design, 20, trials=40 if timing else 16, **options)
    assert result.leaks and not result.promised


def test_the_tables_cover_every_scheme_and_the_pooled_caches():
    class Audits:
        schemes = tuple(hushcast.schemes.BUILT_IN)

        def run(self, *flags):
            pooled = "--attack=pooled-caches" in flags
            common = {"trials": 40, "chance": 0.5, "conclusive": True, "advantage_below": 0.3}
            outcome = {"successes": 40 if pooled else 20, "leaks": pooled, "promised": not pooled}
            return {"pooled-caches" if pooled else "unrequested-files": common | outcome}

    text = threat_model.schemes(Audits())
    assert all(f"`{name}`" in text for name in (*Audits.schemes, "spda --pads=stream"))
    assert text.count("`pooled-caches`") == 1 and text.count("**100%**†") == 2


def test_the_tables_say_what_is_live_and_rewrite_only_their_own_section():
    class Audits:
        def run(self, *flags):
            common = {"trials": 40, "chance": 0.05, "conclusive": True, "detectable_advantage": 0.3}
            leaks = "--scheme=spda" in flags
            outcome = {"successes": 40 if leaks else 2, "leaks": leaks, "promised": not leaks}
            return {"collusion": common | outcome}

    text, page = threat_model.live(Audits()), threat_model.PAGE.read_text()
    assert "| `collusion` | 5.0% | **100%**† | 5% |" in text and "**live**, of 40" in text
    for section in threat_model.SECTIONS:
        changed = threat_model.rewrite(page, section, "new")
        assert changed.count("\nnew\n") == 1 and changed.count("<!--") == page.count("<!--")
