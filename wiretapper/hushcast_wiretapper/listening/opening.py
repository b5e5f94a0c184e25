"""Opens a capture by its content, whatever its name: pcap or pcapng, as it is or in gzip."""

import gzip
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hushcast.errors import InputError
from hushcast.text import human_bytes
from hushcast_wiretapper.listening import pcapng
from hushcast_wiretapper.listening.pcap import PcapReader

_GZIP = b"\x1f\x8b"
_MAX_UNPACKED_BYTES = 2 << 30
_STEP = 1 << 16


def reader_for(file: BinaryIO) -> PcapReader | pcapng.PcapngReader:
    """Return the reader of a file's format."""
    file.seek(0)
    newer = file.read(4) == pcapng.MAGIC
    file.seek(0)
    return pcapng.PcapngReader(file) if newer else PcapReader(file)


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[BinaryIO, list[str]]]:
    """Yield a capture that can be read at any position, and notes on any damage to its gzip."""
    with path.open("rb") as file:
        if file.peek(2)[:2] != _GZIP:
            yield file, []
            return
        with tempfile.TemporaryFile() as copy:
            notes = _unpack(gzip.GzipFile(fileobj=file), copy)
            copy.flush()
            yield copy, notes


def _unpack(packed: gzip.GzipFile, copy: BinaryIO) -> list[str]:
    limit = min(_MAX_UNPACKED_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 2)
    checked = False
    try:
        while block := packed.read1(_STEP):
            copy.write(block)
            if not checked and copy.tell() >= _STEP:
                # What is no capture is refused before all of it is unpacked.
                checked = bool(reader_for(copy))
                copy.seek(0, 2)
            if copy.tell() > limit:
                raise InputError(
                    f"it unpacks to more than {human_bytes(limit)}, the limit for a temporary "
                    "copy. Unpack it with gunzip --keep, and analyse that file"
                )
    except (EOFError, zlib.error, gzip.BadGzipFile):
        if not copy.tell():
            raise InputError("its gzip compression is damaged. Copy it again") from None
        return [f"The gzip compression is damaged or cut short after {copy.tell():,} bytes."]
    return []
