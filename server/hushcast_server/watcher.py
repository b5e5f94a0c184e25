"""Decides when a change to the operator's folder has settled, and which files to serve then.

A change has settled once nothing has been added, edited or removed for `settle` seconds. A file
that goes on changing is *growing*, and holds up no other change. A served file that is growing or
unreadable keeps its old content, since to drop it would outdate every cache twice.
"""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hushcast_server import library
from hushcast_server.library import Entry

SETTLE_SECONDS = 2.0
_RECENT_SECONDS = 30.0
"""Two changes to a file that lie further apart than this and `settle` are not one growth."""


class _Change(NamedTuple):
    entry: Entry | None
    """None if the file has gone."""
    at: float
    settled: bool
    growing: bool


@dataclass(frozen=True)
class Selection:
    """The files to serve. One that is growing or unreadable has the entry that it had before."""

    entries: list[Entry]
    settles_in: float
    """Seconds until the latest change will have settled, or 0. Until then it is left out."""


class Watcher:
    """Looks at the folder when asked, and remembers what was changing the last time."""

    def __init__(self, folder: Path, secret: Path, exclude: Iterable[str], settle: float) -> None:
        self.folder = folder
        self._secret, self._exclude, self._settle = secret, tuple(exclude), settle
        self._changes: dict[str, _Change] = {}
        self._failures: dict[Entry, str] = {}
        self._warned: dict[str, str] = {}

    def look(self, served: Mapping[str, Entry], *, final: bool = False) -> Selection:
        """Return what to serve in place of `served`. A `final` look waits for nothing."""
        listing = library.list_folder(self.folder, self._exclude, self._secret)
        found = {entry.name: entry for entry in listing.entries}
        self._failures = {e: why for e, why in self._failures.items() if found.get(e.name) == e}
        skipped = listing.skipped | {e.name: why for e, why in self._failures.items()}
        kept = {name for name in served if _within(name, skipped)}
        now, wait = time.time(), 0.0
        earlier, self._changes = self._changes, {}
        for name in (found.keys() | served.keys()) - skipped.keys() - kept:
            entry = found.get(name)
            at = (entry.changed if entry else listing.folders_changed) / 1e9
            if not self._settle or now - at >= self._settle:
                continue
            change = self._changes[name] = self._follow(earlier.get(name), entry, at, now)
            if change.settled:
                continue
            found.pop(name, None)
            kept |= served.keys() & {name}
            if entry and (change.growing or final):
                skipped[name] = "it is still being written"
            elif not final:
                wait = max(wait, change.at + self._settle - now)
        library.warn_of(dict(skipped.items() - self._warned.items()))
        self._warned = skipped
        entries = [entry for name, entry in found.items() if name not in skipped]
        return Selection(sorted([*entries, *(served[name] for name in kept)]), wait)

    def reject(self, entry: Entry, reason: str) -> None:
        """Skip a file that could not be copied, for as long as it stays as it is."""
        self._failures[entry] = self._warned[entry.name] = reason
        library.warn_of({entry.name: reason})

    def _follow(self, last: _Change | None, entry: Entry | None, at: float, now: float) -> _Change:
        # A file server's clock may be ahead, so our own first sight of a change counts too.
        same = last is not None and last.entry == entry
        at = min(at, last.at if last and same else now)
        if last is None or last.settled or now - last.at > self._settle + _RECENT_SECONDS:
            growing = False
        else:
            growing = last.growing or not same
        return _Change(entry, at, now - at >= self._settle, growing)


def _within(name: str, skipped: Mapping[str, str]) -> bool:
    while name and name not in skipped:
        name = name.rpartition("/")[0]
    return bool(name)
