"""A program written against release 0.1 keeps working."""

import re

import pytest

from tests.compat import outputs
from tests.compat.releases import HERE, ROOT
from tests.compat.surface import breaks, call_breaks, compose_variables, flags_in


def test_the_python_api(new, pins):
    api = new.script(HERE / "programs/describe_api.py").json()
    assert not pins["api"].keys() - api.keys()
    found = [f"{name} {how}" for name, old in pins["api"].items() for how in breaks(old, api[name])]
    assert not found, "\n".join(found)


A, B, C = "a positional_or_keyword", "b positional_or_keyword = 1", "c keyword_only = 2"


@pytest.mark.parametrize(
    ("parameters", "broken"),
    [
        ([A, B, "d keyword_only = 0", C], False),
        ([f"{A} = 0", B, "c positional_or_keyword = 2"], False),
        ([A, B], True),
        ([A, "d positional_or_keyword = 0", B, C], True),
        ([A, "b keyword_only = 1", C], True),
        ([A, B, "c keyword_only = 3"], True),
        ([A, B, C, "d keyword_only"], True),
    ],
)
def test_what_counts_as_breaking_a_call(parameters, broken):
    assert any(call_breaks([A, B, C], parameters)) == broken


def test_every_flag(new, pins):
    assert new.command("--version").succeed().out.startswith("hushcast ")
    for command, flags in pins["commands"].items():
        # An unknown flag is refused before the help is shown, and values are read after it.
        valued = [f"{flag}=1" for flag, facts in flags.items() if facts["takes_value"]]
        shown = flags_in(new.command(command, *valued, "--help").succeed().out)
        for flag, facts in flags.items():
            if not facts["takes_value"] and shown.get(flag) != facts:
                assert "--help" in new.command(command, flag, "--help").succeed().out
            default = shown.get(flag, {}).get("default")
            assert None in (default, facts["default"]) or default == facts["default"], flag


@pytest.mark.parametrize("group", outputs.GATHERERS)
def test_every_json_key(new, pins, group, tmp_path):
    lost = outputs.lost(pins["outputs"][group], outputs.GATHERERS[group](new, tmp_path))
    assert not lost, "\n".join(lost)


def test_the_compose_variables(pins):
    assert not {*pins["compose"]} - {*compose_variables(ROOT)}


def test_subclasses_that_override_every_hook(old, new):
    for release in (old, new):
        release.script(HERE / "programs/own_subclasses.py").succeed()


@pytest.mark.parametrize(
    ("page", "index"),
    [("README.md", 0), ("docs/scheme.md", 0), ("docs/scheme.md", 1), ("docs/audit.md", 0)],
)
def test_an_example_from_the_docs(old, new, page, index, tmp_path):
    source = old.example(page, index).replace("trials=100", "trials=1")
    (tmp_path / "example.py").write_text(source)
    new.script(tmp_path / "example.py").succeed()


@pytest.mark.parametrize("page", ["docs/arrays.md", "docs/planning.md"])
def test_a_transcript_from_the_docs(old, new, page, tmp_path):
    (tmp_path / "page.txt").write_text(old.example(page))
    (tmp_path / "run.py").write_text("import doctest; print(*doctest.testfile('page.txt', False))")
    printed = new.script("run.py", folder=tmp_path).succeed().out
    assert re.fullmatch(r"0 [1-9]\n", printed), printed


def test_the_attack_from_the_docs(old, new, tmp_path):
    (tmp_path / "seats.py").write_text(old.example("docs/audit.md", 1))
    flags = "--scheme secure --attack seats:ReadSeat --users 3 --files 8 --trials 20 --workers 1"
    [result] = new.command("audit", *flags.split(), "--json", folder=tmp_path).json()
    assert (result["attack"], result["successes"], result["leaks"]) == ("ReadSeat", 20, True)
