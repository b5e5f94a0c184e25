"""Keeps the snapshot in step with the operator's folder and settings.

A new snapshot outdates every cache. Once the server runs, nothing in the folder is an error: the
old snapshot is served until a new one can be made.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hushcast.coding.codec import Codec
from hushcast.design import Design
from hushcast.errors import HushcastError
from hushcast.host import disk
from hushcast.wire.manifest import Manifest, pack_manifest
from hushcast_server import library, snapshot
from hushcast_server.library import Entry
from hushcast_server.snapshot import CopyError, LibrarySnapshot
from hushcast_server.state import StateFolder
from hushcast_server.watcher import Selection, Watcher

log = logging.getLogger("hushcast.server")
PUBLIC_MANIFEST = "public.manifest"
Progress = Callable[[int, int], None]


class Updater:
    """Call it from one thread at a time. `design_for` gives the design for that many files."""

    current: LibrarySnapshot

    def __init__(
        self, folder: StateFolder, watcher: Watcher, design_for: Callable[[int], Design]
    ) -> None:
        self._folder, self._watcher, self._design_for = folder, watcher, design_for
        self._served: dict[str, Entry] = {}
        self._next_look_at = 0.0
        self._problem = ""

    def open(self, progress: Progress) -> None:
        """Load the stored snapshot, or make a new one if the library or the settings differ."""
        redesigned = False
        if name := self._folder.state.snapshot:
            self.current = LibrarySnapshot.load(self._folder.path / name)
            catalog = self.current.manifest.catalog
            files = zip(catalog.names, catalog.sizes, strict=True)
            self._served = {name: Entry(name, size, 0, 0) for name, size in files}
            redesigned = self._redesigned()
        if (selection := self._watcher.look(self._served)).settles_in:
            time.sleep(selection.settles_in)
            selection = self._watcher.look(self._served, final=True)
        self._take(selection, progress, redesigned)
        self._publish()

    def refresh(self) -> float:
        """Take up a change that has settled. Return the seconds until one that has not will."""
        if (began := time.monotonic()) < self._next_look_at:
            return 0.0
        try:
            selection = self._watcher.look(self._served)
            if selection.settles_in:
                return selection.settles_in
            looked = time.monotonic()
            # Not so often that a large library slows the server.
            self._next_look_at = looked + min(10 * (looked - began), 10)
            self._take(selection, lambda *_: None, redesigned=False)
            self._problem = ""
        except (HushcastError, OSError) as error:
            if str(error) != self._problem:
                log.warning("Still serving the library as it was: %s", error)
            self._problem = str(error)
        return 0.0

    def _redesigned(self) -> bool:
        manifest = self.current.manifest
        try:
            return self._design_for(len(manifest.catalog)) != manifest.design
        except HushcastError:
            return True  # The new settings may yet suit a new number of files.

    def _take(self, selection: Selection, progress: Progress, redesigned: bool) -> None:
        entries, kept = selection.entries, selection.kept
        while redesigned or library.fingerprint(entries) != self._folder.state.fingerprint:
            try:
                self._copy(entries, kept, progress, redesigned)
                break
            except CopyError as error:
                self._watcher.reject(error.entry, error.reason)
                entries = [entry for entry in entries if entry != error.entry]
                if old := self._served.get(error.entry.name):
                    entries, kept = sorted([*entries, old]), kept | {old.name}
        self._served = {entry.name: entry for entry in entries}

    def _copy(
        self, entries: list[Entry], kept: frozenset[str], progress: Progress, redesigned: bool
    ) -> None:
        folder, source = self._folder, self._watcher.folder
        sizes = [entry.size for entry in library.require_files(source, entries)]
        codec = Codec(self._design_for(len(entries)), sizes)
        needed = sum(sizes) + codec.sum_bytes + codec.pad_bytes + codec.stream_bytes
        disk.require_space(folder.path, needed, "the library's snapshot with one round's keys")
        old = {n: data for n, data in self.current.contents().items() if n in kept} if kept else {}
        # The copy is made outside the state's lock, so that rounds go on meanwhile.
        with folder.new_folder("library") as target:
            catalog = snapshot.copy_files(source, entries, old, target, progress)
            change = ""
            if folder.state.snapshot:
                change = snapshot.describe_change(self.current.manifest.catalog, catalog)
                change = change or redesigned * "the server's scheme or array changed"
            with folder.lock:
                if change or not folder.state.snapshot:
                    snapshot.write_manifest(Manifest(codec.design, catalog), target)
                    self._adopt(target, library.fingerprint(entries), change)
                else:
                    folder.save(replace(folder.state, fingerprint=library.fingerprint(entries)))

    def _adopt(self, target: Path, fingerprint: str, change: str) -> None:
        loaded, folder = LibrarySnapshot.load(target), self._folder
        state = replace(folder.state.closed(), snapshot=target.name, placement="")
        try:
            folder.save(replace(state, fingerprint=fingerprint, change=change))
        finally:
            if folder.state.snapshot == target.name:
                self.current = loaded
        if change:
            log.warning("Every cache is now outdated: %s.", change)
        self._publish()

    def _publish(self) -> None:
        """Write what an experiment may give a wiretapper. A digest would confirm a guessed file."""
        design, catalog = self.current.manifest.design, self.current.manifest.catalog
        public = Manifest(design, replace(catalog, digests=(b"",) * len(catalog)))
        disk.write_secret(self._folder.path.parent / PUBLIC_MANIFEST, [pack_manifest(public)])
