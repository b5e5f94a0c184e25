"""Decodes on a thread of its own, into a file that gets its name only once its digest is right.

The receiver never waits for this thread, so what the server sees cannot depend on the demand.
What the user does next does wait, so every file is given the longest file's hashing and writing.
"""

import contextlib
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from typing import BinaryIO

from blake3 import blake3

from hushcast.coding.section import Spare
from hushcast.errors import RunError
from hushcast.host import disk
from hushcast.types import Blocks
from hushcast_client.hashing import BUFFER_BYTES, HashingWriter
from hushcast_client.targets import Target

_HOLD = ("/bin/sleep", "1")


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
    """The file being written. Its space is claimed at once, before any key is spent.

    `advice` names a likelier cause of a wrong digest than the cache.
    """

    def __init__(self, target: Target, size: int, advice: str = "") -> None:
        disk.require_space(target.folder, size, "the file")
        self.target, self._size, self._advice = target, size, advice
        self._file = target.open()
        disk.reserve(self._file.fileno(), size)
        self._spare: BinaryIO | None = None
        self._spare_bytes = 0

    def level(self, longest: int) -> None:
        """Make a scratch file for what the longest file has more, on the same disk."""
        folder = disk.nearest_existing(self.target.folder)
        # On a disk that is nearly full, a small file is written over and over.
        roomy = shutil.disk_usage(folder).free > 3 * longest
        self._spare_bytes = longest if roomy else min(longest, BUFFER_BYTES)
        with disk.writing(folder):
            self._spare = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            disk.reserve(self._spare.fileno(), self._spare_bytes)

    def write(self, decode: Callable[[Spare | None], Blocks], sha256: bytes, fast: bytes) -> float:
        """Write, check and keep the file. Return the time at which it was verified.

        It is checked against `fast`, its BLAKE3, or without that against `sha256`.
        """
        _yield_to_the_receiver()
        spare = (self._spare.fileno(), self._spare_bytes) if self._spare else None
        with disk.writing(self.target.path):
            with HashingWriter(
                self._file.fileno(),
                blake3 if fast else hashlib.sha256,
                spare,
                max(self._size, self._spare_bytes),
            ) as writer:
                found = writer.take(decode(writer.take_spare if spare else None))
                verified_at = time.time()
            if found != (fast or sha256):
                forged = "" if fast else ", or another user forged datagrams"
                cause = f"{self._advice} If it does, the" if self._advice else "The"
                raise RunError(
                    f"The decoded file does not match its digest, so it was not kept. {cause} "
                    f"cache is damaged (run `hushcast fill --fresh`){forged}."
                )
            self.target.keep()
        return verified_at

    def close(self) -> None:
        """Remove the scratch file."""
        if self._spare:
            with self._spare:
                if self._spare_bytes > BUFFER_BYTES:
                    _hold_a_moment(self._spare)


def _hold_a_moment(file: BinaryIO) -> None:
    """Have another process close a nameless file last, and so be the one to wait for the disk.

    Freeing blocks takes longer the more of them were written, and a short file's scratch file has
    the most. A thread would not do, since this process cannot end before its threads' calls have.
    """
    with contextlib.suppress(OSError):
        nowhere = subprocess.DEVNULL
        holder = subprocess.Popen(_HOLD, stdin=file, stdout=nowhere, stderr=nowhere, cwd="/")
        threading.Thread(target=holder.wait, daemon=True).start()


def _yield_to_the_receiver() -> None:
    """Lower the priority of this thread and its children. A full receive buffer cannot wait."""
    if sys.platform == "linux":  # Elsewhere a priority belongs to the whole process.
        with contextlib.suppress(OSError):
            os.nice(10)
