"""The exact audit, against figures worked out on paper and against plain enumeration."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest

import hushcast
from hushcast_wiretapper import exact_audit
from hushcast_wiretapper.auditing.exact.cosets import Reduction
from hushcast_wiretapper.auditing.exact.instance import Instance
from hushcast_wiretapper.auditing.exact.scripted import Secret
from tests.audit import planted

TWO_PAIRS = hushcast.group(hushcast.paper_array(2, 1), 2)


def bits(attacks, users, files, **design):
    results = exact_audit(hushcast.make_design(users, files, **design), files, attacks=attacks)
    assert not any(result.broken for result in results) or "scheme" in design
    return [result.bits for result in results]


def test_spda_as_shipped_leaks_exactly_nothing():
    assert bits(["wiretap-content", "wiretap-sizes"], 2, 2) == [0, 0]
    assert bits(["known-library"], 2, 3) == [0]


@pytest.mark.parametrize(
    ("attack", "weaken", "expected"),
    [
        ("wiretap-sizes", "no-padding", math.log2(6)),
        ("known-library", "one-permutation", 1),
        ("two-rounds", "reuse-placement", 1),
    ],
)
def test_a_weakening_gives_the_whole_secret_away(attack, weaken, expected):
    assert bits([attack], 2, 3, weaken=[weaken]) == [pytest.approx(expected)]


@pytest.mark.long
@pytest.mark.parametrize(("weaken", "expected"), [([], 0), (["clear-headers"], 1)])
def test_clear_headers_show_a_wiretapper_which_file_nobody_wants(monkeypatch, weaken, expected):
    # Two of the 120 demand vectors keep the test quick.
    two = [Secret(0, (first, 1, 2, 3)) for first in (0, 4)]
    monkeypatch.setattr(Instance, "_secrets", lambda instance, asking: two)
    assert bits(["wiretap-demands"], 4, 5, array=TWO_PAIRS, weaken=weaken) == [expected]


def test_privacy_key_gives_a_coalition_nothing_until_its_keys_are_reused():
    assert bits(["collusion", "repeated-demands"], 3, 2, scheme="privacy-key") == [0, 0]
    assert bits(["two-rounds"], 2, 2, scheme="privacy-key") == [0]
    assert bits(["two-rounds"], 2, 2, scheme="privacy-key", weaken=["reuse-placement"]) == [1]


def test_the_comparators():
    assert bits(["wiretap-demands", "curious-user"], 2, 3, scheme="secure") == [0, 1]
    assert bits(["wiretap-content", "wiretap-demands"], 2, 2, scheme="plain") == [1, 1]
    for weaken in ("no-pads", "reuse-placement"):
        assert bits(["wiretap-content"], 2, 2, scheme="secure", weaken=[weaken]) == [1]
    assert bits(["known-library"], 2, 3, scheme="virtual-user") == [0]


def test_draws_that_only_act_together_are_enumerated_together():
    # Of the other's query, each of 2 bits is its demand's bit, flipped with chance 1/4.
    joint = Counter()
    for demand, left, right in product(range(2), range(4), range(4)):
        joint[demand, (1 << demand) ^ (left & right)] += 1 / 32
    views = Counter({view: joint[0, view] + joint[1, view] for view in range(4)})
    expected = sum(p * math.log2(p / (views[view] / 2)) for (_, view), p in joint.items())
    assert bits(["known-library"], 2, 2, scheme=planted.MaskProduct) == [pytest.approx(expected)]


def test_views_get_one_representative_just_when_pads_can_turn_one_into_the_other():
    generators = np.random.default_rng(0).integers(2, size=(4, 6)).astype(bool)
    views = np.array(list(product((0, 1), repeat=6)), np.uint8)
    image = np.array(list(product((0, 1), repeat=4))) @ generators % 2
    cosets = [frozenset(map(tuple, view ^ image)) for view in views]
    representatives = list(map(tuple, Reduction(generators)(views)))
    assert all(one in coset for one, coset in zip(representatives, cosets, strict=True))
    assert len(set(representatives)) == len(set(cosets))


@pytest.mark.parametrize(
    ("users", "files", "design", "message"),
    [
        (6, 20, {}, "not tiny"),
        (3, 3, {}, "too many cases"),
        (2, 2, {"scheme": planted.OwnRandomness}, "does not come from its Entropy"),
    ],
)
def test_what_cannot_be_enumerated_is_refused(users, files, design, message):
    with pytest.raises(hushcast.InputError, match=message):
        bits([], users, files, **design)
