"""`absent-user`, sampled and exact: a user who sits a round out, and listens."""

import json
import math
from collections import Counter

import numpy as np
import pytest

import hushcast
from hushcast_wiretapper import audit, exact_audit
from hushcast_wiretapper.auditing import workload
from hushcast_wiretapper.auditing.games import Trial
from tests.audit import planted
from tests.wiretapper.captures import run

FREE = ["free-stand-ins"]


def play(users=4, files=4, trials=27, **design):
    """27 wins of 27 is the shortest run that a blind guesser makes less than once in 1e8."""
    design = hushcast.make_design(users, files, **design)
    attacks = ["absent-user"]
    return audit(design, files, trials=trials, attacks=attacks, seed=0, false_alarm=1e-8)[0]


@pytest.mark.parametrize("scheme", ["spda", "privacy-key"])
def test_it_is_at_chance_until_stand_ins_are_free(scheme):
    sound, weak = play(scheme=scheme), play(scheme=scheme, weaken=FREE)
    assert (sound.chance, sound.leaks, sound.promised, sound.conclusive) == (0.5, False, True, True)
    assert (weak.successes, weak.leaks, weak.promised) == (27, True, False)


@pytest.mark.parametrize(
    "design",
    [
        {"users": 6, "files": 20, "weaken": FREE},
        {"scheme": "virtual-user"},
        {"scheme": "secure"},
    ],
    ids=str,
)
def test_it_wins_where_nothing_is_promised(design):
    result = play(**design)
    assert result.leaks and not result.promised


@pytest.mark.long
def test_a_leak_of_the_victims_own_demand_wins_too():
    assert play(users=3, files=3, scheme=planted.ForeignLeak).broken


def test_a_scheme_that_cannot_be_read_gets_no_pass():
    design = hushcast.make_design(2, 2, scheme=planted.Foreign)
    [result] = audit(design, 2, trials=1, training=0, attacks="absent-user")
    assert not result.conclusive and "cannot read" in result.verdict


def test_neither_candidate_is_likelier_and_demands_stay_distinct():
    rng, roles, tally = np.random.default_rng(0), workload.Roles(1, 2, 0, 0), Counter()
    for _ in range(2000):
        demands, candidates = workload.draw_absence(roles, 4, 6, rng)
        assert demands[1] is None and len({*demands, *candidates}) == 5
        tally[sorted(candidates).index(demands[2])] += 1
    assert abs(tally[0] - tally[1]) < 3 * math.sqrt(2000)


def test_the_view_has_no_private_message_and_the_game_draws_none_of_the_others_lots():
    public = workload.describe(hushcast.make_design(3, 4, memory=0.25), 4)
    rng = np.random.default_rng(0)
    trial = Trial(public, workload.libraries(public, 0), rng)
    before = rng.bit_generator.state
    [own] = trial.game(hushcast.Guarantee.ABSENT_USER).view.members
    assert (own.demand, own.holdings.message, len(own.holdings.direct)) == (-1, {}, 0)
    assert rng.bit_generator.state == before


@pytest.mark.parametrize(
    ("users", "files", "design", "expected"),
    [
        (2, 2, {}, 0),
        (2, 2, {"scheme": "privacy-key"}, 0),
        # The stand-in is file 1 if the other user wants file 0, and else file 0.
        (2, 3, {"scheme": "privacy-key", "weaken": FREE}, math.log2(3) - 2 / 3),
        (2, 2, {"scheme": "virtual-user"}, 1),
    ],
    ids=str,
)
def test_exact_figures(users, files, design, expected):
    design = hushcast.make_design(users, files, **design)
    [result] = exact_audit(design, files, attacks=["absent-user"])
    assert result.bits == pytest.approx(expected)
    assert result.promised == (result.bits == 0) == (not expected)


def test_exact_mode_picks_an_array_that_fits_four_users(capsys):
    flags = ("--exact", "--users", 4, "--files", 4, "--attack", "wiretap-sizes", "--workers", 1)
    status, out, _ = run(capsys, "audit", *flags)
    assert status == 0 and "(4,3,1,2)" in out


def test_the_command_names_the_attack_and_the_weakening(capsys):
    flags = ("--attack", "absent-user", "--weaken", *FREE, "--trials", 14, "--workers", 1)
    status, out, _ = run(capsys, "audit", "--users", 2, "--files", 2, *flags, "--json")
    assert status == 0 and json.loads(out)[0]["leaks"]
