"""The server's `state` folder, and `state.json`, which says what in it counts.

Whatever `state.json` does not name is garbage, so a crash at any point leaves either the old
state or the new one.
"""

import contextlib
import os
import shutil
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from hushcast.errors import InputError, RunError
from hushcast.host import disk

_VERSION = 2
"""Version 1 lacks the fields in `_LATER`, and gives each absent user a file in `open_demands`."""
_LATER = {
    *("open_digest", "open_snapshot", "flags", "planned_files", "key_origins", "retirement"),
    *("fills", "old_clients", "records_from", "unrecorded"),
}


@dataclass(frozen=True)
class State:
    """The contents of state.json. The *open* round has spent its keys and has not ended."""

    next_round: int = 0
    snapshot: str = ""
    """The folder that holds the library's snapshot and the manifest."""
    fingerprint: str = ""
    change: str = ""
    placement: str = ""
    """The placement for the next round, if one has been drawn."""
    open_placement: str = ""
    open_demands: list[int | None] = field(default_factory=list)
    open_users: list[int] = field(default_factory=list)
    open_datagram: int = 0
    """The datagram size, so that a restart cuts the same chunks."""
    open_digest: str = ""
    """The digest of the plaintext, so that a restart puts no other under the same pads."""
    offpeak: dict[str, int] = field(default_factory=dict)
    """Bytes sent off-peak for each round that has not ended."""
    open_snapshot: str = ""
    flags: str = ""
    """The flags that the design was chosen by."""
    planned_files: int = 0
    """The number of files that it was chosen for."""
    key_origins: list[str] = field(default_factory=list)
    """The earlier placements whose keys `placement` goes on with."""
    retirement: str = ""
    """The roster's latest call to retire the keys that has been carried out."""
    fills: dict[str, tuple[str, int | None]] = field(default_factory=dict)
    """Each user's last placement, and the round before which its keys end, if it needs any."""
    old_clients: list[int] = field(default_factory=list)
    """The users who last connected with release 0.1."""
    records_from: int = 0
    """Records of earlier rounds are not this state's own, and are never deleted."""

    unrecorded: str = ""
    """A placement that release 0.1 handed out, which kept no `fills`."""

    def closed(self) -> "State":
        """Return this state with no open round."""
        empty = {name: value for name, value in vars(State()).items() if name.startswith("open_")}
        return replace(self, **empty)


def read_state(server_folder: Path) -> State | None:
    """Return what state.json holds, in any version, or None if there is none."""
    path = server_folder / "state" / "state.json"
    kinds = {name: type(value) for name, value in vars(State()).items()}
    required = {name: kind for name, kind in kinds.items() if name not in _LATER}
    if (record := disk.read_record(path, "server-state", _VERSION, **required)) is None:
        return None
    if record["version"] == 1:
        record = {name: record[name] for name in required} | {"unrecorded": record["placement"]}
    record.setdefault("open_snapshot", record["snapshot"] if record["open_placement"] else "")
    record.setdefault("records_from", record["next_round"])
    if any(not isinstance(record[name], kinds[name]) for name in _LATER & record.keys()):
        raise InputError(f"{path} is damaged: a field is of the wrong type.")
    return State(**{name: record[name] for name in kinds if name in record})


def record_path(server_folder: Path, round: int) -> Path:
    """Return where a round's record lies."""
    return server_folder / "rounds" / f"round-{round}.json"


def recorded_rounds(server_folder: Path) -> list[int]:
    """Return the rounds that have a record."""
    ended = (p.stem.removeprefix("round-") for p in server_folder.glob("rounds/round-*.json"))
    return [int(number) for number in ended if number.isdecimal()]


class StateFolder:
    """Hold `lock` to change anything."""

    def __init__(self, server_folder: Path) -> None:
        self.path = server_folder / "state"
        self.lock = threading.RLock()
        self._unfinished: set[str] = set()
        # With new state the rounds still count on, so that no earlier record is overwritten.
        first = max(recorded_rounds(server_folder), default=-1) + 1
        self.state = read_state(server_folder) or State(next_round=first, records_from=first)
        with disk.writing(self.path):
            self.path.mkdir(0o700, exist_ok=True)
        self.delete_garbage()

    def save(self, state: State) -> None:
        """Replace the state, durably."""
        try:
            disk.write_record(self.path / "state.json", "server-state", vars(state), _VERSION)
        except RunError:
            # The write may have failed after its rename. What is garbage depends on the disk.
            self.state = read_state(self.path.parent) or self.state
            raise
        self.state = state

    @contextlib.contextmanager
    def new_folder(self, kind: str) -> Iterator[Path]:
        """Yield an empty folder, which outlives the `with` only if the state names it by then."""
        folder = self.path / f"{kind}-{os.urandom(16).hex()}"
        self._unfinished.add(folder.name)
        try:
            with disk.writing(self.path):
                folder.mkdir(0o700)
            yield folder
        finally:
            self._unfinished.remove(folder.name)
            self.delete_garbage()

    def delete_garbage(self) -> None:
        """Delete what the state does not name, and the keys of rounds that have ended."""
        with self.lock:
            state = self.state
            named = (state.snapshot, state.open_snapshot, state.placement, state.open_placement)
            oldest = state.next_round - bool(state.open_placement)
            for folder in (*self.path.glob("library-*"), *self.path.glob("placement-*")):
                if folder.name in self._unfinished:
                    continue
                if folder.name not in named:
                    shutil.rmtree(folder, ignore_errors=True)
                    continue
                for path in folder.iterdir():
                    spent = path.stem.isdecimal() and int(path.stem) < oldest
                    if spent or path.suffix == disk.PARTIAL:
                        path.unlink()
