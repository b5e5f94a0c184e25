"""Keeps the kernel's work on memory pages small, and out of the round.

A client reads its cache in scattered pieces through a map. Where the kernel holds a file in huge
pages, that takes 512 times fewer faults. Linux does so for a file that was written in whole,
aligned huge pages, or that is read through a map with the right advice. Every step here is only
advice, which another system may ignore.
"""

import asyncio
import contextlib
import mmap
import sys
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from hushcast.types import Bytes

HUGE_PAGE = 2 << 20
_MADV_POPULATE_READ = 22  # Linux 5.14. Unlike a touch, it cannot end in SIGBUS.
_PAGE_IN_BYTES = 1 << 30


def map_descriptor(descriptor: int, size: int, *, huge: bool = True) -> Bytes:
    """Return a read-only map of an open file."""
    if not size:
        return np.zeros(0, np.uint8)
    return _view(mmap.mmap(descriptor, size, access=mmap.ACCESS_READ), huge)


def aligned(size: int) -> Bytes:
    """Return memory that starts on a page, as a write past the page cache needs."""
    return _view(mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE), huge=True)


def _view(mapping: mmap.mmap, huge: bool) -> Bytes:
    if huge and hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):
            mapping.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(mapping, np.uint8)


@contextlib.contextmanager
def paging_in(*maps: Bytes) -> Iterator[None]:
    """Use a wait in the event loop to page in the front of each map from `map_descriptor`."""
    task = asyncio.create_task(_page_in(maps))
    try:
        yield
    finally:
        task.cancel()


async def _page_in(maps: tuple[Bytes, ...]) -> None:
    await asyncio.sleep(0.1)  # A wait that is about to end is better left idle.
    for data in maps if sys.platform == "linux" else ():
        if isinstance(data.base, memoryview) and isinstance(mapping := data.base.obj, mmap.mmap):
            with contextlib.suppress(OSError):
                for start in range(0, min(len(data), _PAGE_IN_BYTES), HUGE_PAGE):
                    await asyncio.sleep(0)
                    mapping.madvise(_MADV_POPULATE_READ, start, HUGE_PAGE)


class PageWriter:
    """Appends to a file in whole huge pages, and what is left over when its `with` ends."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._page = np.empty(HUGE_PAGE, np.uint8).data
        self._start = self._end = file.tell() % HUGE_PAGE

    def __enter__(self) -> "PageWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._flush()

    def write(self, block: bytes | bytearray | memoryview) -> None:
        left = memoryview(block)
        while left:
            taken = min(len(left), HUGE_PAGE - self._end)
            self._page[self._end : self._end + taken] = left[:taken]
            self._end, left = self._end + taken, left[taken:]
            if self._end == HUGE_PAGE:
                self._flush()

    def _flush(self) -> None:
        start, end = self._start, self._end
        self._start = self._end = end % HUGE_PAGE
        self._file.write(self._page[start:end])
