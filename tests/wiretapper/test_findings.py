"""Each check finds its leak when the protection is off, and nothing when it is on."""

import base64
import json
import random

import pytest

from hushcast.wire.datagram import DatagramAuthenticator, Kind, parse_header
from hushcast_wiretapper import analyse, score
from hushcast_wiretapper.analysis import randomness
from tests.wiretapper.captures import CONTENT, checks, stage

TWO_ROUNDS = [[0, 1, 2, 3, 4, 5], [6, 7, 0, 1, 2, 3]]


@pytest.mark.parametrize("content", CONTENT)
@pytest.mark.parametrize("scheme", ["spda", "privacy-key", "virtual-user", "secure"])
def test_a_sound_run_shows_nothing(tmp_path, scheme, content):
    scene = stage(tmp_path, demands=TWO_ROUNDS, content=content, scheme=scheme, loss=0.05)
    probes = [
        DatagramAuthenticator(bytes(16), scene.simulation.deployment, 0).probe(n, 1400)
        for n in range(9)
    ]
    verdict = scene.record(probes + scene.datagrams * 2).verdict()
    assert not verdict["leaks"], verdict["details"]
    assert all(check["ran"] for check in checks(verdict).values())
    assert (verdict["demands_named"], verdict["demands_total"]) == (0, 12)
    assert verdict["datagrams"] == 9 + 2 * len(scene.datagrams)


@pytest.mark.parametrize("content", CONTENT)
@pytest.mark.parametrize("design", [{}, {"memory": 0.25}, {"scheme": "privacy-key"}])
def test_no_pads_gives_the_content_away(tmp_path, content, design):
    scene = stage(tmp_path, content=content, weaken=["no-pads"], **design)
    found = checks(scene.verdict())["content"]
    assert found["leaks"] and found["files"]
    assert found["files"][0] in found["detail"]


def test_it_takes_algebra_and_the_right_candidates(tmp_path):
    scene = stage(tmp_path, weaken=["no-pads"])
    assert not checks(score(analyse(scene.pcap, None, scene.library), []))["content"]["leaks"]
    for path in scene.library.iterdir():
        path.rename(path.with_suffix(".renamed"))
    assert checks(scene.verdict())["content"]["leaks"]
    for path in scene.library.iterdir():
        path.write_bytes(random.Random(str(path)).randbytes(path.stat().st_size))
    found = checks(scene.verdict())["content"]
    assert found["ran"] and not found["leaks"]


def test_without_a_manifest_it_does_what_it_can(tmp_path):
    scene = stage(tmp_path, scheme="plain", t=0)
    found = checks(score(analyse(scene.pcap, None, scene.library), scene.demands))
    assert sorted(found["content"]["files"]) == sorted(scene.demands[0])
    assert not found["demands"]["ran"] and "--public" in found["demands"]["detail"]


@pytest.mark.parametrize("content", CONTENT)
@pytest.mark.parametrize(
    "demands", [TWO_ROUNDS, [[3, 3, 1, 0, 1, 7]], [[2] * 6]], ids=["distinct", "repeats", "same"]
)
def test_clear_headers_name_every_demand(tmp_path, demands, content):
    verdict = stage(tmp_path, demands=demands, content=content, weaken=["clear-headers"]).verdict()
    assert verdict["demands_named"] == verdict["demands_total"] == 6 * len(demands)
    assert f"named {6 * len(demands)} of" in verdict["summary"]
    assert not checks(verdict)["content"]["leaks"]


def test_with_four_users_clear_headers_show_only_which_files(tmp_path):
    scene = stage(tmp_path, 4, weaken=["clear-headers"])
    verdict = scene.verdict()
    assert (verdict["leaks"], verdict["demands_named"], verdict["demands_narrowed"]) == (True, 0, 4)


def test_many_users_are_named_from_a_sample_of_the_headers(tmp_path, monkeypatch):
    monkeypatch.setattr("hushcast_wiretapper.analysis.readers.base._MAX_HEADERS", 40)
    verdict = stage(tmp_path, 20, 24, weaken=["clear-headers"]).verdict()
    assert verdict["demands_named"] == 20
    assert any("sample" in detail for detail in verdict["details"])


@pytest.mark.parametrize("design", [{}, {"scheme": "privacy-key"}], ids=["spda", "privacy-key"])
def test_reused_pads_are_caught(tmp_path, design):
    scene = stage(tmp_path, demands=TWO_ROUNDS, weaken=["reuse-placement"], **design)
    verdict = scene.verdict()
    assert {"content", "demands"} <= set(verdict["leaking"])
    assert verdict["demands_narrowed"] + verdict["demands_named"] == 12


def test_reuse_is_caught_with_no_manifest_and_unchanged_demands(tmp_path):
    scene = stage(tmp_path, demands=TWO_ROUNDS[:1] * 2, weaken=["reuse-placement"])
    assert score(analyse(scene.pcap), scene.demands)["leaking"] == ["reused-pads"]


def test_a_lucky_blind_guess_is_no_leak(tmp_path):
    scene = stage(tmp_path)
    findings = analyse(scene.pcap, scene.public)
    guesses = [guess["guess"] for guess in findings["deployments"][0]["rounds"][0]["guesses"]]
    verdict = score(json.loads(json.dumps(findings)), [guesses])
    assert (verdict["leaks"], verdict["demands_named"]) == (False, 0)


def test_a_repair_fills_the_wiretappers_own_gap(tmp_path):
    scene = stage(tmp_path, weaken=["clear-headers"], loss=0.6)
    headers = [(parse_header(datagram), datagram) for datagram in scene.datagrams]
    without = [d for header, d in headers if (header.kind, header.chunk) != (Kind.DATA, 0)]
    assert scene.record(without).verdict()["demands_named"] == 6
    unrepaired = [d for d in without if parse_header(d).kind != Kind.REPAIR]
    verdict = scene.record(unrepaired).verdict()
    assert verdict["demands_named"] == 0
    assert any("It heard" in detail for detail in verdict["details"])


def test_two_deployments_are_judged_apart(tmp_path):
    sound = stage(tmp_path / "a")
    other = stage(tmp_path / "b", 5, demands=[range(5)] * 3, scheme="plain", content="identical")
    mixed = sound.datagrams + other.datagrams
    random.Random(0).shuffle(mixed)
    verdict = sound.record(mixed).verdict()
    assert not verdict["leaks"] and verdict["datagrams"] == len(sound.datagrams)
    busiest = verdict["findings"]["deployments"][0]
    assert busiest["leaks"] and "manifest does not describe" in busiest["notes"][0]


def test_the_picture_is_signal_payload(tmp_path):
    scene = stage(tmp_path)
    findings, reader = scene.verdict()["findings"], scene.public.readers[0]
    payload = scene.rounds[0].stream.tobytes()[reader.payload_base :]
    assert base64.b64decode(findings["sample"]) == payload[: 16 << 10]
    assert findings["histogram"] == [payload.count(value) for value in range(256)]


def test_the_bias_test_keeps_its_stated_chance():
    rng = random.Random(0)
    for size in (8, 300, 20_000):
        chances = [randomness.bias(randomness.histogram(rng.randbytes(size))) for _ in range(300)]
        assert sum(chance < 0.05 for chance in chances) <= 15
    text = bytes(byte & 127 for byte in rng.randbytes(20_000))
    assert randomness.bias(randomness.histogram(text)) < randomness.ALARM


@pytest.mark.parametrize(
    ("design", "named"), [({}, 0), ({"weaken": ["clear-headers"]}, 4), ({"scheme": "plain"}, 4)]
)
def test_absent_seats_hide_nobody_and_count_as_no_demand(tmp_path, design, named):
    verdict = stage(tmp_path, demands=[[None, 1, 2, None, 4, 5]], **design).verdict()
    assert (verdict["demands_named"], verdict["demands_total"]) == (named, 4)
    assert verdict["leaks"] == bool(named)
