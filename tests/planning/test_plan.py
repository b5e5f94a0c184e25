import json
import shlex

import pytest

import hushcast
from hushcast.coding.codec import Codec
from hushcast.guarantees import EVERYTHING, SECRECY
from hushcast.planning import choose, plan, repeat_chance
from hushcast.schemes import find_scheme
from tests.arrays.cli import run


def rows(arguments):
    return json.loads(run("plan", *arguments.split(), "--json"))


@pytest.mark.parametrize(
    "arguments",
    [
        "--users 10 --files 12 --memory 2/3",
        "--users 7 --files 20 --memory 55% --max-packets 40",
        "--users 4 --files 3",
    ],
)
def test_each_rows_command_builds_what_the_row_says(arguments):
    for row in rows(arguments):
        words = shlex.split(row["command"])
        assert words[:2] == ["hushcast", "demo"]
        options = {
            flag[2:].replace("-", "_"): value if flag in ("--scheme", "--memory") else int(value)
            for flag, value in zip(words[2::2], words[3::2], strict=True)
        }
        design = choose(**options)
        assert design.scheme == row["scheme"]
        codec = Codec(design, [1] * options["files"])
        assert max(section.scheme.dimensions.packets for section in codec.sections) == row["F"]
        assert float(codec.rate) == row["rate"]


def test_a_thousand_users_are_planned_without_building(monkeypatch):
    monkeypatch.setattr(hushcast.Array, "__init__", None)
    planned = rows("--users 1000 --files 5000 --memory 0.6 --max-packets 3000")
    assert {row["scheme"] for row in planned} >= {"spda", "privacy-key", "unicast"}
    assert all(row["F"] <= 3000 and row["memory_ratio"] <= 0.6 for row in planned)
    assert [row["scheme"] for row in planned if row["recommended"]] == ["privacy-key"]


def test_the_offpeak_cost_is_what_a_later_round_sends():
    size = 1 << 18
    library = [bytes([n]) * size for n in range(5)]
    for option in plan(3, 5, memory="0.4").options:
        simulation = hushcast.simulate(library, 3, scheme=option.choice.scheme, memory="0.4")
        simulation.deliver([0, 1, 2])
        sent = simulation.deliver([0, 1, 2]).offpeak_bytes / (3 * size)
        assert sent == pytest.approx(float(option.offpeak), rel=0.01, abs=0.001)


def test_the_guarantees_are_the_schemes_own():
    for option in plan(4, 8, memory="0.6").options:
        claims = find_scheme(option.choice.scheme).claims
        assert option.hidden_from_wiretapper == (claims >= SECRECY)
        assert (option.private_from_users == "no") == (hushcast.Guarantee.TWO_ROUNDS not in claims)
        assert ("any demands" in option.private_from_users) == (claims >= EVERYTHING)


def test_the_screen_gives_the_chance_of_repeats_and_a_reason():
    shown = run("plan", "--users", 10, "--files", 100, "--memory", "2/3")
    assert "37.2%" in shown and "Recommended for a cache of 2/3: privacy-key" in shown
    assert (repeat_chance(1, 5), repeat_chance(6, 5)) == (0, 1)


@pytest.mark.parametrize(("users", "files", "memory"), [(1, 1, "0.5"), (4, 9, "0"), (4, 9, "1")])
def test_unicast_is_recommended_where_coding_gains_nothing(users, files, memory):
    assert plan(users, files, memory=memory).recommended.choice.scheme == "unicast"
