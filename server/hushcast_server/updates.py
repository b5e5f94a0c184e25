"""Keeps the snapshot in step with the operator's folder and settings.

A new snapshot serves from the next round on, under a new placement, so users must fill again. An
open round ends on the snapshot that it began with, even across a restart. Once the server runs,
nothing in the folder is an error: the old snapshot is served until a new one can be made.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from hushcast.catalog import Catalog
from hushcast.coding.codec import Codec
from hushcast.coding.cuts import kept_cuts
from hushcast.coding.key_updates import earlier_numbers
from hushcast.design import Design
from hushcast.errors import HushcastError, RunError
from hushcast.host import disk
from hushcast.wire.manifest import Manifest
from hushcast_server import library, placements, snapshot
from hushcast_server.copying import Copier, CopyError, Progress
from hushcast_server.designs import MemoryFlags, stable_design
from hushcast_server.library import Entry
from hushcast_server.snapshot import LibrarySnapshot
from hushcast_server.state import StateFolder
from hushcast_server.watcher import Watcher

log = logging.getLogger("hushcast.server")
PUBLIC_MANIFEST = "public.manifest"
_IDLE_SECONDS = 5.0
_KEY_ORIGINS = 32


class Updater:
    """Call it from one thread at a time. `design_for` gives the design for that many files."""

    current: LibrarySnapshot

    def __init__(
        self,
        folder: StateFolder,
        watcher: Watcher,
        design_for: Callable[[int], Design],
        memory: MemoryFlags | None,
    ) -> None:
        self._folder, self._watcher = folder, watcher
        self._design_for, self._memory = design_for, memory
        self._flags = memory.text if memory else "fixed"
        self._copier = Copier(watcher.folder)
        self.snapshots: dict[str, LibrarySnapshot] = {}
        """Those that the state names. To hold them keeps their bytes from being written over."""
        self._served: dict[str, Entry] = {}
        self._next_look_at = 0.0
        self.idle_look_at = time.monotonic() + _IDLE_SECONDS
        """When to look at the folder, if no user has given cause by then."""
        self.cancelled = False
        """Set from any thread to make a copy give up."""
        self._problem = ""
        self._replan = False

    def open(self, progress: Progress, replan: bool) -> None:
        """Load the stored snapshot, or make a new one if the library or the settings differ."""
        folder, reason, self._replan = self._folder, "", replan
        for name in {folder.state.snapshot, folder.state.open_snapshot} - {""}:
            self.snapshots[name] = self._copier.load(folder.path / name)
        if folder.state.snapshot:
            self.current = self.snapshots[folder.state.snapshot]
            self._served = {entry.name: entry for entry in self.current.sources()}
            if self._redesigned():
                reason = "the server's scheme or array changed"
        if (selection := self._watcher.look(self._served)).settles_in:
            time.sleep(selection.settles_in)
            selection = self._watcher.look(self._served, final=True)
        self._take(selection.entries, progress, reason)
        self._replan = False
        # New flags may be meant to end an experiment, so no round resumes under the old ones.
        state = replace(folder.state.closed() if reason else folder.state, flags=self._flags)
        if state != folder.state:
            folder.save(state)
        self._publish()

    def refresh(self, idle: bool = False) -> float:
        """Take up a change that has settled. Return the seconds until one that has not will."""
        if (began := time.monotonic()) < self._next_look_at:
            return 0.0
        self.idle_look_at = began + _IDLE_SECONDS
        try:
            selection = self._watcher.look(self._served)
            # Not so often that a large library slows the server.
            looked = time.monotonic()
            self.idle_look_at = looked + max(100 * (looked - began), _IDLE_SECONDS)
            if selection.settles_in:
                return selection.settles_in
            if not idle:
                self._next_look_at = looked + min(10 * (looked - began), 10)
            self._take(selection.entries, self._go_on, "")
            self._problem = ""
        except (HushcastError, OSError) as error:
            if str(error) != self._problem and not self.cancelled:
                log.warning("Still serving the library as it was: %s", error)
            self._problem = str(error)
        return 0.0

    def note_release(self, user: int, old: bool) -> None:
        """Remember whether a user runs release 0.1, which knows the usual stripes alone."""
        with self._folder.lock:
            others = [other for other in self._folder.state.old_clients if other != user]
            self._folder.save(replace(self._folder.state, old_clients=others + [user] * old))
        if old and self.current.cuts:
            reason = f"the files were cut anew for user {user}, who runs release 0.1"
            self._take(sorted(self._served.values()), self._go_on, reason)

    def _go_on(self, *_: int) -> None:
        if self.cancelled:
            raise RunError("The server is stopping.")

    def _design(self, files: int) -> tuple[Design, bool]:
        """Return the design for this many files, and whether it is the planner's own choice."""
        fresh = design = self._design_for(files)
        if self._memory and self.snapshots and not self._replan:
            design = stable_design(fresh, files, self._memory, self.current, self._folder.state)
        return design, design is fresh

    def _redesigned(self) -> bool:
        try:
            design, planned = self._design(self.current.codec.files)
        except HushcastError:
            return True  # The new settings may yet suit a new number of files.
        if not planned:
            log.info("Keeping the stored arrays, so that caches last. --replan chooses anew.")
        return design != self.current.manifest.design

    def _take(self, entries: list[Entry], progress: Progress, reason: str) -> None:
        """Serve these files. With a `reason`, the snapshot is new even if they are not."""
        if not reason and library.fingerprint(entries) == self._folder.state.fingerprint:
            self._note_sources(entries)
        while reason or library.fingerprint(entries) != self._folder.state.fingerprint:
            try:
                self._copy(entries, progress, reason)
                break
            except CopyError as error:
                self._watcher.reject(error.entry, error.reason)
                entries = [entry for entry in entries if entry != error.entry]
                if old := self._served.get(error.entry.name):
                    entries = sorted([*entries, old])

    def _note_sources(self, entries: list[Entry]) -> None:
        """Record that the current snapshot holds these files, so that none is read again."""
        if (served := {entry.name: entry for entry in entries}) != self._served:
            snapshot.write_index(self.current.folder, self.current.offsets, entries)
            self._served = served

    def _copy(self, entries: list[Entry], progress: Progress, reason: str) -> None:
        folder, old = self._folder, self.current if self.snapshots else None
        sizes = [entry.size for entry in library.require_files(self._watcher.folder, entries)]
        design, planned = self._design(len(entries))
        codec = Codec(design, sizes)
        spare = codec.sum_bytes + codec.pad_bytes + codec.stream_bytes
        numbers = {name: n for n, name in enumerate(old.manifest.catalog.names)} if old else {}
        unchanged = {e.name: numbers[e.name] for e in entries if self._served.get(e.name) == e}
        with folder.lock:
            named = (folder.state.snapshot, folder.state.open_snapshot)
            self.snapshots = {name: one for name, one in self.snapshots.items() if name in named}
        # The copy is made outside the state's lock, so that rounds go on meanwhile.
        with folder.new_folder("library") as target:
            copied = self._copier.copy(entries, old, unchanged, target, spare, progress)
            change = snapshot.describe_change(old.manifest.catalog, copied.catalog) if old else ""
            if old and not (change or reason):
                self._note_sources(entries)
                with folder.lock:
                    folder.save(replace(folder.state, fingerprint=library.fingerprint(entries)))
                return
            manifest, cuts = Manifest(design, copied.catalog), self._cuts(codec, copied.catalog)
            snapshot.write_index(target, copied.offsets, entries)
            snapshot.write_manifest(target, manifest, cuts, copied.fast_digests)
            self._adopt(self._copier.load(target), entries, change or reason, planned)

    def _cuts(self, codec: Codec, catalog: Catalog) -> list[list[int]]:
        if not (self.snapshots and codec.lasting) or self._folder.state.old_clients:
            return []
        if codec.precoded or codec.design != self.current.manifest.design:
            return []
        kept = np.flatnonzero(earlier_numbers(self.current.manifest.catalog, catalog) >= 0)
        return kept_cuts(self.current.codec, codec, kept.tolist())

    def _adopt(
        self, new: LibrarySnapshot, entries: list[Entry], change: str, planned: bool
    ) -> None:
        folder = self._folder
        with folder.lock, folder.new_folder("placement") as keys:
            state, carried = folder.state, self._carry_keys(new, keys)
            same_design = bool(self.snapshots) and new.codec.design == self.current.codec.design
            planned_files = state.planned_files or (self.current.codec.files if same_design else 0)
            state = replace(
                state,
                snapshot=new.folder.name,
                fingerprint=library.fingerprint(entries),
                change=change,
                flags=self._flags,
                planned_files=new.codec.files if planned else planned_files,
                placement=keys.name if carried else "",
                key_origins=[*state.key_origins, state.placement][-_KEY_ORIGINS:] * carried,
            )
            try:
                folder.save(state)
            finally:
                if folder.state.snapshot == new.folder.name:
                    self.current = self.snapshots[new.folder.name] = new
                    self._served = {entry.name: entry for entry in entries}
        if change and same_design and new.codec.lasting:
            log.warning("Every user must fill again, to fetch what changed: %s.", change)
        elif change:
            log.warning("Every cache is now outdated: %s.", change)
        self._publish()

    def _carry_keys(self, new: LibrarySnapshot, target: Path) -> bool:
        state = self._folder.state
        if not state.placement:
            return False
        source = self._folder.path / state.placement
        try:
            return placements.carry_keys(source, self.current, target, new, state.next_round)
        except (HushcastError, OSError) as error:
            log.warning("The stocked keys will be drawn anew: %s", error)
            return False

    def _publish(self) -> None:
        """Write what an experiment may give a wiretapper."""
        packed = snapshot.pack_without_digests(self.current.manifest, self.current.cuts, b"")
        disk.write_secret(self._folder.path.parent / PUBLIC_MANIFEST, [packed])
