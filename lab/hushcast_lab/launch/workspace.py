"""The folder of a run's keys, caches and unfinished files, deleted however the run ends.

A launcher that is killed outright can delete nothing. So a shell waits at the end of a pipe whose
other end the launcher and every party hold, and deletes the folder once the last of them has gone.
"""

import contextlib
import os
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hushcast.errors import InputError
from hushcast.host.disk import writing

_CLEANER = 'trap "" HUP INT QUIT TERM; read -r _; exec rm -rf -- "$1"'


@dataclass(frozen=True)
class Workspace:
    """A folder that is kept for as long as some process has `descriptor` open."""

    folder: Path
    descriptor: int

    @property
    def log_path(self) -> Path:
        """The parties' log, among the results."""
        return self.folder.parent / "demo.log"

    def log(self, line: str) -> None:
        """Add a line to the log. A failure to do so does not stop the run."""
        with contextlib.suppress(OSError), self.log_path.open("ab") as file:
            file.write(f"{line}\n".encode(errors="backslashreplace"))

    def publish(self, name: str) -> None:
        """Move a finished file or folder up, among the results."""
        with writing(target := self.folder.parent / name):
            (self.folder / name).rename(target)


@contextlib.contextmanager
def workspace(out: Path) -> Iterator[Workspace]:
    """Make the folder inside `out`. Whoever was given its descriptor must end before this does."""
    folder = out / ".deployment"
    try:
        out.mkdir(parents=True, exist_ok=True)
        folder.mkdir(0o700)
    except OSError as error:
        raise InputError(f"Cannot write in {out}: {error.strerror}.") from error
    try:
        with subprocess.Popen(
            ["/bin/sh", "-c", _CLEANER, "hushcast-cleaner", folder.absolute()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            env={"PATH": os.defpath + os.pathsep + os.environ.get("PATH", "")},
        ) as cleaner:
            assert cleaner.stdin
            yield Workspace(folder, cleaner.stdin.fileno())
    finally:
        shutil.rmtree(folder, ignore_errors=True)
