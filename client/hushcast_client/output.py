"""Decodes on a thread of its own, into a file that gets its name only once its SHA-256 is right.

The receiver never waits for this thread, so what the server sees cannot depend on the demand.
"""

import contextlib
import os
import sys
import threading
import time

from hushcast.errors import RunError
from hushcast.host import disk
from hushcast.types import Blocks
from hushcast_client.hashing import HashingWriter
from hushcast_client.targets import Target


class ArrivalBarrier:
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

    def __init__(self, target: Target, size: int) -> None:
        disk.require_space(target.folder, size, "the file")
        self.target = target
        self._file = target.open()
        disk.reserve(self._file.fileno(), size)

    def write(self, blocks: Blocks, digest: bytes) -> float:
        """Write, check and keep the file. Return the time at which it was verified."""
        _yield_to_the_receiver()
        with disk.writing(self.target.path):
            with HashingWriter(self._file.fileno()) as writer:
                found, verified_at = writer.take(blocks), time.time()
            if found != digest:
                raise RunError(
                    "The decoded file fails its SHA-256, so it was not kept. Either the cache is "
                    "damaged (run `hushcast fill --fresh`), or another user forged datagrams."
                )
            self.target.keep()
        return verified_at


def _yield_to_the_receiver() -> None:
    """Lower the priority of this thread and its children. A full receive buffer cannot wait."""
    if sys.platform == "linux":  # Elsewhere a priority belongs to the whole process.
        with contextlib.suppress(OSError):
            os.nice(10)
