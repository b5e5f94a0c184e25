"""Scratch space on disk for a round's signals."""

import os
import tempfile
from pathlib import Path

import numpy as np

from hushcast.host.disk import writing
from hushcast.host.pages import map_descriptor
from hushcast.types import Bytes

_STAGE_BYTES = 512 << 10


class FileSpool:
    """A file with no name, so that not even `kill -9` leaves it behind.

    Writes are system calls: through the map they are slower, and a full disk would be a SIGBUS.
    `data` shows them after `flush`. `dense` says that most of the file will be written.
    """

    def __init__(self, folder: Path, size: int, *, dense: bool = True) -> None:
        self._folder = folder
        with writing(folder):
            self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
            self._file.truncate(size)
        self.dense = dense
        self.data = map_descriptor(self._file.fileno(), size, huge=dense)
        self._stage = np.empty(_STAGE_BYTES, np.uint8)
        self._offset = self._staged = 0

    def write(self, offset: int, block: Bytes) -> None:
        """Write a block of any shape, joining small neighbours since each call is costly."""
        if offset != self._offset + self._staged or self._staged + block.size > _STAGE_BYTES:
            self.flush()
            self._offset = offset
        direct = block.flags.c_contiguous and block.size >= _STAGE_BYTES // 4
        if not self._staged and (direct or block.size > _STAGE_BYTES):
            self._write(offset, block.ravel())
            return
        self._stage[self._staged : self._staged + block.size].reshape(block.shape)[:] = block
        self._staged += block.size

    def flush(self) -> None:
        if self._staged:
            self._write(self._offset, self._stage[: self._staged])
            self._staged = 0

    def close(self) -> None:
        self._file.close()

    def _write(self, offset: int, block: Bytes) -> None:
        with writing(self._folder):
            while len(block):
                written = os.pwrite(self._file.fileno(), block.data, offset)
                offset, block = offset + written, block[written:]
