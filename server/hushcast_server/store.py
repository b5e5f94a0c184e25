"""The server's state on disk, and the rule that keys serve one round.

`spend` records a round's number and demands in one durable write, before its first datagram.
From then on its keys can serve only those demands. Whatever `state.json` does not name is
garbage, so a crash at any point leaves either the old state or the new one.

Methods block on the disk and are safe to call from several threads.
"""

import hashlib
import logging
import os
import shutil
import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from hushcast.coding.codec import Codec
from hushcast.coding.section import Placement, RoundKeys
from hushcast.design import Design
from hushcast.entropy import Entropy
from hushcast.errors import InputError, RunError
from hushcast.host import disk
from hushcast.limits import MAX_BLOB_BYTES
from hushcast.types import Bytes
from hushcast.wire.manifest import Manifest, pack_manifest, unpack_manifest
from hushcast.wire.packing import pack_notes, unpack_notes
from hushcast_server import library

log = logging.getLogger("hushcast.server")
PUBLIC_MANIFEST = "public.manifest"


@dataclass(frozen=True)
class State:
    """The contents of state.json."""

    next_round: int = 0
    snapshot: str = ""
    """The folder that holds the library's snapshot and the manifest."""
    fingerprint: str = ""
    change: str = ""
    placement: str = ""
    """The placement for the next round, if one has been drawn."""
    open_placement: str = ""
    """The placement of the round before the next, while that round is unfinished."""
    open_demands: list[int] = field(default_factory=list)
    open_users: list[int] = field(default_factory=list)
    open_datagram: int = 0
    """The datagram size of the open round, so that a restart cuts the same chunks."""
    offpeak: dict[str, int] = field(default_factory=dict)
    """Bytes sent off-peak for each round that has not ended."""


@dataclass(frozen=True)
class Edition:
    """One version of the library under one design."""

    packed: bytes
    digest: bytes
    manifest: Manifest
    codec: Codec
    library: Bytes


@dataclass(frozen=True)
class SpentRound:
    """All that decides a round's ciphertext. `users` are those who asked."""

    number: int
    demands: list[int]
    users: list[int]
    edition: Edition
    placement_id: bytes
    placement: Placement
    keys: RoundKeys


class Store:
    """One server's folder. `design_for` gives the design for a library of that many files."""

    edition: Edition

    def __init__(self, folder: Path, source: Path, design_for: Callable[[int], Design]) -> None:
        if folder.resolve().is_relative_to(source.resolve()):
            raise InputError(f"{folder} lies inside the library, which would serve its keys.")
        self.folder = folder / "state"
        self._source, self._design_for = source, design_for
        self._lock = threading.RLock()
        self._entropy = Entropy()
        self._placement: tuple[str, Placement] | None = None
        # With new state the rounds still count on, so that no earlier record is overwritten.
        ended = (path.stem.removeprefix("round-") for path in folder.glob("rounds/round-*.json"))
        first = max((int(number) + 1 for number in ended if number.isdecimal()), default=0)
        self.state = self._stored() or State(next_round=first)

    def open(self, progress: Callable[[int, int], None] = lambda *_: None) -> None:
        """Load the stored edition, or make a new one if the library or the settings differ."""
        with disk.writing(self.folder):
            self.folder.mkdir(0o700, exist_ok=True)
        self._sweep()
        if self.state.snapshot:
            self.edition = self._load(self.state.snapshot)
        self.refresh(progress, redesign=True)
        self._publish()

    def refresh(
        self, progress: Callable[[int, int], None] = lambda *_: None, *, redesign: bool = False
    ) -> None:
        """Compare the library with its snapshot. A change outdates every cache."""
        with self._lock:
            entries = library.scan(self._source)
            fingerprint = library.fingerprint(entries)
            untouched = fingerprint == self.state.fingerprint
            if untouched and not redesign:
                return
            design = self._design_for(len(entries))
            old = self.edition.manifest if self.state.snapshot else None
            if untouched and old and old.design == design:
                return
            sizes = [entry.size for entry in entries]
            codec = Codec(design, sizes)
            needed = sum(sizes) + codec.sum_bytes + codec.pad_bytes + codec.stream_bytes
            disk.require_space(self.folder, needed, "the library's snapshot with one round's keys")
            name = self._new_folder("library")
            try:
                target = self.folder / name / "files"
                catalog = library.snapshot(self._source, entries, target, progress)
                self._adopt(name, Manifest(design, catalog), old, fingerprint)
            finally:
                self._sweep()

    def placement(self) -> tuple[bytes, Placement]:
        """Return the next round's placement and its name, drawing it first if need be."""
        with self._lock:
            if not self.state.placement:
                codec, name = self.edition.codec, self._new_folder("placement")
                try:
                    secret = codec.place(self._entropy)
                    disk.write_secret(self.folder / name / "secret", [pack_notes(secret)])
                    sums = codec.sums(self.edition.library, secret)
                    disk.write_secret(self.folder / name / "sums", sums)
                    self._save(replace(self.state, placement=name))
                finally:
                    self._sweep()
            return self.placement_id, self._read_placement(self.state.placement)

    @property
    def placement_id(self) -> bytes:
        """The name by which users know the next round's placement; empty if there is none."""
        return _identifier(self.state.placement)

    def keys(self, placement_id: bytes, round: int) -> RoundKeys | None:
        """Return a coming round's keys, drawn if need be, or None if it is too late for them."""
        with self._lock:
            if placement_id != self.placement_id or round < self.state.next_round:
                return None
            drawn_path, pads_path = self._key_paths(self.state.placement, round)
            # Nothing is handed out until the second file has its name, so a redraw is safe.
            if not drawn_path.exists():
                drawn, pads = self.edition.codec.draw(self._entropy)
                disk.write_secret(pads_path, pads)
                disk.write_secret(drawn_path, [pack_notes(drawn)])
            return self._read_keys(self.state.placement, round)

    def spend(
        self, placement_id: bytes, demands: list[int], users: list[int], datagram: int
    ) -> SpentRound | None:
        """Commit the next round's keys to these demands, unless the placement is outdated."""
        with self._lock:
            state, codec = self.state, self.edition.codec
            if self.keys(placement_id, state.next_round) is None:
                return None
            disk.require_space(self.folder, codec.stream_bytes, "the round's signals")
            self._save(
                replace(
                    state,
                    next_round=state.next_round + 1,
                    placement=state.placement if codec.lasting else "",
                    open_placement=state.placement,
                    open_demands=demands,
                    open_users=users,
                    open_datagram=datagram,
                )
            )
            return self.open_round()

    def open_round(self) -> SpentRound | None:
        """Return the round that has been spent and has not ended."""
        with self._lock:
            name, number = self.state.open_placement, self.state.next_round - 1
            if not name:
                return None
            return SpentRound(
                number,
                self.state.open_demands,
                self.state.open_users,
                self.edition,
                _identifier(name),
                self._read_placement(name),
                self._read_keys(name, number),
            )

    def end_round(self, number: int) -> None:
        """Forget a round's demands, and delete its keys."""
        with self._lock:
            offpeak = {key: n for key, n in self.state.offpeak.items() if int(key) > number}
            # Deleting comes second, so the state never names a file that has gone.
            self._save(replace(_closed(self.state), offpeak=offpeak))
            self._sweep()

    def count_offpeak(self, sent: dict[int, int]) -> None:
        """Add to the bytes sent off-peak for each of these rounds."""
        with self._lock:
            added = {str(r): self.state.offpeak.get(str(r), 0) + size for r, size in sent.items()}
            self._save(replace(self.state, offpeak=self.state.offpeak | added))

    def _adopt(self, name: str, new: Manifest, old: Manifest | None, fingerprint: str) -> None:
        if new == old:
            self._save(replace(self.state, fingerprint=fingerprint))
            return
        packed = pack_manifest(new)
        if len(packed) > MAX_BLOB_BYTES:
            raise InputError("The library's names and the array together pass the size limit.")
        disk.write_secret(self.folder / name / "manifest", [packed])
        change = ""
        if old:
            change = library.describe_change(old.catalog, new.catalog)
            change = change or "the server's scheme or array changed"
            log.warning("Every cache is now outdated: %s.", change)
        edition, state = self._load(name), _closed(self.state)
        state = replace(state, snapshot=name, fingerprint=fingerprint, change=change, placement="")
        try:
            self._save(state)
        finally:
            if self.state == state:
                self.edition = edition
        self._publish()

    def _publish(self) -> None:
        """Write what an experiment may give a wiretapper. A digest would confirm a guessed file."""
        design, catalog = self.edition.manifest.design, self.edition.manifest.catalog
        public = Manifest(design, replace(catalog, digests=(b"",) * len(catalog)))
        disk.write_secret(self.folder.parent / PUBLIC_MANIFEST, [pack_manifest(public)])

    def _load(self, name: str) -> Edition:
        try:
            packed = (self.folder / name / "manifest").read_bytes()
            manifest = unpack_manifest(packed)
            files = disk.map_file(self.folder / name / "files", sum(manifest.catalog.sizes))
        except (OSError, RunError) as error:
            raise RunError(f"{error} Delete {self.folder} to start with new keys.") from error
        codec = Codec(manifest.design, manifest.catalog.sizes)
        return Edition(packed, hashlib.sha256(packed).digest(), manifest, codec, files)

    def _read_placement(self, name: str) -> Placement:
        if self._placement is None or self._placement[0] != name:
            secret = unpack_notes((self.folder / name / "secret").read_bytes())
            sums = disk.map_file(self.folder / name / "sums", self.edition.codec.sum_bytes)
            self._placement = name, Placement(self.edition.library, secret, sums)
        return self._placement[1]

    def _key_paths(self, placement: str, round: int) -> tuple[Path, Path]:
        stem = "reused" if self.edition.codec.reuses_keys else str(round)
        return self.folder / placement / f"{stem}.drawn", self.folder / placement / f"{stem}.pads"

    def _read_keys(self, placement: str, round: int) -> RoundKeys:
        drawn, pads = self._key_paths(placement, round)
        size = self.edition.codec.pad_bytes
        return RoundKeys(unpack_notes(drawn.read_bytes()), disk.map_file(pads, size))

    def _new_folder(self, kind: str) -> str:
        name = f"{kind}-{os.urandom(16).hex()}"
        with disk.writing(self.folder):
            (self.folder / name).mkdir(0o700)
        return name

    def _save(self, state: State) -> None:
        try:
            disk.write_record(self.folder / "state.json", "server-state", asdict(state))
        except RunError:
            # The write may have failed after its rename. The sweep must go by what is on disk.
            self.state = self._stored() or self.state
            raise
        self.state = state

    def _stored(self) -> State | None:
        kinds = {name: type(value) for name, value in asdict(State()).items()}
        record = disk.read_record(self.folder / "state.json", "server-state", **kinds)
        return State(**{name: record[name] for name in kinds}) if record else None

    def _sweep(self) -> None:
        state = self.state
        oldest = state.next_round - bool(state.open_placement)
        for folder in (*self.folder.glob("library-*"), *self.folder.glob("placement-*")):
            if folder.name not in (state.snapshot, state.placement, state.open_placement):
                shutil.rmtree(folder, ignore_errors=True)
                continue
            for path in folder.iterdir():
                if path.suffix == disk.PARTIAL or (
                    path.stem.isdecimal() and int(path.stem) < oldest
                ):
                    path.unlink()


def _closed(state: State) -> State:
    return replace(state, open_placement="", open_demands=[], open_users=[], open_datagram=0)


def _identifier(placement: str) -> bytes:
    return bytes.fromhex(placement.removeprefix("placement-"))
