"""The constructions, against the paper's theorems and a literal reading of its definitions."""

from fractions import Fraction
from itertools import combinations
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hushcast import InputError
from hushcast.arrays import (
    PDA,
    SPDA,
    ArrayError,
    family_a,
    family_b,
    group,
    lift,
    mn_array,
    paper_array,
    paper_shape,
    underlying_pda,
)
from hushcast.arrays.subsets import parallel_classes
from tests.arrays.reference import PAPER_3, PAPER_4, is_pda, is_spda


def theorem(k, t):
    """F, Z, S, M/N and R as the paper's three theorems state them."""
    signals = comb(k, t + 1)
    if k % (t + 1) == 0:
        memory = Fraction(k, 2 * k - t)
        packets = Fraction(2 * k - t, k - t) * comb(k - 1, t)
        return packets, comb(k - 1, t - 1), signals, memory, Fraction(k - t, t + 1) * memory
    if t + 1 <= k // 2:
        classes = comb(next(n for n in range(k, 2 * k) if n % (t + 1) == 0) - 1, t)
        packets, stored = comb(k, t) + classes, comb(k - 1, t - 1) + classes
        stars = stored - comb(k - 1, t)
        return packets, stars, signals, Fraction(stored, packets), Fraction(signals, packets)
    stars = comb(k - 1, t - 1) + comb(k - 1, t + 1)
    memory = 1 - Fraction((k - t) * (t + 1), k * (k + 1))
    return comb(k, t) + signals, stars, signals, memory, Fraction(k - t, k + 1)


@pytest.mark.parametrize("users", range(2, 13))
def test_every_paper_array_is_valid_and_has_the_theorems_parameters(users):
    for t in range(1, users):
        a = paper_array(users, t)
        assert is_spda(a.rows())
        assert (a.packets, a.stars, a.signals, a.memory_ratio, a.rate) == theorem(users, t)
        assert a.shape == paper_shape(users, t)
        assert a.rate >= a.lower_bound
        assert a.meets_bound == (users % (t + 1) == 0)
        assert (a.cached.sum(axis=0) == a.memory_ratio * a.packets).all()
        assert a.members.tolist() == [list(g) for g in combinations(range(users), t + 1)]
        assert underlying_pda(a) == mn_array(users, t)


def test_the_printed_arrays_come_out_cell_for_cell():
    assert paper_array(3, 1).rows() == PAPER_3
    assert paper_array(4, 1).rows() == PAPER_4


def test_the_printed_caches_and_signals_follow_from_the_array():
    a = paper_array(3, 1)
    assert [np.flatnonzero(column).tolist() for column in a.cached.T] == [
        [0, 1, 2, 3],
        [0, 1, 2, 4],
        [0, 1, 2, 5],
    ]
    assert a.shared_rows.tolist() == [0, 1, 2]
    assert a.member_rows.tolist() == [[4, 3], [5, 3], [5, 4]]


@pytest.mark.parametrize("users", range(1, 9))
def test_mn_arrays_are_optimal_for_every_t(users):
    for t in range(users + 1):
        a = mn_array(users, t)
        assert is_pda(a.rows())
        assert (a.memory_ratio, a.rate) == (Fraction(t, users), Fraction(users - t, t + 1))
        assert a.meets_bound


def test_the_degenerate_arrays_keep_a_column_of_members():
    assert mn_array(3, 0).members.tolist() == [[0], [1], [2]]
    assert mn_array(3, 3).members.shape == (0, 1)


@pytest.mark.parametrize(("points", "size"), [(7, 2), (8, 2), (9, 3), (10, 3), (11, 4), (13, 5)])
def test_classes_hold_each_subset_once_in_the_fewest_classes(points, size):
    classes = [[b for b in c if b[0] < points] for c in parallel_classes(points, size).tolist()]
    assert sorted(tuple(b) for c in classes for b in c) == list(combinations(range(points), size))
    assert all(len({p for b in c for p in b}) == size * len(c) for c in classes)
    assert len(classes) == -(-comb(points, size) // (points // size))


@pytest.mark.parametrize(("q", "m"), [(2, 1), (2, 4), (3, 1), (3, 3), (4, 2), (5, 2)])
def test_the_families_have_their_published_parameters(q, m):
    a, b = family_a(q, m), family_b(q, m)
    assert is_pda(a.rows()) and is_pda(b.rows())
    assert (a.users, a.packets, a.memory_ratio, a.rate) == (q * m + q, q**m, Fraction(1, q), q - 1)
    assert (b.users, b.packets) == (q * m + q, (q - 1) * q**m)
    assert (b.memory_ratio, b.rate) == (1 - Fraction(1, q), Fraction(1, q - 1))


def test_grouping_multiplies_users_and_signals():
    grouped = group(paper_array(4, 1), 3)
    assert str(grouped.shape) == "(12,7,1,18) SPDA" and is_spda(grouped.rows())


@pytest.mark.parametrize(
    ("pda", "packets", "memory", "rate"),
    [
        (mn_array(10, 3), 225, Fraction(141, 225), Fraction(210, 225)),
        (family_a(2, 5), 48, Fraction(2, 3), Fraction(2, 3)),
        (family_a(2, 7), 192, Fraction(2, 3), Fraction(2, 3)),
        (family_a(2, 9), 768, Fraction(2, 3), Fraction(2, 3)),
    ],
)
def test_the_lift_is_tight_in_any_order_of_rows_columns_and_signals(pda, packets, memory, rate):
    rng = np.random.default_rng(0)
    number = np.append(rng.permutation(pda.signals), -1)
    shuffled = PDA(number[rng.permutation(rng.permutation(pda.cells), axis=1)])
    for source in (pda, shuffled):
        lifted = lift(source)
        assert is_spda(lifted.rows()) and underlying_pda(lifted) == source
        assert (lifted.packets, lifted.memory_ratio, lifted.rate) == (packets, memory, rate)


def test_the_search_beats_the_first_packing_and_repeats_itself():
    pda = PDA(family_a(3, 3).cells[:, np.random.default_rng(1).permutation(12)])
    assert lift(pda, search=False).packets > lift(pda).packets == 27 + 18
    assert lift(pda) == lift(pda)


def test_grouped_copies_share_their_rows():
    assert lift(group(mn_array(7, 2), 3)).packets == lift(mn_array(7, 2)).packets == 21 + 18


@pytest.mark.parametrize("rows", [[[0, 1]], [[None, None]], [[None, 0, 1], [0, None, None]]])
def test_a_signal_for_fewer_than_two_users_has_no_lift(rows):
    with pytest.raises(ArrayError) as caught:
        lift(PDA(rows))
    assert caught.value.rule == "C2"


def test_an_oversize_request_suggests_a_t_that_fits():
    with pytest.raises(InputError, match=r"F = 200,205,672,810 .* Try t = 4 .* or t = 36"):
        paper_array(40, 19)
    assert paper_shape(40, 4).buildable and not paper_shape(40, 5).buildable


@pytest.mark.parametrize(
    "build",
    [
        lambda: paper_array(1, 1),
        lambda: paper_array(4, 0),
        lambda: paper_array(4, 4),
        lambda: paper_array(10**30, 10**20),
        lambda: mn_array(4096, 2048),
        lambda: mn_array(0, 0),
        lambda: family_a(1, 3),
        lambda: family_a(2, 10**9),
        lambda: family_b(9, 9),
        lambda: group(mn_array(4, 1), 10**9),
    ],
)
def test_impossible_sizes_are_refused(build):
    with pytest.raises(InputError):
        build()


@given(st.sampled_from([paper_array(4, 1), paper_array(5, 2), family_a(2, 2)]), st.data())
def test_the_check_agrees_with_the_definition_on_damaged_arrays(array, data):
    rows = array.rows()
    row, column = st.integers(0, array.packets - 1), st.integers(0, array.users - 1)
    for _ in range(data.draw(st.integers(1, 2))):
        # A swap within a column keeps C1, so that the other rules are reached.
        a, b, k = data.draw(st.tuples(row, row, column))
        rows[a][k], rows[b][k] = rows[b][k], rows[a][k]
    if data.draw(st.booleans()):
        rows[data.draw(row)][data.draw(column)] = data.draw(st.none() | st.integers(0, 7))
    for kind, definition in ((SPDA, is_spda), (PDA, is_pda)):
        try:
            accepted = bool(kind(rows))
        except ArrayError:
            accepted = False
        assert accepted == definition(rows)
