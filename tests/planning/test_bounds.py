"""The lower bounds that bind every scheme."""

import json
from fractions import Fraction
from itertools import product

import pytest

from hushcast import InputError
from hushcast.arrays import cut_set_bound, rate_bound, yma_bound
from hushcast.planning import select
from hushcast.planning.choice import best_parts
from hushcast.schemes import BUILT_IN
from tests.arrays.cli import run


def stated_lines(users, files):
    """Yield the second bound's lines as it is stated. Each α where l changes is some j/s."""
    for s in range(1, min(users, files) + 1):
        for alpha in (Fraction(j, 2 * s) for j in range(2 * s + 1)):
            twice = {i: s * (s - 1) - i * (i - 1) + 2 * alpha * s for i in range(1, s + 1)}
            least = min(i for i in twice if twice[i] <= 2 * (files - i + 1) * i)
            yield s - 1 + alpha, twice[least] / (2 * (files - least + 1))


@pytest.mark.parametrize(("users", "files"), [(1, 1), (2, 2), (3, 7), (6, 6), (9, 4), (8, 13)])
def test_the_bounds_are_what_their_statements_give(users, files):
    lines = list(stated_lines(users, files))
    for memory in (Fraction(step, 12) ** 2 for step in range(13)):
        cache = memory * files
        cuts = (s - s * cache / (files // s) for s in range(1, min(users, files) + 1))
        assert cut_set_bound(users, files, memory) == max(cuts)
        assert yma_bound(users, files, memory) == max(a - b * cache for a, b in lines)


def test_the_second_bound_is_tight_where_the_first_is_not():
    tenth = Fraction(1, 10)
    assert cut_set_bound(10, 100, tenth) < yma_bound(10, 100, tenth) == rate_bound("pda", 10, tenth)


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_scheme_lies_below_them(name):
    points = 0
    for users, files in product((1, 2, 3, 6, 16), (1, 2, 6, 16)):
        try:
            found = [select(name, users, files, memory=Fraction(step, 8)) for step in range(9)]
        except InputError:  # the scheme does not serve these sizes
            continue
        if BUILT_IN[name].uses_array:
            found += (p.dimensions for p in best_parts(name, BUILT_IN[name], users, files, None))
        for point in found:
            memory = min(point.memory_ratio, 1)
            assert point.rate >= cut_set_bound(users, files, memory)
            assert point.rate >= yma_bound(users, files, memory)
        points += len(found)
    assert points > 40


@pytest.mark.parametrize("bound", [cut_set_bound, yma_bound])
@pytest.mark.parametrize("sizes", [(0, 1, 0), (10**9, 9, 0), (1, 0, 0), (2, 2, 2), (2, 2, -0.1)])
def test_sizes_out_of_range_are_refused(bound, sizes):
    with pytest.raises(InputError):
        bound(*sizes)


def test_a_plan_shows_the_bounds_and_whom_they_bind():
    sizes = ("--users", 10, "--files", 50, "--memory")
    shown = " ".join(run("plan", *sizes, "0.1").split())
    assert "0.100 2.500 4.500 no SPDA" in shown and "binds SPDAs alone" in shown
    for row in json.loads(run("plan", *sizes, "5/8", "--json")):
        assert (row["cut_set_bound"], row["yma_bound"], row["spda_bound"]) == (0.375, 0.375, 0.75)
