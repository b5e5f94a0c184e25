"""The server's own copy of the library: the files end to end, and the manifest.

Signals are cut from the snapshot and never from the operator's folder. A file edited during a
round, or between a crash and a restart, could otherwise put a second plaintext under a spent pad.
"""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

from blake3 import blake3

from hushcast.catalog import Catalog
from hushcast.coding.codec import Codec
from hushcast.errors import InputError, RunError
from hushcast.host import disk
from hushcast.limits import MAX_BLOB_BYTES
from hushcast.text import printable
from hushcast.types import Bytes
from hushcast.wire.manifest import Manifest, pack_manifest, unpack_manifest
from hushcast_server.library import Entry, is_litter

_READ_BYTES = 1 << 20


@dataclass(frozen=True)
class LibrarySnapshot:
    """One version of the library under one design."""

    packed: bytes
    digest: bytes
    manifest: Manifest
    codec: Codec
    library: Bytes
    fast_digests: tuple[bytes, ...]
    """Each file's BLAKE3, which a user checks far sooner than its SHA-256."""

    @classmethod
    def load(cls, folder: Path) -> "LibrarySnapshot":
        """Open what `copy_files` and `write_manifest` left in a folder."""
        try:
            packed = (folder / "manifest").read_bytes()
            manifest = unpack_manifest(packed)
            files = disk.map_file(folder / "files", sum(manifest.catalog.sizes))
            fast = _fast_digests(folder / "blake3", files, manifest.catalog.sizes)
        except (OSError, RunError) as error:
            raise RunError(f"{error} Delete {folder.parent} to start with new keys.") from error
        codec = Codec(manifest.design, manifest.catalog.sizes)
        return cls(packed, hashlib.sha256(packed).digest(), manifest, codec, files, fast)

    def contents(self) -> dict[str, Bytes]:
        """Return each file's bytes, by name."""
        catalog = self.manifest.catalog
        bounds = pairwise(accumulate(catalog.sizes, initial=0))
        return {
            name: self.library[slice(*at)] for name, at in zip(catalog.names, bounds, strict=True)
        }


def _fast_digests(path: Path, files: Bytes, sizes: tuple[int, ...]) -> tuple[bytes, ...]:
    """Read the digests, or work them out for a snapshot that has none yet."""
    size = blake3().digest_size
    if not path.exists() or path.stat().st_size != size * len(sizes):
        bounds = pairwise(accumulate(sizes, initial=0))
        disk.write_secret(path, (blake3(files[low:high].data).digest() for low, high in bounds))
    joined = path.read_bytes()
    return tuple(joined[at : at + size] for at in range(0, len(joined), size))


class CopyError(Exception):
    """One file could not be copied."""

    def __init__(self, entry: Entry, reason: str) -> None:
        self.entry, self.reason = entry, reason


def copy_files(
    source: Path,
    entries: list[Entry],
    kept: Mapping[str, Bytes],
    folder: Path,
    progress: Callable[[int, int], None],
) -> Catalog:
    """Copy the files into `folder`, from `kept` or else from `source`, and return their catalog."""
    digests = []

    def blocks() -> Iterator[bytes]:
        done, total = 0, sum(entry.size for entry in entries)
        for entry in entries:
            digest = hashlib.sha256()
            for block in _slices(kept[entry.name]) if entry.name in kept else _read(source, entry):
                digest.update(block)
                progress(done := done + len(block), total)
                yield block
            digests.append(digest.digest())

    disk.write_secret(folder / "files", blocks())
    return Catalog(tuple(e.name for e in entries), tuple(e.size for e in entries), tuple(digests))


def write_manifest(manifest: Manifest, folder: Path) -> None:
    """Complete the snapshot in `folder`."""
    packed = pack_manifest(manifest)
    if len(packed) > MAX_BLOB_BYTES:
        raise InputError("The library's names and the array together pass the size limit.")
    disk.write_secret(folder / "manifest", [packed])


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


def describe_change(old: Catalog, new: Catalog) -> str:
    """Return a phrase that names what differs, or nothing if only litter does.

    A snapshot from release 0.1 may hold litter. To drop it is not worth outdating every cache.
    """
    before = dict(zip(old.names, old.digests, strict=True))
    after = dict(zip(new.names, new.digests, strict=True))
    changes = [
        f"'{printable(name)}' "
        + ("was added" if name not in before else "changed" if name in after else "was removed")
        for name in sorted(before.keys() | after.keys())
        if before.get(name) != after.get(name) and not is_litter(name)
    ]
    more = f", and {len(changes) - 3:,} more" if len(changes) > 3 else ""
    return f"in the library, {', '.join(changes[:3])}{more}" if changes else ""
