"""Hashes and writes a file on two threads, beside the one that decodes it.

A buffer goes from the decoder to the hasher, to the writer, and back. Whole buffers are written
past the page cache where the system allows. The file must reach the disk anyway, so a copy in
memory would only cost time and push the cache out.
"""

import fcntl
import hashlib
import math
import mmap
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count
from queue import SimpleQueue
from typing import Protocol

import numpy as np

from hushcast.host.pages import aligned
from hushcast.types import Blocks, Bytes

BUFFER_BYTES = 1 << 20
_UNHASHED = 2
_BUFFERS = 16
"""Enough to ride out a disk that pauses. Those that are never needed take no memory."""
_BUFFERS_A_FLUSH = 64
"""One long flush at the end would stall every other writer to the disk."""
_DIRECT: int = getattr(os, "O_DIRECT", 0)


class Hasher(Protocol):
    """What hashlib and blake3 share."""

    def update(self, data: memoryview, /) -> object: ...

    def digest(self) -> bytes: ...


@dataclass
class _File:
    descriptor: int
    hasher: Hasher
    buffer: Bytes
    filled: int = 0
    room: float = math.inf
    """Past this many bytes, it is written again from its start."""


class HashingWriter:
    """Fills an empty file. When its `with` ends, all is written, or the failure is raised.

    `spare` is the descriptor and the size of a scratch file, for bytes that must take as long.
    `longest` is the most that either file may get.
    """

    def __init__(
        self,
        descriptor: int,
        hasher: Callable[[], Hasher] = hashlib.sha256,
        spare: tuple[int, int] | None = None,
        longest: float = math.inf,
    ) -> None:
        # Huge pages would cost a small file megabytes.
        size = _BUFFERS * BUFFER_BYTES
        memory = aligned(size) if longest >= BUFFER_BYTES else _small_pages(size)
        self._fresh = list(memory.reshape(_BUFFERS, -1))
        self._files = [_File(descriptor, hasher(), self._fresh.pop())]
        if spare:
            # One byte to begin with, so that the longest file has a scratch file to flush too.
            self._files.append(_File(spare[0], hasher(), self._fresh.pop(), 1, spare[1]))
        self._to_hash: SimpleQueue[tuple[_File, Bytes] | None] = SimpleQueue()
        self._to_write: SimpleQueue[tuple[_File, Bytes] | None] = SimpleQueue()
        self._written: SimpleQueue[Bytes | OSError] = SimpleQueue()
        self._turns: SimpleQueue[None] = SimpleQueue()
        for _ in range(_UNHASHED - 1):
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
        """Return the digest of the blocks. The last of them may still be on their way to disk."""
        for block in blocks:
            self._add(self._files[0], block)
        for file in self._files:
            self._to_hash.put((file, file.buffer[: file.filled]))
        self._to_hash.put(None)
        self._hashing.result()
        return self._files[0].hasher.digest()

    def take_spare(self, block: Bytes) -> None:
        """Hash and write a block that is no part of the file."""
        self._add(self._files[1], block)

    def _add(self, file: _File, block: Bytes) -> None:
        while len(block):
            taken = min(len(block), BUFFER_BYTES - file.filled)
            file.buffer[file.filled : file.filled + taken] = block[:taken]
            file.filled, block = file.filled + taken, block[taken:]
            if file.filled == BUFFER_BYTES:
                self._to_hash.put((file, file.buffer))
                file.buffer, file.filled = self._next_buffer(), 0

    def _next_buffer(self) -> Bytes:
        self._turns.get()
        if self._fresh and self._written.empty():
            return self._fresh.pop()
        if isinstance(returned := self._written.get(), OSError):
            raise returned
        return returned

    def _hash(self) -> None:
        while item := self._to_hash.get():
            item[0].hasher.update(item[1].data)
            self._to_write.put(item)
            self._turns.put(None)
        self._to_write.put(None)

    def _write(self) -> None:
        numbers = count(1)
        try:
            while item := self._to_write.get():
                file, left = item
                if os.lseek(file.descriptor, 0, os.SEEK_CUR) >= file.room:
                    os.lseek(file.descriptor, 0, os.SEEK_SET)
                if len(left) == BUFFER_BYTES:
                    left = left[_write_direct(file.descriptor, left) :]
                while len(left):
                    left = left[os.write(file.descriptor, left.data) :]
                self._written.put(item[1])
                if next(numbers) % _BUFFERS_A_FLUSH == 0:
                    os.fsync(file.descriptor)
            for file in self._files if len(self._files) > 1 else ():
                os.fsync(file.descriptor)
        except OSError as error:
            self._written.put(error)
            raise


def _small_pages(size: int) -> Bytes:
    return np.frombuffer(mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE), np.uint8)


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
