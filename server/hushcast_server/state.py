"""The server's `state` folder, and `state.json`, which says what in it counts.

Whatever `state.json` does not name is garbage, so a crash at any point leaves either the old
state or the new one.
"""

import contextlib
import os
import shutil
import threading
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from hushcast.errors import RunError
from hushcast.host import disk

_VERSION = 2
"""Version 1 has no `open_digest`, and gives each absent user a file in `open_demands`."""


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

    def closed(self) -> "State":
        """Return this state with no open round."""
        return replace(
            self, open_placement="", open_demands=[], open_users=[], open_datagram=0, open_digest=""
        )


class StateFolder:
    """Hold `lock` to change anything."""

    def __init__(self, server_folder: Path) -> None:
        self.path = server_folder / "state"
        self.lock = threading.RLock()
        self._unfinished: set[str] = set()
        # With new state the rounds still count on, so that no earlier record is overwritten.
        ended = (p.stem.removeprefix("round-") for p in server_folder.glob("rounds/round-*.json"))
        first = max((int(number) + 1 for number in ended if number.isdecimal()), default=0)
        self.state = self._stored() or State(next_round=first)
        with disk.writing(self.path):
            self.path.mkdir(0o700, exist_ok=True)
        self.delete_garbage()

    def save(self, state: State) -> None:
        """Replace the state, durably."""
        try:
            disk.write_record(self.path / "state.json", "server-state", asdict(state), _VERSION)
        except RunError:
            # The write may have failed after its rename. What is garbage depends on the disk.
            self.state = self._stored() or self.state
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
            oldest = state.next_round - bool(state.open_placement)
            for folder in (*self.path.glob("library-*"), *self.path.glob("placement-*")):
                if folder.name in self._unfinished:
                    continue
                if folder.name not in (state.snapshot, state.placement, state.open_placement):
                    shutil.rmtree(folder, ignore_errors=True)
                    continue
                for path in folder.iterdir():
                    spent = path.stem.isdecimal() and int(path.stem) < oldest
                    if spent or path.suffix == disk.PARTIAL:
                        path.unlink()

    def _stored(self) -> State | None:
        kinds = {name: type(value) for name, value in asdict(State()).items()}
        del kinds["open_digest"]
        record = disk.read_record(self.path / "state.json", "server-state", _VERSION, **kinds)
        if record is None:
            return None
        digest = "" if record["version"] == 1 else str(record.get("open_digest"))
        return State(**{name: record[name] for name in kinds}, open_digest=digest)
