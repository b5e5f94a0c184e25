"""A sweep's folder: its settings, its versions, and the journal that lets it resume."""

import contextlib
import json
import os
import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hushcast.errors import InputError
from hushcast.host.disk import locked, writing
from hushcast_lab.sweep.columns import Row
from hushcast_lab.sweep.experiment import VERSION, Experiment

_PACKAGES = ("hushcast", "numpy", "scipy", "cryptography", "msgpack", "matplotlib")
_PARTIAL = ".partial"


def environment() -> dict[str, Any]:
    """Return what this process runs on."""
    host = {"python": platform.python_version(), "platform": platform.platform()}
    return {name: version(name) for name in _PACKAGES} | host | {"cores": os.cpu_count()}


class Folder:
    """An open folder. `rows` holds the latest result of each run that has ended."""

    def __init__(self, path: Path, experiment: Experiment) -> None:
        self.path = path
        self._journal = path / "journal.jsonl"
        settings = experiment.settings()
        self._check(settings)
        self.write("settings.json", _json(settings))
        self.write("experiment.toml", experiment.text.encode())
        self.rows = self._replay(len(experiment.points) * experiment.repeats)

    def write(self, name: str, content: bytes) -> None:
        """Write a whole file, or leave the old one."""
        with writing(self.path / name):
            (self.path / _PARTIAL).write_bytes(content)
            (self.path / _PARTIAL).replace(self.path / name)

    def record(self, number: int, row: Row) -> None:
        """Keep a run's result."""
        with writing(self._journal), self._journal.open("a", encoding="utf-8") as file:
            file.write(json.dumps({"run": number, **row}) + "\n")
        self.rows[number] = row

    def note_versions(self, found: list[dict[str, Any]]) -> None:
        """Add to the environments that have worked on this sweep."""
        known = (self._load("versions.json") or {}).get("environments", [])
        distinct = {json.dumps(one): one for one in (*known, *found)}
        self.write(
            "versions.json", _json({"version": VERSION, "environments": [*distinct.values()]})
        )

    def _load(self, name: str) -> dict[str, Any] | None:
        try:
            found = json.loads((self.path / name).read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return found if isinstance(found, dict) else None

    def _check(self, settings: dict[str, Any]) -> None:
        if all(entry.name == _PARTIAL for entry in self.path.iterdir()):
            return
        old = self._load("settings.json")
        if not old or not isinstance(old.get("grid"), dict):
            raise InputError(f"{self.path} is not empty, and holds no sweep. Give a new --out.")
        # The title and the plots may change: they are only drawn again.
        changed = [key for key in ("version", "seed", "repeats") if old.get(key) != settings[key]]
        grids = old["grid"], settings["grid"]
        changed += [key for key in grids[0] | grids[1] if grids[0].get(key) != grids[1].get(key)]
        if changed:
            raise InputError(
                f"{self.path} holds a sweep that differs in {', '.join(changed)}. Give a new "
                "--out, or resume that one with the experiment.toml in it."
            )

    def _replay(self, runs: int) -> dict[int, Row]:
        data = self._journal.read_bytes() if self._journal.exists() else b""
        whole = data[: data.rfind(b"\n") + 1]
        if whole != data:
            os.truncate(self._journal, len(whole))
        rows = {}
        for line in whole.splitlines():
            # A crash can leave a damaged line. Its run is simply done again.
            with contextlib.suppress(ValueError, KeyError, TypeError):
                row = json.loads(line)
                if row["status"] in ("ok", "failed") and row["run"] in range(runs):
                    rows[row.pop("run")] = row
        return rows


@contextlib.contextmanager
def open_folder(path: Path, experiment: Experiment) -> Iterator[Folder]:
    """Take a new or empty folder, or one that holds the same sweep, for this process."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {path}: {error.strerror}. Give another --out."
        ) from None
    with locked(path):
        yield Folder(path, experiment)


def _json(value: Any) -> bytes:
    return json.dumps(value, indent=1).encode() + b"\n"
