"""Reads the operator's folder, and copies it into the server's own snapshot.

Signals are cut from the snapshot and never from the folder. A file edited during a round, or
between a crash and a restart, could otherwise put a second plaintext under a spent pad.
"""

import hashlib
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from hushcast.catalog import Catalog, check_file
from hushcast.errors import InputError
from hushcast.host.disk import write_secret
from hushcast.limits import MAX_FILES
from hushcast.text import printable

_READ_BYTES = 1 << 20


class Entry(NamedTuple):
    """A file of the library, with what would show that it has changed."""

    name: str
    size: int
    modified: int
    changed: int


def scan(folder: Path) -> list[Entry]:
    """Return the files below `folder`, sorted by name. Links are followed."""
    if not folder.is_dir():
        problem = "is not a folder" if folder.exists() else "does not exist"
        raise InputError(f"The library {folder} {problem}. Give a folder of files.")
    entries = []
    # Each folder to visit, its prefix, and its ancestors, which a link must not lead back to.
    pending: list[tuple[str, str, frozenset[str]]] = [(str(folder), "", frozenset())]
    try:
        while pending:
            path, prefix, above = pending.pop()
            if (real := os.path.realpath(path)) in above:
                raise InputError(f"The link {path} leads back to a folder above it. Remove it.")
            for item in os.scandir(path):
                facts, name = item.stat(), prefix + item.name
                if stat.S_ISDIR(facts.st_mode):
                    pending.append((item.path, f"{name}/", above | {real}))
                    continue
                if not stat.S_ISREG(facts.st_mode):
                    raise InputError(f"{item.path} is not an ordinary file. Move it out.")
                if not os.access(item.path, os.R_OK):
                    raise InputError(f"Cannot read {item.path}: Permission denied.")
                check_file(name, facts.st_size)
                entries.append(Entry(name, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns))
                if len(entries) > MAX_FILES:
                    raise InputError(f"The library passes the limit of {MAX_FILES:,} files.")
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from error
    if not entries:
        raise InputError(f"The library {folder} has no files.")
    return sorted(entries)


def fingerprint(entries: list[Entry]) -> str:
    """Return a digest that changes when a file is added, removed or touched."""
    return hashlib.sha256(repr(entries).encode()).hexdigest()


def snapshot(
    folder: Path, entries: list[Entry], target: Path, progress: Callable[[int, int], None]
) -> Catalog:
    """Write the files end to end into `target`, and return their catalog."""
    digests = []

    def blocks() -> Iterator[bytes]:
        done, total = 0, sum(entry.size for entry in entries)
        for entry in entries:
            digest, size = hashlib.sha256(), 0
            for block in _read(folder / entry.name):
                digest.update(block)
                size += len(block)
                progress(done := done + len(block), total)
                if size > entry.size:
                    break
                yield block
            if size != entry.size:
                raise InputError(f"{folder / entry.name} changed while it was read. Try again.")
            digests.append(digest.digest())

    write_secret(target, blocks())
    return Catalog(tuple(e.name for e in entries), tuple(e.size for e in entries), tuple(digests))


def _read(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb", buffering=0) as file:
            while block := file.read(_READ_BYTES):
                yield block
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def describe_change(old: Catalog, new: Catalog) -> str:
    """Return a phrase that names what differs, or nothing if the two are the same."""
    before = dict(zip(old.names, old.digests, strict=True))
    after = dict(zip(new.names, new.digests, strict=True))
    changes = [
        f"'{printable(name)}' "
        + ("was added" if name not in before else "changed" if name in after else "was removed")
        for name in sorted(before.keys() | after.keys())
        if before.get(name) != after.get(name)
    ]
    more = f", and {len(changes) - 3:,} more" if len(changes) > 3 else ""
    return f"in the library, {', '.join(changes[:3])}{more}" if changes else ""
