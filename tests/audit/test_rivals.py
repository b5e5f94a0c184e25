"""What each rival scheme claims holds, and what it does not claim breaks: sampled, and exactly."""

import math
import re
from pathlib import Path

import pytest

import hushcast
from hushcast import Guarantee
from hushcast_wiretapper import audit, exact_audit
from hushcast_wiretapper.auditing.exact.defaults import tiny_instance

FILES = "unrequested-files"
BREAKS = {
    "wan-caire": {"repeated-demands", "absent-user", FILES},
    "mds": {FILES},
    "secret-sharing": set(),
    "broadcast": {FILES},
    "aliases": {"two-rounds", "repeated-demands"},
    "hotplug": {FILES},
}
slow = [pytest.mark.long, pytest.mark.timeout(900)]


def play(trials, attacks=(), users=4, files=6, **design):
    design = hushcast.make_design(users, files, **design)
    return audit(design, files, trials=trials, attacks=attacks, seed=0, false_alarm=1e-7)


def bits(attack, users, files, **design):
    return exact_audit(hushcast.make_design(users, files, **design), files, attacks=attack)[0].bits


def named(value):
    return "-".join(map(str, value.values())) if isinstance(value, dict) else None


@pytest.mark.parametrize(
    ("design", "breaks"),
    [
        *(({"scheme": scheme}, breaks) for scheme, breaks in BREAKS.items()),
        ({"scheme": "hotplug", "active": 3}, {FILES}),
        ({"scheme": "privacy-key", "pads": "stream"}, {FILES}),
    ],
    ids=named,
)
def test_attackers_read_it_and_win_just_where_it_promises_nothing(design, breaks):
    # wan-caire's stand-in shows in every trial only if no file is spare.
    results = play(40, files=4 if "absent-user" in breaks else 6, **design)
    assert [result.attack for result in results if result.conclusive] == list(Guarantee)
    assert {result.attack for result in results if result.leaks} == breaks
    assert {result.attack for result in results if not result.promised} == breaks


def test_the_manual_has_the_same_matrix():
    page = (Path(__file__).parents[2] / "docs/rival-schemes.md").read_text()
    table = re.search(r"(?s)\| Attack \|.*?\n\n", page)[0].strip()
    heads, _, *rows = (re.findall(r"[^|`\s]+", line) for line in table.splitlines())
    cells = {row[0]: dict(zip(heads, row, strict=True)) for row in rows}
    assert list(cells) == list(Guarantee)
    assert {s: {a for a in cells if cells[a][s] == "**breaks**"} for s in heads[1:]} == BREAKS


@pytest.mark.parametrize(
    ("scheme", "weaken", "attack", "trials"),
    [
        ("wan-caire", "no-pads", "wiretap-content", 24),
        ("mds", "no-pads", "wiretap-content", 24),
        ("mds", "one-permutation", "known-library", 7),
        ("mds", "reuse-placement", "two-rounds", 40),
        ("secret-sharing", "no-pads", "wiretap-content", 24),
        ("secret-sharing", "reuse-placement", "two-rounds", 40),
        ("secret-sharing", "free-stand-ins", "absent-user", 24),
        ("broadcast", "no-pads", "wiretap-content", 24),
        ("aliases", "no-padding", "wiretap-sizes", 7),
        ("hotplug", "reuse-placement", "wiretap-content", 24),
        ("hotplug", "reuse-placement", "two-rounds", 40),
        ("hotplug", "free-stand-ins", "absent-user", 24),
    ],
)
def test_the_same_attackers_win_with_a_protection_off(scheme, weaken, attack, trials):
    assert play(trials, attack, 3, 20, scheme=scheme, weaken=[weaken])[0].leaks


def test_stream_pads_are_marked_and_leak_when_they_are_used_again():
    [result] = results = play(24, "wiretap-content", 3, pads="stream", weaken=["reuse-placement"])
    assert result.leaks and result.computational and "computational" in str(results)


@pytest.mark.parametrize(
    "design",
    [
        {"scheme": "broadcast"},
        *(
            pytest.param(design, marks=slow)
            for design in (
                {"scheme": "wan-caire"},
                {"scheme": "mds"},
                {"scheme": "secret-sharing"},
                {"scheme": "aliases"},
                {"scheme": "hotplug"},
                {"scheme": "hotplug", "active": 2},
                {"scheme": "privacy-key", "pads": "stream"},
            )
        ),
    ],
    ids=named,
)
def test_exact_mode_finds_0_bits_just_where_it_promises(design):
    results = exact_audit(*tiny_instance(hushcast.DesignOptions(**design), None, None))
    computed = [result for result in results if result.bits is not None]
    assert all(result.promised == (result.bits == 0) for result in computed)
    missing = {"wan-caire": {"repeated-demands", "absent-user"}, "aliases": {FILES}}
    assert set(Guarantee) - {result.attack for result in computed} == {
        "curious-user",
        *missing.get(design["scheme"], ()),
    }


@pytest.mark.parametrize(
    ("attack", "users", "design"),
    [
        ("known-library", 2, {"scheme": "secret-sharing"}),
        ("wiretap-demands", 2, {"scheme": "aliases"}),
        ("collusion", 3, {"scheme": "hotplug", "active": 2}),
    ],
    ids=named,
)
def test_exact_mode_takes_coded_packets_and_absences(attack, users, design):
    assert bits(attack, users, 2, **design) == 0


@pytest.mark.parametrize(
    ("attack", "users", "design"),
    [
        ("absent-user", 2, {"scheme": "wan-caire"}),
        ("known-library", 2, {"scheme": "mds", "weaken": ["one-permutation"]}),
        ("two-rounds", 2, {"scheme": "secret-sharing", "weaken": ["reuse-placement"]}),
        ("wiretap-content", 2, {"scheme": "broadcast", "weaken": ["no-pads"]}),
        ("wiretap-demands", 2, {"scheme": "aliases", "weaken": ["clear-headers"]}),
        ("two-rounds", 3, {"scheme": "hotplug", "active": 2, "weaken": ["reuse-placement"]}),
    ],
    ids=named,
)
def test_exact_mode_finds_the_whole_bit_where_a_protection_is_missing(attack, users, design):
    assert bits(attack, users, 2, **design) == pytest.approx(1)


@pytest.mark.long
def test_the_rows_that_wan_caire_drops_leak_without_its_secret_layout():
    leak = bits("known-library", 2, 4, scheme="wan-caire", t=3, weaken=["one-permutation"])
    assert leak == pytest.approx(math.log2(3))
