"""Decodes on a thread of its own, into a file that gets its name only once its SHA-256 is right.

The receiver never waits for this thread, so what the server sees cannot depend on the demand.
"""

import contextlib
import hashlib
import os
import sys
import threading
import time
from pathlib import Path

from hushcast.errors import InputError, RunError
from hushcast.host import disk
from hushcast.types import Blocks
from hushcast_client.sink import Sink


class Gate:
    """Lets the decoder through as far as the multicast and the direct packets have come."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._stream = self._direct = 0
        self._wanted = (0, 0)
        self._shut = False

    def advance(self, *, stream: int = 0, direct: int = 0) -> None:
        """Note how many bytes of either are in."""
        with self._changed:
            self._stream, self._direct = max(self._stream, stream), max(self._direct, direct)
            if self._open():
                self._changed.notify()

    def wait(self, stream: int, direct: int) -> None:
        """Block until this many bytes are in."""
        with self._changed:
            self._wanted = stream, direct
            self._changed.wait_for(self._open)
            if self._shut:
                raise RunError("The round was abandoned.")

    def shut(self) -> None:
        """Make the decoder give up."""
        with self._changed:
            self._shut = True
            self._changed.notify()

    def _open(self) -> bool:
        return self._shut or (self._stream >= self._wanted[0] and self._direct >= self._wanted[1])


class Output:
    """The file being written. Its space is claimed at once, before any key is spent."""

    def __init__(self, target: Path, size: int, *, replace: bool = False) -> None:
        if target.is_dir() or (os.path.lexists(target) and not replace):
            raise InputError(f"{target} exists already. Choose another --out, or add --force.")
        disk.require_space(target.parent, size, "the file")
        self.target = target
        # The same name each time, so that what a killed client left is replaced.
        tag = hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]
        self._partial = target.with_name(f".hushcast-{tag}{disk.PARTIAL}")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            self._partial.unlink(missing_ok=True)
            self._file = self._partial.open("xb")
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror}.") from error
        disk.reserve(self._file.fileno(), size)

    def write(self, blocks: Blocks, digest: bytes) -> float:
        """Write, check and rename the file. Return the time at which it was verified."""
        _yield_to_the_receiver()
        with disk.writing(self.target):
            with Sink(self._file.fileno()) as sink:
                found, verified_at = sink.take(blocks), time.time()
            if found != digest:
                raise RunError(
                    "The decoded file fails its SHA-256, so it was not kept. Either the cache is "
                    "damaged (run `hushcast fill --fresh`), or another user forged datagrams."
                )
            disk.commit(self._file, self._partial, self.target)
        return verified_at

    def close(self) -> None:
        """Remove whatever did not become the file."""
        with contextlib.suppress(OSError):
            self._file.close()
        self._partial.unlink(missing_ok=True)


def _yield_to_the_receiver() -> None:
    """Lower the priority of this thread and its children. A full receive buffer cannot wait."""
    if sys.platform == "linux":  # Elsewhere a priority belongs to the whole process.
        with contextlib.suppress(OSError):
            os.nice(10)
