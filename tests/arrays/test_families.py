"""The stretch, the product and the wide families, against their definitions and formulas."""

from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations, product
from math import comb, gcd

import pytest

from hushcast import InputError
from hushcast.arrays import (
    Array,
    build_array,
    family_a,
    family_b,
    grid_array,
    grid_shape,
    group,
    kronecker,
    kronecker_shape,
    lift,
    mn_array,
    orthogonal_array,
    orthogonal_shape,
    paper_array,
    stretch,
    stretch_shape,
    subset_array,
    subset_shape,
    underlying_pda,
)
from tests.arrays.reference import is_pda, is_spda

LONG = pytest.mark.long
BASES = [mn_array(2, 1), mn_array(3, 0), mn_array(2, 2), mn_array(5, 2), family_b(3, 1)]


def groups(rows):
    """Return which cells share a signal, whatever the signals are called."""
    cells = defaultdict(set)
    for j, row in enumerate(rows):
        for k, signal in enumerate(row):
            cells[signal].add((j, k))
    return cells.pop(None, set()), {frozenset(alike) for alike in cells.values()}


def check(array, shape, expression):
    """Check the rules, the shape, the expression, and the lift if there is one."""
    assert is_pda(array.rows()) and array.shape == shape and array.rate >= array.lower_bound
    if expression and array.signals and (array.members >= 0).sum(axis=1).min() > 1:
        lifted = build_array(f"lift({expression})")
        assert is_spda(lifted.rows()) and underlying_pda(lifted) == array


@pytest.mark.parametrize("base", [*BASES, family_a(2, 2)], ids=repr)
def test_a_stretch_keeps_the_cache_and_the_rate_for_each_user(base):
    for users in range(base.users, 3 * base.users + 1):
        array = stretch(base, users)
        check(array, stretch_shape(base.shape, users), None)
        assert array.packets == base.packets * base.users // gcd(base.users, users)
        assert array.memory_ratio == base.memory_ratio
        assert array.rate == base.rate * users / base.users
    assert stretch(base, 2 * base.users) == group(base, 2)


def test_a_product_multiplies_users_rows_rates_and_missing_shares():
    for a, b in product(BASES, repeat=2):
        array = kronecker(a, b)
        check(array, kronecker_shape(a.shape, b.shape), None)
        assert (array.users, array.packets) == (a.users * b.users, a.packets * b.packets)
        assert array.rate == a.rate * b.rate
        assert 1 - array.memory_ratio == (1 - a.memory_ratio) * (1 - b.memory_ratio)


@pytest.mark.parametrize("n", [2, 3, 4, 5, *(pytest.param(n, marks=LONG) for n in (6, 7, 8))])
def test_every_subset_array_follows_its_definition(n):
    for a, b in product(range(1, n), repeat=2):
        for overlap in range(max(0, a + b - n), min(a, b) + 1):
            array = subset_array(n, a, b, overlap)
            check(array, subset_shape(n, a, b, overlap), f"subsets({n},{a},{b},{overlap})")
            users, rows = ([*map(frozenset, combinations(range(n), size))] for size in (a, b))
            choices = [
                groups(
                    [[name(u, r) if len(u & r) == overlap else None for u in users] for r in rows]
                )
                for name in (lambda u, r: (u ^ r, u & r), lambda u, r: (u - r, r - u))
            ]
            assert groups(array.rows()) in choices
            assert array.signals == min(len(signals) for _, signals in choices)


@pytest.mark.parametrize(
    ("q", "m"), [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2), (4, 2), (5, 1), (6, 1)]
)
def test_a_grid_follows_its_definition(q, m):
    def cell(row, i, u):
        h, c = row[i]
        crossed = (*row[:i], (1 - h, u[1 - h]), *row[i + 1 :])
        return None if u[h] == c else (crossed, frozenset((u[h], c)))

    array = grid_array(q, m)
    check(array, grid_shape(q, m), f"grid({q},{m})")
    assert (array.users, array.packets) == (m * q * q, (2 * q) ** m)
    assert (array.memory_ratio, array.rate) == (Fraction(1, q), q * (q - 1) // 2)
    users = list(product(range(m), product(range(q), repeat=2)))
    rows = product(product(range(2), range(q)), repeat=m)
    assert groups(array.rows()) == groups([[cell(row, *user) for user in users] for row in rows])


@pytest.mark.parametrize(
    ("q", "m"), [(2, 2), (2, 3), (2, 4), (2, 5), (3, 2), (3, 3), (3, 4), (4, 3)]
)
def test_an_orthogonal_array_follows_its_definition(q, m):
    rows = [(*word, sum(word) % q) for word in product(range(q), repeat=m - 1)]

    def column(digits):
        seen = Counter()
        for row in rows:
            word = tuple(digits.get(i, own) for i, own in enumerate(row))
            star = any(row[i] == digit for i, digit in digits.items())
            seen[word] += not star
            yield None if star else (word, seen[word])

    for t in range(1, m):
        array = orthogonal_array(q, m, t)
        check(array, orthogonal_shape(q, m, t), f"orthogonal({q},{m},{t})")
        assert (array.users, array.packets) == (comb(m, t) * q**t, q ** (m - 1))
        assert (array.memory_ratio, array.rate) == (1 - Fraction(q - 1, q) ** t, (q - 1) ** t)
        users = product(combinations(range(m), t), product(range(q), repeat=t))
        columns = [column(dict(zip(*user, strict=True))) for user in users]
        assert groups(array.rows()) == groups(zip(*columns, strict=True))
    assert orthogonal_array(q, m, 1) == family_a(q, m - 1)


@pytest.mark.parametrize(
    ("text", "array"),
    [
        ("stretch(a(2,2),8)", stretch(family_a(2, 2), 8)),
        ("stretch(mn(5,2),13)", stretch(mn_array(5, 2), 13)),
        ("stretch(b(2,3),20)", stretch(family_b(2, 3), 20)),
        ("b(2,2)*b(2,1)", kronecker(family_b(2, 2), family_b(2, 1))),
        ("mn(3,0)*b(3,1)", kronecker(mn_array(3, 0), family_b(3, 1))),
        (" MN(2, 1) × Grid(3, 1)\n", kronecker(mn_array(2, 1), grid_array(3, 1))),
        ("fit(grid(2,2),24)", group(grid_array(2, 2), 3)),
    ],
)
def test_an_expression_builds_what_the_functions_do(text, array):
    built = build_array(text)
    assert built == array == build_array(built.description)
    check(built, array.shape, text)
    assert underlying_pda(lift(array, search=False)) == array


@pytest.mark.parametrize("text", ["grid(2,3)", "grid(4,2)", "orthogonal(3,3,2)", "a(2,3)*mn(4,1)"])
def test_some_lifts_have_no_star_in_a_shared_row(text):
    pda = build_array(text)
    assert build_array(f"lift({text})").stars == pda.stars


def test_fit_takes_surplus_columns_evenly():
    assert str(build_array("fit(mn(6,2),10)").shape) == "(10,15,5,40) PDA"
    assert is_spda(build_array("fit(paper(6,2),10)").rows())
    assert build_array("lift(paper(4,1))") == paper_array(4, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "expected a name, but found the end"),
        ("gird(5,2)", "Did you mean 'grid'"),
        ("grid", r"Write grid\(q,m\)"),
        ("grid(5)", "expected ','"),
        ("grid(5,2,1)", r"expected '\)'"),
        ("grid(5,2.5)", "whole number"),
        ("grid(5,2) grid(5,2)", "or the end"),
        ("grid(5,2)*", "expected a name"),
        ("grid(5,\x1b[2J)", r"^[^\x1b]*$"),
        ("__import__('os')", "expected a name"),
        ("lift(" * 1000, "at most 400"),
        ("lift(" * 80, "expected a name"),
        ("grid(1,2)", "q ≥ 2"),
        ("grid(2,-1)", "m = -1"),
        ("grid(2,1000)", "would have F"),
        (f"grid(2,{10**300})", "number of users"),
        (f"orthogonal(2,{10**99},{10**98})", "0 < t < m"),
        ("orthogonal(2,3,3)", "0 < t < m"),
        ("orthogonal(2,40,2)", "would have F"),
        ("subsets(5,3,3,0)", "overlap"),
        ("subsets(4096,2048,1,0)", "number of users"),
        ("subsets(4096,1,2048,0)", "would have F"),
        ("stretch(a(2,5),11)", "from 12"),
        ("stretch(mn(16,8),4001)", "would have F"),
        ("stretch(paper(4,1),6)", "takes PDAs"),
        ("mn(2,1)*lift(mn(3,1))", "takes PDAs"),
        ("mn(16,8)*mn(16,8)", "would have F"),
        ("mn(99,1)*mn(99,1)", "number of users"),
        ("fit(mn(16,8),3)", "can spare 8"),
        ("fit(paper(4,1),3)", "can spare 0"),
        ("fit(mn(4,1),0)", "number of users"),
        ("lift(mn(3,0))", "two users"),
        ("lift(mn(3,3))", "one signal"),
    ],
)
def test_a_bad_expression_is_refused_before_anything_is_built(text, words, monkeypatch):
    monkeypatch.setattr(Array, "__init__", None)
    with pytest.raises(InputError, match=words):
        build_array(text)


@pytest.mark.parametrize(
    "build",
    [
        lambda: grid_array(2, 1000),
        lambda: subset_array(40, 2, 20),
        lambda: orthogonal_array(2, 40, 2),
        lambda: stretch(mn_array(12, 6), 4001),
        lambda: kronecker(mn_array(12, 6), mn_array(12, 6)),
    ],
)
def test_the_functions_refuse_what_is_too_large(build):
    with pytest.raises(InputError, match="would have F"):
        build()
