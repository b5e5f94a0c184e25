import csv
import json
import signal
from dataclasses import replace

import pytest

from hushcast_lab.sweep import runner
from hushcast_lab.sweep.experiment import parse
from tests.support.processes import Process, until

OWN = """
import os, pathlib, time
from hushcast.schemes import Plain

class Odd(Plain):
    def __init__(self, array, users, *rest):
        if users == 3:
            os.kill(os.getpid(), 9)
        while users == 5 and pathlib.Path(__file__).with_name("hold").exists():
            pathlib.Path(__file__).with_name("held").write_text(str(os.getpid()))
            time.sleep(0.05)
        super().__init__(array, users, *rest)
"""
TIMINGS = ("seconds", "delivery_seconds", "placement_seconds")


def sweep(folder, text, *arguments, out="out", encoding="utf-8"):
    (folder / "grid.toml").write_text(text, encoding=encoding)
    return Process(folder, "sweep", folder / "grid.toml", "--out", folder / out, *arguments)


def rows(folder):
    with (folder / "results.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_sweep_outlives_failures_and_resumes_after_an_interruption(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "hold").touch()
    monkeypatch.chdir(tmp_path)
    text, out = 'scheme = "own:Odd"\nusers = [2, 3, 30, 5]\nfile_size = 100', tmp_path / "out"
    untrusted = sweep(tmp_path, text)
    assert untrusted.wait() == 2 and "--scheme own:Odd" in untrusted.err and not out.exists()

    first = sweep(tmp_path, text, "--scheme=own:Odd", "--workers=1")
    until(
        lambda: (
            (tmp_path / "held").exists() and (out / "journal.jsonl").read_text().count("\n") == 3
        )
    )
    first.signal(signal.SIGTERM)
    assert first.wait() == 130 and "resume" in first.err
    assert first.err.startswith("4 runs should take roughly")
    before = rows(out)
    assert [row["status"] for row in before] == ["ok", "failed", "failed"]
    assert "killed" in before[1]["error"] and "distinct files among 20" in before[2]["error"]

    other = sweep(tmp_path, f"{text}\nseed = 5", "--scheme=own:Odd")
    assert other.wait() == 2 and "differs in seed" in other.err

    (tmp_path / "own.py").write_text(OWN.replace("users == 3", "users == 2"))
    (tmp_path / "hold").unlink()
    with (out / "journal.jsonl").open("a") as journal:
        journal.write('{"run": 3, "status": "o')
    second = sweep(tmp_path, text, "--scheme=own:Odd", "--workers=1", encoding="utf-16")
    assert second.wait() == 1 and "3 of 4 runs succeeded" in second.out
    after = rows(out)
    assert [row["status"] for row in after] == ["ok", "ok", "failed", "ok"]
    assert after[0] == before[0]
    assert json.loads((out / "settings.json").read_text())["grid"]["demand"] == ["distinct"]
    assert json.loads((out / "versions.json").read_text())["environments"][0]["numpy"]
    assert (out / "peak_rate-by-users.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_of_other_things_is_left_alone(tmp_path):
    refused = sweep(tmp_path, "users = 2", out=".")
    assert refused.wait() == 2 and "holds no sweep" in refused.err
    assert not (tmp_path / "settings.json").exists()


def test_a_mistyped_scheduler_is_refused_before_anything_is_written(tmp_path):
    refused = sweep(tmp_path, "users = 2", "--scheduler=127.0.0.1:port")
    assert refused.wait() == 2 and "not a scheduler's address" in refused.err
    assert not (tmp_path / "out").exists()


@pytest.mark.long
def test_dask_gives_the_same_rows_as_local_processes(tmp_path):
    from distributed import LocalCluster

    text = 'seed = 3\nusers = 2\nfiles = 3\nfile_size = 20000\ndemand = "zipf"\nrounds = 2\n'
    grid = text + 'scheme = ["spda", "unicast"]\nloss = [0, 0.2]\nt = [1, 9]\nrepeats = 2\n'
    experiment, on_network = (
        replace(parse(toml, "x"), plots=[]) for toml in (grid, text + 'mode = "network"')
    )
    runner.sweep(experiment, tmp_path / "local", workers=1)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, local_directory=tmp_path, **settings) as cluster:
        address = cluster.scheduler_address
        runner.sweep(experiment, tmp_path / "dask", scheduler=address)
        assert cluster.scheduler.n_tasks == 16
        runner.sweep(on_network, tmp_path / "network", scheduler=address)

    ours, theirs = (
        [row | dict.fromkeys(TIMINGS) for row in rows(tmp_path / name)]
        for name in ("local", "dask")
    )
    assert ours == theirs and [row["status"] for row in ours].count("ok") == 8
    (real,) = rows(tmp_path / "network")
    for column in ("workload", "exposed_share", "signal_bytes", "header_bytes", "framing_bytes"):
        assert real[column] == ours[0][column]
    assert float(real["delivery_seconds"]) > 0 and real["leaks"] == "0"
