import csv
import json
import os
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import hushcast
from hushcast.schemes import BUILT_IN, PrivacyKey, scheme_name
from tests.schemes import toys

COMMANDS = """
import json, sys
from typer.testing import CliRunner
from hushcast_lab.cli.main import build_app

results = [CliRunner().invoke(build_app(words[:1]), words) for words in json.loads(sys.argv[1])]
print(json.dumps([(result.exit_code, result.output, result.stdout) for result in results]))
"""


def test_a_module_and_a_line_make_a_scheme_built_in(tmp_path):
    package = tmp_path / "hushcast"
    shutil.copytree(Path(hushcast.__file__).parent, package)
    shutil.copy(toys.__file__, package / "schemes" / "toys.py")
    listing, last = package / "schemes" / "__init__.py", '    "unicast:Unicast",\n'
    listing.write_text(listing.read_text().replace(last, last + '    "toys:SendAll",\n'))
    (tmp_path / "toy.toml").write_text('scheme = "send-all"\nusers = 3\nfiles = 4\nmemory = 0.5\n')
    commands = [
        "plan --users 40 --files 2 --memory 1/4 --json",
        "demo --help",
        "audit --scheme send-all --users 3 --files 4 --memory 1/2 --attack wiretap-content "
        "--trials 4 --workers 1 --json",
        "sweep toy.toml --out swept --workers 1",
    ]
    ran = subprocess.run(
        [sys.executable, "-c", COMMANDS, json.dumps([command.split() for command in commands])],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert ran.returncode == 0, ran.stderr
    codes, outputs, (planned, helped, audited, _) = zip(*json.loads(ran.stdout), strict=True)
    assert codes == (0, 0, 0, 0), outputs
    (best,) = (row for row in json.loads(planned) if row["recommended"])
    assert (best["scheme"], best["rate"], best["offpeak_files_per_user"]) == ("send-all", 1.5, 1.5)
    assert best["private_from_users"] == "any coalition, any demands"
    assert "".join(f"send-all ({toys.SendAll.summary})".split()) in "".join(helped.split())
    assert "wiretap-content" in audited
    (row,) = csv.DictReader((tmp_path / "swept" / "results.csv").read_text().splitlines())
    assert (row["scheme"], float(row["rate"])) == ("send-all", 2)


@pytest.mark.parametrize("scheme", [*BUILT_IN, toys.SendAll, toys.Sevenths])
@pytest.mark.parametrize("memory", ["0.2", "0.6", "0.9"])
def test_the_planner_and_the_running_scheme_agree(scheme, memory):
    library = [bytes([n]) * 500 for n in range(6)]
    choice = hushcast.select(scheme_name(scheme), 4, 6, memory=memory)
    simulation = hushcast.Simulation(library, choice.build())
    codec = simulation.codec
    assert (codec.memory_ratio, codec.rate) == (choice.memory_ratio, choice.rate)
    assert codec.lasting == choice.lasting
    for part, section in zip(choice.parts, codec.sections, strict=True):
        assert section.key_count + part.dimensions.extra_keys == part.dimensions.keys
        assert section.header_bytes <= part.dimensions.header_bytes
    for first in (True, False):
        round = simulation.deliver([5, 0, 2, 3])
        assert round.files == [library[n] for n in (5, 0, 2, 3)]
        assert round.offpeak_bytes == codec.offpeak_bytes(first=first)


def test_one_limit_binds_the_planner_and_the_running_scheme():
    name = scheme_name(toys.Sevenths)
    assert hushcast.select(name, 4, 9, memory=1).memory_ratio == Fraction(6, 7)
    assert hushcast.select(name, 4, 10, memory=1).memory_ratio == Fraction(3, 7)
    assert not hushcast.select(name, 4, 10, t=2).runs
    with pytest.raises(hushcast.InputError, match="at most 9 files"):
        hushcast.simulate([b"x"] * 10, 4, scheme=name, t=2)


def test_a_subclass_is_planned_by_its_parents_formulas_once_it_has_a_name():
    def stored(**body):
        own = type("Own", (PrivacyKey,), body)
        return hushcast.select(scheme_name(own), 4, 5, memory="2/5").stored_rows

    assert (stored(), stored(name="own")) == (Fraction(2, 5), Fraction(1, 4))


def test_unicast_bytes_are_what_unicast_sends():
    library = [b"a" * 400, b"b" * 800]
    simulation = hushcast.simulate(library, 2, scheme="unicast", memory="1/4")
    round = simulation.deliver([0, 1])
    sent = sum(len(round.holdings(user).direct) for user in range(2))
    assert simulation.codec.unicast_bytes() == sent == 1200
    assert simulation.codec.unicast_bytes([400, 800]) == 900
