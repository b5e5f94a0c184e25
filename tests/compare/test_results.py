"""The figures are those of real rounds, and the advice follows from them."""

from dataclasses import replace
from fractions import Fraction
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hushcast
from hushcast.guarantees import EVERYTHING, Guarantee
from hushcast.schemes import BUILT_IN
from hushcast.transport.impairment import Impairment
from hushcast_lab.compare import attacks, wording
from hushcast_lab.compare.advice import LEVELS, recommend
from hushcast_lab.compare.attacks import Finding, Outcome
from hushcast_lab.compare.results import break_even
from hushcast_lab.compare.runner import Runner
from hushcast_lab.compare.workload import Workload, random_demands, random_library

SIZE = 1 << 16


def workload(users=4, files=6, rounds=2, size=SIZE, **options):
    library, demands = random_library(files, size, 1), random_demands(users, files, rounds, 1)
    return Workload(library, demands, Fraction(1, 2), 1, **{"trials": 0} | options)


def rows_of(work, *schemes):
    return {row.scheme: row for row in Runner(work, schemes, 1).run().rows}


def advice_for(rows, guarantees):
    return next(own for own in recommend(list(rows)) if LEVELS[own.level] == guarantees)


@pytest.fixture(scope="module")
def rows():
    return rows_of(workload(), *BUILT_IN)


def test_every_scheme_sends_what_the_planner_says_and_a_little_more(rows):
    assert list(rows) == list(BUILT_IN)
    for planned in {
        row.scheme: row for row in reversed(hushcast.plan(4, 6, memory="1/2"))
    }.values():
        row = rows[planned.scheme]
        assert (float(row.costs.rate), row.costs.packets) == (planned.rate, planned.F)
        assert planned.rate < row.wire_rate < 1.05 * planned.rate + 0.05
        assert row.costs.offpeak[1] / (4 * SIZE) == pytest.approx(planned.offpeak, abs=0.01)
        assert row.costs.computational == planned.computational


def test_the_round_that_beats_each_baseline(rows):
    beats = {name: (row.beats_unicast, row.beats_downloads) for name, row in rows.items()}
    # The caches take 12 files once, and a round about 2/3 of one where downloads take 4.
    assert beats["plain"] == beats["aliases"] == (1, 4)
    assert beats["unicast"] == (None, 7)
    assert beats["spda"] == (None, None)
    assert beats["secure"][0] is None


def test_stream_pads_are_marked_and_let_a_sealed_scheme_beat_unicast():
    row = rows_of(workload(pads="stream"), "secure")["secure"]
    assert (wording.name(row), row.beats_unicast) == ("secure†", 1)


def test_loss_shows_on_the_wire(rows):
    lossy = rows_of(workload(impairment=Impairment(0.2)), "secure")["secure"]
    assert lossy.wire_rate > 1.1 * rows["secure"].wire_rate


@given(st.integers(-50, 50), st.integers(-5, 5))
def test_the_break_even_round_is_the_first_of_those_that_stay_ahead(extra, saving):
    ahead = [total < 0 for total in accumulate([extra - saving, *[-saving] * 99])]
    assert break_even(extra, saving) == next((n + 1 for n in range(100) if all(ahead[n:])), None)


def test_each_level_gets_the_cheapest_scheme_that_claims_it(rows):
    for advice in recommend(list(rows.values())):
        able = [row for row in rows.values() if LEVELS[advice.level] <= row.costs.guarantees]
        assert advice.least_peak[0] in able
        assert advice.least_peak[0].wire_rate <= 1.01 * min(row.wire_rate for row in able)
        assert advice.least_total[0].costs.total <= 1.01 * min(row.costs.total for row in able)
    secret = recommend(list(rows.values()))[1]
    assert [row.scheme for row in secret.least_total] == ["aliases", "unicast"]
    assert not secret.confirmed(rows["aliases"])


@pytest.mark.parametrize("attack", ["collusion", "randomness"])
def test_a_scheme_that_an_attacker_beat_is_not_recommended(rows, attack):
    best = advice_for(rows.values(), EVERYTHING).least_peak[0]
    beaten = replace(best, attacks={attack: Finding(Outcome.WON, "", promised=True)})
    advice = advice_for((rows | {best.scheme: beaten}).values(), EVERYTHING)
    assert advice.least_peak[0].scheme != best.scheme


def test_where_demands_must_repeat_privacy_that_needs_distinct_ones_counts_for_nothing():
    work = workload(users=5, files=3, size=256)
    assert Guarantee.CURIOUS_USER not in rows_of(work, "spda")["spda"].costs.guarantees
    assert attacks.audited_size(work) == (4, 3)


def test_the_attackers_really_run_and_on_a_smaller_instance():
    work = workload(users=6, files=9, size=256, trials=10)
    found = attacks.attack(work, "secure")
    assert set(found) == set(Guarantee)
    assert (found["curious-user"].outcome, found["curious-user"].successes) == (Outcome.WON, 10)
    assert found["wiretap-demands"].outcome == Outcome.LOST
    # Ten tosses of a coin prove nothing.
    assert found["wiretap-content"].outcome == Outcome.INCONCLUSIVE
    assert "smaller instance of each scheme (4 users, 6 files" in wording.audit_note(work)
    assert "smaller" not in wording.audit_note(replace(work, full_audit=True))


@pytest.mark.long
def test_a_partial_leak_gets_the_trials_that_it_needs():
    found = attacks.attack(workload(users=6, files=9, size=256, trials=30), "virtual-user")
    assert found["absent-user"].outcome == Outcome.WON


def test_what_cannot_be_attacked_is_not_tested():
    found = attacks.attack(workload(users=1, files=2, size=16, trials=5), "secure")
    assert {finding.outcome for finding in found.values()} == {Outcome.NOT_TESTED}
