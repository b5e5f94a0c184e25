"""`hushcast wiretap`, live on loopback and on saved captures."""

import asyncio
import json
import secrets
import signal

import pytest

import hushcast
from hushcast.coding.cuts import apply_cuts
from hushcast.design import Design, Part
from hushcast.host.emitter import Emitter
from hushcast.host.multicast import Group
from hushcast.wire.manifest import Manifest, pack_manifest
from hushcast.wire.updates import pack_with_cuts
from tests.support.processes import Process
from tests.support.site import write_library
from tests.wiretapper.captures import Scene, run, stage


def fresh_group():
    return Group(f"239.254.{secrets.randbelow(256)}.{1 + secrets.randbelow(254)}", 17434)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_it_records_until_stopped_and_drains_its_socket(tmp_path, stop):
    scene, group = stage(tmp_path, weaken=["no-pads"]), fresh_group()
    expected = scene.verdict()["findings"]
    scene.pcap.unlink()
    arguments = ["--group", group, "--pcap", scene.pcap, "--candidates", scene.library, "--json"]
    process = Process(tmp_path, "wiretap", *arguments)
    try:
        process.await_log("listening").signal(signal.SIGSTOP)
        emitter, datagrams = Emitter(group), scene.datagrams
        asyncio.run(emitter.send(memoryview(b"".join(datagrams)), len(datagrams[0])))
        emitter.close()
        process.signal(stop)
        process.signal(signal.SIGCONT)
        assert json.loads(process.succeed().out) == expected
    finally:
        process.kill()


def test_silence_is_said_and_a_bad_manifest_does_not_cost_the_capture(tmp_path):
    def listen(name, *more):
        arguments = ["--group", fresh_group(), "--pcap", tmp_path / name, "--seconds", 0.01]
        return Process(tmp_path, "wiretap", *arguments, *more)

    assert "No signal was heard" in listen("a.pcap").succeed().out
    failed = listen("b.pcap", "--public", tmp_path / "missing")
    assert failed.wait() == 2 and "The capture is saved" in failed.err
    assert (tmp_path / "b.pcap").exists()


def test_the_manifest_is_found_beside_the_capture(tmp_path, capsys):
    scene = stage(tmp_path, weaken=["clear-headers"])
    status, out, _ = run(capsys, "wiretap", "--pcap", scene.pcap)
    assert status == 0 and "needs candidate files" in out
    assert all(f"user {user}: {name}\n" in out for user, name in enumerate(scene.demands[0]))


def test_a_manifest_that_nobody_named_imports_no_code(tmp_path, capsys):
    scene = stage(tmp_path)
    design = Design("this:s", 6, (Part("this:s", scene.public.design.parts[0].array),))
    (tmp_path / "public.manifest").write_bytes(
        pack_manifest(Manifest(design, scene.simulation.catalog))
    )
    status, out, err = run(capsys, "wiretap", "--pcap", scene.pcap)
    assert status == 0 and "--public" in err and "Zen" not in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--group", "239.255.0.1:7000"], "never overwritten"),
        (["--seconds", "nan"], "--seconds"),
        (["--candidates", "nowhere"], "needs a folder"),
        (["--public", "capture.pcap"], "Cannot use the manifest"),
        (["--pcap", "new.pcap", "--group", "127.0.0.1:80"], "not a multicast group"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(
    tmp_path, capsys, monkeypatch, arguments, message
):
    before = stage(tmp_path, 2).pcap.read_bytes()
    monkeypatch.chdir(tmp_path)
    status, _, err = run(capsys, "wiretap", *arguments)
    assert status == 2 and message in err
    assert [path.read_bytes() for path in tmp_path.glob("*.pcap")] == [before]


def test_the_manifests_cuts_are_followed(tmp_path, capsys):
    def content_leaks(cuts):
        manifest = Manifest(simulation.codec.design, simulation.catalog)
        (tmp_path / "public.manifest").write_bytes(pack_with_cuts(manifest, cuts))
        _, out, _ = run(capsys, "wiretap", "--pcap", pcap, "--candidates", library, "--json")
        (found,) = json.loads(out)["deployments"]
        return next(check["leaks"] for check in found["checks"] if check["check"] == "content")

    library, cuts = tmp_path / "library", [[700, 1900]]
    files = write_library(library, dict.fromkeys("abcd", 12_000))
    simulation = hushcast.simulate(files, 4, scheme="plain")
    apply_cuts(simulation.codec, cuts)
    played = simulation.deliver(range(4))
    pcap = Scene(tmp_path, simulation, [played]).record(played.datagrams).pcap
    assert content_leaks(cuts) and not content_leaks([])
