"""The rival schemes between real processes, measured on the wire."""

import json

import pytest

from tests.support.processes import Process
from tests.support.site import write_library

pytestmark = pytest.mark.long
SIZES = {"a": 3_000_001, "b": 1_200_000, "c": 70_000, "d": 3, "e": 0, "f": 900_000}


def check(report, out, library, record_property):
    """Compare the files, and the multicast before repairs with the formula."""
    assert report["complete"] and not report["broken_promise"]
    for number, round in enumerate(report["rounds"]):
        for user, name in enumerate(round["demands"]):
            if name is not None:
                delivered = out / f"round-{number}" / f"user-{user}" / name
                assert delivered.read_bytes() == (library / name).read_bytes()
        theory = report["rate"] * report["longest_file_bytes"]
        ratio = (round["multicast_bytes"] - round["repair_bytes"]) / theory
        record_property("wire", (ratio, round["multicast_bytes"] / theory))
        assert 1 <= ratio <= 1.05


@pytest.mark.parametrize(
    ("scheme", "t"),
    [("wan-caire", 4), ("mds", 2), ("secret-sharing", 1), ("broadcast", 2), ("aliases", 1)],
)
def test_a_demo_with_a_repeat_an_absence_and_loss(tmp_path, record_property, scheme, t):
    library, out = tmp_path / "library", tmp_path / "out"
    write_library(library, SIZES)
    flags = f"--scheme {scheme} --t {t} --users 3 --absent 1 --demand a --demand a --loss 0.05"
    Process(tmp_path, "demo", library, "--out", out, *flags.split()).succeed()
    check(json.loads((out / "report.json").read_text()), out, library, record_property)


def test_hotplug_serves_those_who_ask_under_stream_pads(tmp_path, record_property):
    library, out = tmp_path / "library", tmp_path / "out"
    write_library(library, SIZES)
    flags = "--scheme hotplug --users 5 --active 3 --absent 0 --pads stream --rounds 2 --loss 0.05"
    screen = Process(tmp_path, "demo", library, "--out", out, *flags.split()).succeed().out
    report = json.loads((out / "report.json").read_text())
    assert report["rate"] == 1 and report["computational"] and "Computational" in screen
    assert [name is None for name in report["rounds"][0]["demands"]] == [1, 0, 0, 0, 1]
    assert "Secrecy is computational" in (out / "report.html").read_text()
    check(report, out, library, record_property)
