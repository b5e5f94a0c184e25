"""What release 0.1 stored opens whole. The release itself writes it, as each test runs."""

import json

import pytest

from tests.compat import outputs
from tests.compat.deployment import SIZES, Deployment
from tests.compat.releases import HERE

STRIPED = {"a": 4_300_000, "b": 1_000_003, "d": 5}
DESIGNS = {
    "spda": ((), SIZES),
    "spda, two parts": (("--memory", "25%"), SIZES),
    "spda, striped": ((), STRIPED),
    "virtual-user": (("--scheme", "virtual-user"), SIZES),
    "secure": (("--scheme", "secure"), SIZES),
    "plain": (("--scheme", "plain"), SIZES),
    "unicast": (("--scheme", "unicast"), SIZES),
}


def test_the_bytes_of_caches_keys_and_signals(new, pins):
    found = new.script(HERE / "programs/digest_signals.py").json()
    for case, digests in pins["signals"].items():
        assert {name: found[case].get(name) for name in digests} == digests, case


@pytest.mark.parametrize("design", DESIGNS)
def test_credentials_state_and_caches_serve_a_round(old, new, design, tmp_path):
    flags, sizes = DESIGNS[design]
    with Deployment(tmp_path, old, users=2, sizes=sizes) as site:
        server = site.serve(old, *flags)
        site.fill([old, old])
        server.kill()
        site.serve(new, *flags)
        assert [receipt["round"] for receipt in site.deliver([new, new], ["b", "a"])] == [0, 0]


def test_stocked_keys_serve_and_spent_ones_stay_spent(old, new, tmp_path):
    scheme = "privacy-key"
    with Deployment(tmp_path, old, users=2) as site:
        server = site.serve(old, "--scheme", scheme, "--rounds", 1)
        site.fill([old, old], "--rounds", 3)
        site.deliver([old, old], ["a", "b"])
        server.succeed()
        record, listed = site.record(0), site.as_user(old, "ls", 0).json()

        found = site.as_user(new, "ls", 0).json()
        assert all(was.items() <= now.items() for was, now in zip(listed, found, strict=True))
        site.serve(new, "--scheme", scheme)
        for number, names in ((1, ["sub/c é", "a"]), (2, ["d", "d"])):
            assert {receipt["round"] for receipt in site.deliver([new, new], names)} == {number}
        assert json.loads((tmp_path / "site/server/rounds/round-0.json").read_text()) == record
        site.record(2)
        [filled] = site.fill([new])
        assert filled["rounds"][0] == 3

        site.server.kill()
        downgraded = site.serve(old, "--scheme", scheme)
        assert downgraded.wait() == 2 and "Upgrade" in downgraded.err, str(downgraded)


@pytest.mark.parametrize(("scheme", "names"), [("spda", ["a", None]), ("privacy-key", ["a", "b"])])
def test_a_round_left_open_by_a_kill_resumes(old, new, scheme, names, tmp_path):
    with Deployment(tmp_path, old, users=2, sizes=dict.fromkeys("abd", 400_000)) as site:
        # At this rate the round would take over a minute.
        server = site.serve(old, "--scheme", scheme, "--rate", "10k", "--wait", 60 * all(names))
        site.fill([old, old])
        asking = site.ask([old, old], names)
        server.await_that(lambda: "Round 0 begins" in server.err)
        for process in (server, *asking):
            process.kill()

        site.serve(new, "--scheme", scheme, "--stall", 60)
        assert {receipt["round"] for receipt in site.deliver([new, new], names)} == {0}
        # The file that 0.1 gave an absent user depends on the others' demands.
        assert site.record(0)["private"] == all(names)
        site.fill([new, new])
        assert {receipt["round"] for receipt in site.deliver([new, new], ["d", "a"])} == {1}


def test_a_demos_capture_manifest_and_report(old, new, tmp_path):
    report = outputs.run_demo(old, tmp_path / "demo")
    stored, found = report["wiretapper"], outputs.read_demo(new, tmp_path / "demo")
    assert stored["demands_named"] == 2 and "content" in stored["leaking"]
    for verdict in (found["score"], found["score of stored findings"]):
        assert verdict["demands_named"] == 2 and {*stored["leaking"]} <= {*verdict["leaking"]}
    # The command is told nothing of the design, so these names come from public.manifest.
    [round] = found["wiretap"]["deployments"][0]["rounds"]
    assert [guess["guess"] for guess in round["guesses"]] == report["rounds"][0]["demands"]
    assert found["wiretap"]["datagrams"] == stored["findings"]["datagrams"]


@pytest.mark.parametrize("suffix", ["csv", "json", "tex"])
def test_a_saved_array(old, new, suffix, tmp_path):
    path = tmp_path / f"array.{suffix}"
    saved = old.command("array", "--users", 4, "--out", path, "--json").json()
    assert saved.items() <= new.command("array", path, "--json").json().items()


def test_a_half_finished_sweep_resumes_with_every_column(old, new, pins, tmp_path):
    (tmp_path / "experiment.toml").write_text(outputs.EXPERIMENT)
    journal = tmp_path / "sweep/journal.jsonl"
    sweep = old.command(*outputs.SWEEP, folder=tmp_path)
    sweep.await_that(lambda: journal.exists() and journal.read_text().count("\n") >= 2)
    sweep.kill()
    # Wherever the kill fell, leave one whole run and half of the next.
    first, second = journal.read_text().splitlines()[:2]
    journal.write_text(f"{first}\n{second[:40]}")

    found = outputs.of_sweep(new, tmp_path)
    assert not outputs.lost(pins["outputs"]["sweep"], found)
    rows, kept, redone = found["results.csv"], json.loads(first), json.loads(second)
    assert [row["status"] for row in rows] == ["ok"] * 4
    assert float(rows[kept["run"]]["seconds"]) == pytest.approx(kept["seconds"], rel=1e-4)
    # Runs from before and after the upgrade are compared, so a seed must mean the same.
    assert rows[redone["run"]]["workload"].lstrip("'") == redone["workload"]


@pytest.mark.parametrize("name", ["headers", "loss", "zipf", "docs"])
def test_an_experiment_file(old, new, name, tmp_path):
    path = tmp_path / "experiment.toml"
    if name == "docs":
        path.write_text(old.example("docs/sweeps.md", language="toml"))
    else:
        path.write_text(old.command("sweep", "--example", name).succeed().out)
    was, now = (one.command("sweep", path, "--dry-run").succeed().out for one in (old, new))
    [runs] = [line for line in was.splitlines() if line.startswith("runs: ")]
    assert runs in now.splitlines()
