"""Each attacker wins when the protection that stops it is off, and only then.

A seed fixes the demands and the scorer's lots, and the audit is asked for false alarms below
1e-8, so the keys, which no seed fixes, cannot fail a test more often than that.
"""

import gc
import math
from fractions import Fraction
from types import FunctionType, ModuleType

import numpy as np
import pytest

import hushcast
from hushcast import Guarantee
from hushcast.coding.section import Placement, RoundKeys
from hushcast_wiretapper import Attack, audit
from hushcast_wiretapper.auditing import workload
from hushcast_wiretapper.auditing.games import Trial, chance
from hushcast_wiretapper.auditing.results import interval
from tests.audit import planted

USER_ATTACKS = {"curious-user", "known-library", "two-rounds", "repeated-demands", "collusion"}
USER_ATTACKS |= {"absent-user"}


def play(trials, attacks=(), users=6, files=20, training=0, **design):
    design = hushcast.make_design(users, files, **design)
    sure = {"seed": 0, "false_alarm": 1e-8}
    results = audit(design, files, trials=trials, attacks=attacks, training=training, **sure)
    return {result.attack: result for result in results}


@pytest.mark.parametrize(
    ("attack", "weaken", "trials"),
    [
        ("wiretap-content", "no-pads", 27),
        ("wiretap-content", "reuse-placement", 27),
        ("wiretap-demands", "clear-headers", 7),
        ("wiretap-sizes", "no-padding", 7),
        ("curious-user", "clear-headers", 7),
        ("known-library", "one-permutation", 7),
    ],
)
def test_an_attack_always_wins_under_its_weakening(attack, weaken, trials):
    result = play(trials, [attack], weaken=[weaken])[attack]
    assert (result.successes, result.leaks, result.promised) == (trials, True, False)


@pytest.mark.parametrize(
    ("scheme", "weaken"),
    [("spda", "reuse-placement"), ("spda", "one-permutation"), ("privacy-key", "reuse-placement")],
)
def test_two_rounds_halve_the_doubt(scheme, weaken):
    result = play(50, ["two-rounds"], users=3, scheme=scheme, weaken=[weaken])["two-rounds"]
    assert result.leaks and result.successes >= 15 and not result.promised


@pytest.mark.parametrize(
    ("design", "leaking"),
    [
        ({}, {"repeated-demands", "collusion"}),
        ({"memory": 0.25}, {"repeated-demands", "collusion"}),
        ({"scheme": "privacy-key"}, set()),
        ({"scheme": "privacy-key", "memory": 0.25}, set()),
        ({"scheme": "virtual-user"}, {"repeated-demands"}),
        ({"scheme": "secure"}, USER_ATTACKS),
        ({"scheme": "plain"}, USER_ATTACKS | {"wiretap-demands", "wiretap-content"}),
        ({"scheme": "unicast"}, set()),
    ],
    ids=lambda value: "-".join(map(str, value.values())) if isinstance(value, dict) else "",
)
def test_attackers_win_just_where_a_scheme_promises_nothing(design, leaking):
    # A game of two answers needs more trials. test_absent.py and test_unrequested.py play theirs.
    trials = 30 if "wiretap-content" in leaking else 8
    attacks = [name for name in Guarantee if name not in ("absent-user", "unrequested-files")]
    leaking = leaking - {"absent-user"}
    results = play(trials, attacks, users=3, max_packets=20, **design).values()
    assert {result.attack for result in results if result.leaks} == leaking
    assert {result.attack for result in results if not result.promised} == leaking


def test_a_lifted_array_is_read_like_the_papers():
    lifted = {"array": hushcast.family_a(2, 3), "weaken": ["one-permutation"], "users": 8}
    assert play(12, ["known-library"], **lifted)["known-library"].leaks


@pytest.mark.parametrize(
    ("scheme", "attack"),
    [
        (planted.SharedMask, "curious-user"),
        (planted.LongMessage, "wiretap-sizes"),
    ],
)
def test_a_planted_leak_breaks_the_promise(scheme, attack):
    assert play(14, [attack], users=3, files=6, scheme=scheme)[attack].broken


@pytest.mark.parametrize("scheme", [planted.Foreign, planted.Scrambled, planted.RowOrder])
def test_a_scheme_that_cannot_be_read_gets_no_pass(scheme):
    result = play(2, ["curious-user"], users=2, files=3, scheme=scheme)["curious-user"]
    assert not result.conclusive and "cannot read" in result.verdict


def test_a_subclass_that_changes_only_its_claims_is_read_like_its_parent():
    assert play(8, ["curious-user"], users=3, scheme=planted.ClaimsRepeats)[
        "curious-user"
    ].conclusive


def test_a_scheme_that_does_not_deliver_is_not_audited():
    with pytest.raises(hushcast.RunError, match="SHA-256"):
        play(1, scheme=planted.Undecodable)


def test_what_cannot_be_tested_says_so():
    results = play(2, users=2)
    assert results["collusion"].trials == 0 and "three users" in results["collusion"].verdict
    assert not any(result.conclusive for result in results.values())
    assert "needs 30 trials" in results["wiretap-content"].verdict


def test_fewer_files_than_users_voids_privacy_but_not_secrecy():
    results = play(1, users=4, files=3)
    unpromised = {name for name, result in results.items() if not result.promised}
    assert unpromised == USER_ATTACKS | {"unrequested-files"}
    assert results["collusion"].chance == 1 / 3


class OwnFile(Attack):
    """Names the one file that the victim cannot want, which the scorer makes a blind guess."""

    guarantee = "curious-user"

    def guess(self, view):
        return view.members[0].demand


def test_chance_allows_for_the_attackers_own_demand():
    assert chance(Guarantee.COLLUSION, 3, 4) == Fraction(1, 2)
    result = play(60, [OwnFile], users=2, files=3, scheme="unicast")["OwnFile"]
    assert result.chance == 0.5 and result.interval[0] < 0.5 < result.interval[1]


def test_the_interval_is_exact():
    low, high = interval(40, 300, 1e-5)
    for rate, counts in ((low, range(40, 301)), (high, range(41))):
        tail = sum(math.comb(300, n) * rate**n * (1 - rate) ** (300 - n) for n in counts)
        assert tail == pytest.approx(1e-5)


def test_the_attacks_share_the_risk_of_a_false_alarm():
    # After one trial, the interval's open end shows the tail that was allowed.
    tails = [result.interval[0] or 1 - result.interval[1] for result in audit(trials=1)]
    assert len(tails) == len(Guarantee) and sum(tails) == pytest.approx(1e-4)


@pytest.mark.parametrize("guarantee", Guarantee)
def test_no_view_leads_back_to_the_server(guarantee):
    public = workload.describe(hushcast.make_design(3, 4), 4)
    trial = Trial(public, workload.libraries(public, 0), np.random.default_rng(0))
    view = trial.game(guarantee).view
    rounds = [played.observed._round for played in trial._rounds]
    secrets = [array for played in rounds for array in played._placement.secret.values()]
    seen, queue = {}, [view]
    while queue:
        item = queue.pop()
        if id(item) in seen or isinstance(item, type | ModuleType | FunctionType):
            continue
        seen[id(item)] = item
        assert not isinstance(item, Trial | hushcast.Round | hushcast.Simulation)
        assert not isinstance(item, Placement | RoundKeys)
        if isinstance(item, np.ndarray):
            assert not any(np.shares_memory(item, secret) for secret in secrets)
        queue += gc.get_referents(item)
    assert id(public.codec) in seen
