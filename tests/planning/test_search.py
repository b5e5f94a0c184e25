"""What the planner gains from products, stretches and the wide families."""

import json
import shlex
import subprocess
import sys
from fractions import Fraction

import pytest

import hushcast
from hushcast.arrays import build_array, group, mn_array
from hushcast.arrays.candidates import candidates
from hushcast.design import Design, Part
from hushcast.planning import choose, chosen_earlier, select
from tests.arrays.cli import run
from tests.arrays.reference import is_pda

LONG = pytest.mark.long


@pytest.mark.parametrize(
    ("users", "memory", "cap", "rate"),
    [
        (16, "1/2", 100, Fraction(4, 3)),
        (24, "1/2", 1000, Fraction(4, 3)),
        (30, "1/2", 10_000, Fraction(5, 4)),
        (36, "3/4", 1000, Fraction(1, 2)),
        (50, "1/5", 100, 10),
        (64, "3/4", 1000, Fraction(73, 112)),
        (80, "3/4", 100, 1),
    ],
)
def test_built_arrays_reach_the_known_rates(users, memory, cap, rate):
    choice = select("plain", users, 100, memory=memory, max_packets=cap)
    parts = choice.build().parts
    assert sum(part.share * part.array.rate for part in parts) == choice.rate <= rate
    assert sum(part.share * part.array.memory_ratio for part in parts) <= Fraction(memory)
    for part in parts:
        assert part.array.users == users and part.array.packets <= cap
        assert part.array.packets > 1000 or is_pda(part.array.rows())  # the reference is slow


@pytest.mark.parametrize("kind", ["pda", "spda"])
@pytest.mark.parametrize(
    ("users", "cap"),
    [(23, 100), (47, 40), *(pytest.param(users, 1000, marks=LONG) for users in (31, 64, 100))],
)
def test_a_description_builds_the_array_that_the_formulas_predict(kind, users, cap):
    found = [spec for spec in candidates(kind, users, cap) if spec.searched]
    assert len(found) > 5
    for spec in found:
        array = build_array(spec.description)
        assert (array.shape, array.description) == (spec.shape, spec.description)
        assert array.packets <= cap and array.members.shape[1] <= spec.group


@pytest.mark.parametrize(
    ("scheme", "users", "memory", "cap"),
    [("privacy-key", 16, "17/32", 100), ("spda", 18, "0.8", 30), ("secure", 9, "1/3", 6)],
)
def test_the_new_arrays_deliver(scheme, users, memory, cap):
    options = {"scheme": scheme, "memory": memory, "max_packets": cap}
    assert any(p.recipe.searched for p in select(users=users, files=users, **options).parts)
    library = [bytes([n]) * (300 + n) for n in range(users)]
    assert hushcast.simulate(library, users, **options).deliver(range(users)).files == library


def test_a_plan_says_how_to_build_its_arrays():
    sizes = ("--users", 16, "--files", 100, "--memory", "1/2", "--max-packets", 100)
    (row,) = (row for row in json.loads(run("plan", *sizes, "--json")) if row["scheme"] == "plain")
    assert (row["array"], row["rate"]) == ("stretch(a(2,5),16)", 4 / 3)
    words = shlex.split(run("plan", *sizes).split("as in: hushcast ")[1].splitlines()[0])
    assert words[:2] == ["array", "--family"] and build_array(words[2]).users == 16


def test_a_design_of_release_0_1_is_known_for_its_own_options_alone():
    stored = Design("plain", 16, (Part("plain", group(mn_array(8, 4), 2)),))
    assert choose("plain", 16, 100, memory="1/2", max_packets=100) != stored
    assert chosen_earlier(stored, 100, "1/2", 100)
    for memory, cap in (("0.6", 100), ("1/2", 20), ("1/2", None), (None, 100)):
        assert not chosen_earlier(stored, 100, memory, cap)


def test_a_client_does_not_load_the_search():
    code = "import sys, hushcast_lab.cli.get; sys.exit('hushcast.arrays.search' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
