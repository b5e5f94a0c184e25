"""Copies what has changed in the operator's folder into a new snapshot.

Snapshots share one file of bytes, under a hard link each. A file that stays is left where it lies.
A new one goes into a gap, or after the end, and never where a snapshot that may still be read has
bytes: those are the plaintext of spent pads. Once the gaps would be more than half, the files are
written end to end again.
"""

import bisect
import contextlib
import hashlib
import os
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from blake3 import blake3

from hushcast.catalog import Catalog
from hushcast.host import disk
from hushcast.host.pages import PageWriter
from hushcast.types import Bytes
from hushcast_server.library import Entry
from hushcast_server.snapshot import FILES, LibrarySnapshot

Progress = Callable[[int, int], None]
Span = tuple[int, int]
"""A start and a length."""
_READ_BYTES = 1 << 20


class CopyError(Exception):
    """One file could not be copied."""

    def __init__(self, entry: Entry, reason: str) -> None:
        self.entry, self.reason = entry, reason


@dataclass(frozen=True)
class Copied:
    """The files of a new snapshot."""

    catalog: Catalog
    offsets: list[int]
    fast_digests: list[bytes]


class Copier:
    """Remembers which bytes may still be read. Open every snapshot through `load`."""

    def __init__(self, source: Path) -> None:
        self._source = source
        self._mapped: list[tuple[weakref.ref[Bytes], int, list[Span]]] = []
        """Each snapshot's map, the inode of its file, and its files' spans."""

    def load(self, folder: Path) -> LibrarySnapshot:
        """Open a snapshot, whose bytes then stay as they are while anything holds its map."""
        loaded = LibrarySnapshot.load(folder)
        spans = list(zip(loaded.offsets, loaded.codec.sizes, strict=True))
        self._mapped.append((weakref.ref(loaded.library), (folder / FILES).stat().st_ino, spans))
        return loaded

    def copy(
        self,
        entries: list[Entry],
        old: LibrarySnapshot | None,
        unchanged: Mapping[str, int],
        folder: Path,
        spare: int,
        progress: Progress,
    ) -> Copied:
        """Put the files in `folder`, and hash those that are read from the operator's.

        Args:
            entries: The files to serve.
            old: The present snapshot, if there is one.
            unchanged: The number in `old` of each file that need not be read again.
            folder: The new snapshot's folder.
            spare: The bytes that must be free on the disk afterwards.
            progress: Takes the bytes copied and the bytes to copy.
        """
        path, busy = folder / FILES, self._busy(old)
        due = [entry for entry in entries if entry.name not in unchanged]
        spans = allocate([entry.size for entry in due], busy)
        kept = [(old.offsets[n], old.codec.sizes[n]) for n in unchanged.values()] if old else []
        worthwhile = _end([*spans, *kept]) <= 2 * sum(entry.size for entry in entries)
        shared = bool(old and kept and worthwhile and _link(old.folder / FILES, path))
        if not shared:
            due, busy, spans = entries, [], allocate([entry.size for entry in entries], [])
        needed = max(0, _end(spans) - _end(busy)) + spare
        disk.require_space(folder, needed, "the library's snapshot with one round's keys")

        offsets: dict[str, int] = {}
        digests: dict[str, tuple[bytes, bytes]] = {}
        stored: dict[tuple[str, bytes], int] = {}
        if old:
            names, known = old.manifest.catalog.names, old.manifest.catalog.digests
            stored = dict(zip(zip(names, known, strict=True), old.offsets, strict=True))
            digests = {name: (known[n], old.fast_digests[n]) for name, n in unchanged.items()}

        def blocks(entry: Entry) -> Iterator[bytes]:
            if old and entry.name in unchanged:
                yield from _slices(old.content(unchanged[entry.name]))
                return
            digest, fast = hashlib.sha256(), blake3()
            for block in _read(self._source, entry):
                digest.update(block)
                fast.update(block)
                yield block
            digests[entry.name] = digest.digest(), fast.digest()

        try:
            _write(path, spans, map(blocks, due), progress)
            offsets = {entry.name: start for entry, (start, _) in zip(due, spans, strict=True)}
            # A file that was only touched stays where it was, like one that was not.
            for name, (digest, _) in digests.items() if shared else ():
                offsets[name] = stored.get((name, digest), offsets.get(name, 0))
            busy += [(offsets[entry.name], entry.size) for entry in entries]
        finally:
            with contextlib.suppress(OSError):
                os.truncate(path, _end(busy))
        names, sizes = tuple(e.name for e in entries), tuple(e.size for e in entries)
        return Copied(
            Catalog(names, sizes, tuple(digests[name][0] for name in names)),
            [offsets[name] for name in names],
            [digests[name][1] for name in names],
        )

    def _busy(self, old: LibrarySnapshot | None) -> list[Span]:
        self._mapped = [mapped for mapped in self._mapped if mapped[0]() is not None]
        inode = old and (old.folder / FILES).stat().st_ino
        return [span for _, own, spans in self._mapped if own == inode for span in spans]


def allocate(sizes: list[int], busy: list[Span]) -> list[Span]:
    """Place each size in the smallest gap between the `busy` spans that takes it, or after them.

    >>> allocate([4, 2, 0, 3], [(3, 7), (14, 1)])
    [(10, 4), (0, 2), (0, 0), (15, 3)]
    """
    gaps, end = [], 0
    for start, size in sorted(busy):
        if start > end:
            gaps.append((start - end, end))
        end = max(end, start + size)
    gaps.sort()
    spans = []
    for size in sizes:
        if not size:
            start = 0
        elif (found := bisect.bisect_left(gaps, (size, 0))) < len(gaps):
            room, start = gaps.pop(found)
            bisect.insort(gaps, (room - size, start + size))
        else:
            start, end = end, end + size
        spans.append((start, size))
    return spans


def _end(spans: list[Span]) -> int:
    return max((start + size for start, size in spans), default=0)


def _link(source: Path, target: Path) -> bool:
    try:
        os.link(source, target)
    except OSError:
        return False
    return True


def _write(
    path: Path, spans: list[Span], contents: Iterable[Iterator[bytes]], progress: Progress
) -> None:
    done, total = 0, sum(size for _, size in spans)
    # Neighbours are as far from the bytes written before them, and share a writer's huge pages.
    placed, before = [], 0
    for (start, size), blocks in zip(spans, contents, strict=True):
        placed.append((start - before, blocks))
        before += size
    with disk.writing(path), open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
        for shift, run in groupby(placed, key=lambda item: item[0]):
            file.seek(done + shift)
            with PageWriter(file) as pages:
                for block in (block for _, blocks in run for block in blocks):
                    pages.write(block)
                    progress(done := done + len(block), total)
        file.flush()
        disk.sync(file.fileno())


def _slices(content: Bytes) -> Iterator[bytes]:
    return (content[at : at + _READ_BYTES].tobytes() for at in range(0, len(content), _READ_BYTES))


def _read(source: Path, entry: Entry) -> Iterator[bytes]:
    size = 0
    try:
        # Without blocking, in case a pipe has taken the file's place.
        with open(os.open(source / entry.name, os.O_RDONLY | os.O_NONBLOCK), "rb", 0) as file:
            while (block := file.read(_READ_BYTES)) and (size := size + len(block)) <= entry.size:
                yield block
            after = Entry.of(entry.name, os.fstat(file.fileno()))
    except OSError as error:
        raise CopyError(entry, f"it cannot be read ({error.strerror})") from error
    if size != entry.size or after != entry:
        raise CopyError(entry, "it changed while it was read")
