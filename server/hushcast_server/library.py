"""Lists the operator's folder. An entry that cannot be served is left out, with its reason."""

import fnmatch
import hashlib
import logging
import os
import re
import stat
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hushcast.catalog import check_file
from hushcast.errors import InputError
from hushcast.library import LITTER
from hushcast.limits import MAX_FILES
from hushcast.text import printable

log = logging.getLogger("hushcast.server")

_WARNINGS_SHOWN = 20


def _matcher(patterns: Iterable[str], flags: int = 0) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, patterns)) or "(?!)", flags)


_IS_LITTER = _matcher(LITTER, re.IGNORECASE)


def is_litter(name: str) -> bool:
    """Return whether a desktop, an editor or version control left this behind.

    >>> is_litter("photos/.DS_Store"), is_litter(".git/config"), is_litter(".profile")
    (True, True, False)
    """
    return any(map(_IS_LITTER.match, name.split("/")))


class Entry(NamedTuple):
    """A file of the library, with what would show that it has changed."""

    name: str
    size: int
    modified: int
    changed: int

    @classmethod
    def of(cls, name: str, facts: os.stat_result) -> "Entry":
        return cls(name, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns)


@dataclass
class Listing:
    """One look at the folder."""

    entries: list[Entry] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each file or folder that should be served cannot be."""
    folders_changed: int = 0
    """When any folder last gained or lost an entry, in nanoseconds."""


def list_folder(folder: Path, exclude: Iterable[str] = (), secret: Path | None = None) -> Listing:
    """List the files below `folder` by name. Links are followed, but never into `secret`.

    A pattern in `exclude` may match an entry's own name, or its path below the folder.
    """
    if not folder.is_dir():
        problem = "is not a folder" if folder.exists() else "does not exist"
        raise InputError(f"The library {folder} {problem}. Give a folder of files.")
    excluded = _matcher(pattern.removeprefix("./").strip("/") for pattern in exclude)
    listing, secret = Listing(), secret and secret.resolve()
    # Each folder to visit, its name, and its ancestors, which a link must not lead back to.
    pending: list[tuple[Path, str, frozenset[Path]]] = [(folder.resolve(), "", frozenset())]
    while pending:
        path, parent, above = pending.pop()
        try:
            items = list(os.scandir(path))
            listing.folders_changed = max(listing.folders_changed, path.stat().st_ctime_ns)
        except OSError as error:
            if not parent:
                raise InputError(f"Cannot read the library {folder}: {error.strerror}.") from error
            listing.skipped[parent] = f"it cannot be read ({error.strerror})"
            continue
        for item in items:
            name = f"{parent}/{item.name}" if parent else item.name
            if _IS_LITTER.match(item.name) or excluded.match(item.name) or excluded.match(name):
                continue
            try:
                facts = _examine(item, name, above | {path}, secret)
            except _Unusable as reason:
                listing.skipped[name] = str(reason)
            else:
                if stat.S_ISDIR(facts.st_mode):
                    pending.append((Path(item.path).resolve(), name, above | {path}))
                else:
                    listing.entries.append(Entry.of(name, facts))
            if len(listing.entries) + len(pending) > MAX_FILES:
                raise InputError(f"The library passes the limit of {MAX_FILES:,} files.")
    listing.entries.sort()
    return listing


class _Unusable(Exception):
    pass


def _examine(
    item: os.DirEntry[str], name: str, above: frozenset[Path], secret: Path | None
) -> os.stat_result:
    try:
        facts = item.stat()
    except OSError as error:
        dangling = isinstance(error, FileNotFoundError) and item.is_symlink()
        raise _Unusable(
            "the link leads nowhere" if dangling else f"it cannot be read ({error.strerror})"
        ) from None
    if item.is_symlink() or item.is_dir():
        if (real := Path(item.path).resolve()) in above:
            raise _Unusable("the link leads back to a folder above it")
        if secret and real.is_relative_to(secret):
            raise _Unusable("it leads into the server's own folder")
    if item.is_dir():
        return facts
    if not stat.S_ISREG(facts.st_mode):
        raise _Unusable("it is not an ordinary file")
    if not os.access(item.path, os.R_OK):
        raise _Unusable("it cannot be read (Permission denied)")
    try:
        check_file(name, facts.st_size)
    except InputError as error:
        raise _Unusable(str(error).rpartition("': ")[2].rstrip(".")) from None
    return facts


def scan(folder: Path) -> list[Entry]:
    """Return the files that a server would take from `folder`, and warn of the others."""
    listing = list_folder(folder)
    warn_of(listing.skipped)
    return require_files(folder, listing.entries)


def require_files(folder: Path, entries: list[Entry]) -> list[Entry]:
    """Return the entries, unless there are none."""
    if not entries:
        raise InputError(f"The library {folder} has no files that can be served.")
    return entries


def warn_of(skipped: Mapping[str, str]) -> None:
    """Log the first few entries that were skipped, and count the rest."""
    for name in sorted(skipped)[:_WARNINGS_SHOWN]:
        log.warning("Skipped '%s' in the library: %s.", printable(name[:200]), skipped[name])
    if len(skipped) > _WARNINGS_SHOWN:
        log.warning("Skipped %d more entries in the library.", len(skipped) - _WARNINGS_SHOWN)


def fingerprint(entries: list[Entry]) -> str:
    """Return a digest that changes when a file is added, removed or touched."""
    return hashlib.sha256(repr(entries).encode()).hexdigest()
