"""The audit finds the planted leaks, and the learner accuses no sound scheme."""

import pytest

import hushcast
from hushcast_wiretapper import audit
from tests.audit import leaks, planted

QUICK = {"unpadded-direct-exact", "rotating-generator-exact", "no-delivery"}
HOOKS = {"place", "column", "cache", "sums", "draw", "key_terms", "encode", "message", "direct"}
HOOKS |= {"decode", "signals_of", "header_bytes", "promises"}


def case(leak):
    marks = [] if leak.name in QUICK else [pytest.mark.long, pytest.mark.timeout(900)]
    return pytest.param(leak, id=leak.name, marks=marks)


@pytest.mark.parametrize("leak", [case(leak) for leak in leaks.LEAKS if not leak.missed])
def test_a_planted_leak_is_found(leak):
    assert leaks.evidence(leak)


def test_the_leaks_cover_every_rule_and_hook():
    assert {what for leak in leaks.LEAKS for what in leak.breaks} >= {*leaks.RULES, *HOOKS}


def test_the_learner_finds_a_leak_that_the_written_attack_misses():
    design = hushcast.make_design(2, 8, scheme=planted.RowOrder)
    untrained, trained = (
        audit(design, 8, trials=20, training=count, attacks="curious-user", false_alarm=1e-8)[0]
        for count in (0, 60)
    )
    assert not untrained.leaks and "learner" in untrained.not_tested[-1]
    assert trained.broken and trained.learned and trained.training == 60


@pytest.mark.long
@pytest.mark.timeout(900)
@pytest.mark.parametrize("scheme", hushcast.schemes.BUILT_IN)
def test_the_learner_alone_wins_just_where_a_scheme_promises_nothing(scheme):
    design = hushcast.make_design(4, 8, scheme=scheme)
    results = audit(design, 8, trials=100, training=200, attacks="learner", false_alarm=1e-8)
    assert not any(result.broken for result in results)
    if scheme in ("spda", "secure", "plain"):
        assert all(result.leaks for result in results if not result.promised)
