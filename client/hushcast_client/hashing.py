"""Hashes and writes a file on two threads, beside the one that decodes it.

A buffer goes from the decoder to the hasher, to the writer, and back. Whole buffers are written
past the page cache where the system allows. The file must reach the disk anyway, so a copy in
memory would only cost time and push the cache out.
"""

import fcntl
import hashlib
import os
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from queue import SimpleQueue

from hushcast.host.pages import aligned
from hushcast.types import Blocks, Bytes

BUFFER_BYTES = 1 << 20
_UNHASHED = 2
_BUFFERS = 16
"""Enough to ride out a disk that pauses. Those that are never needed take no memory."""
_BUFFERS_A_FLUSH = 64
"""One long flush at the end would stall every other writer to the disk."""
_DIRECT: int = getattr(os, "O_DIRECT", 0)


class HashingWriter:
    """Fills an empty file. When its `with` ends, all is written, or the failure is raised."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._fresh = list(aligned(_BUFFERS * BUFFER_BYTES).reshape(_BUFFERS, -1))
        self._to_hash: SimpleQueue[Bytes | None] = SimpleQueue()
        self._to_write: SimpleQueue[Bytes | None] = SimpleQueue()
        self._written: SimpleQueue[Bytes | OSError] = SimpleQueue()
        self._turns: SimpleQueue[None] = SimpleQueue()
        for _ in range(_UNHASHED):
            self._turns.put(None)
        threads = ThreadPoolExecutor(2)
        self._hashing, self._writing = threads.submit(self._hash), threads.submit(self._write)
        threads.shutdown(wait=False)

    def __enter__(self) -> "HashingWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._to_hash.put(None)
        self._writing.result()

    def take(self, blocks: Blocks) -> bytes:
        """Return the SHA-256 of the blocks. The last of them may still be on their way to disk."""
        buffer, filled = self._next_buffer(), 0
        for block in blocks:
            while len(block):
                taken = min(len(block), BUFFER_BYTES - filled)
                buffer[filled : filled + taken] = block[:taken]
                filled, block = filled + taken, block[taken:]
                if filled == BUFFER_BYTES:
                    self._to_hash.put(buffer)
                    buffer, filled = self._next_buffer(), 0
        self._to_hash.put(buffer[:filled])
        self._to_hash.put(None)
        return self._hashing.result()

    def _next_buffer(self) -> Bytes:
        self._turns.get()
        if self._fresh and self._written.empty():
            return self._fresh.pop()
        if isinstance(returned := self._written.get(), OSError):
            raise returned
        return returned

    def _hash(self) -> bytes:
        hashed = hashlib.sha256()
        while (buffer := self._to_hash.get()) is not None:
            hashed.update(buffer.data)
            self._to_write.put(buffer)
            self._turns.put(None)
        self._to_write.put(None)
        return hashed.digest()

    def _write(self) -> None:
        numbers = count(1)
        try:
            while (buffer := self._to_write.get()) is not None:
                left = buffer
                if len(left) == BUFFER_BYTES:
                    left = left[_write_direct(self._descriptor, left) :]
                while len(left):
                    left = left[os.write(self._descriptor, left.data) :]
                self._written.put(buffer)
                if next(numbers) % _BUFFERS_A_FLUSH == 0:
                    os.fsync(self._descriptor)
        except OSError as error:
            self._written.put(error)
            raise


def _write_direct(descriptor: int, buffer: Bytes) -> int:
    """Write past the page cache, and return how much. An ordinary write will name any failure."""
    flags = fcntl.fcntl(descriptor, fcntl.F_GETFL)
    try:
        fcntl.fcntl(descriptor, fcntl.F_SETFL, flags | _DIRECT)
        return os.write(descriptor, buffer.data)
    except OSError:
        return 0
    finally:
        fcntl.fcntl(descriptor, fcntl.F_SETFL, flags)
