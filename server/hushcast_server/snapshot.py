"""The server's own copy of the library: the files' bytes, where each lies, and the manifest.

Signals are cut from the snapshot and never from the operator's folder. A file edited during a
round, or between a crash and a restart, could otherwise put a second plaintext under a spent pad.
"""

import hashlib
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

from blake3 import blake3

from hushcast.catalog import Catalog
from hushcast.coding.codec import Codec
from hushcast.coding.cuts import apply_cuts
from hushcast.errors import InputError, RunError
from hushcast.host import disk
from hushcast.limits import MAX_BLOB_BYTES
from hushcast.text import printable
from hushcast.types import Bytes
from hushcast.wire.manifest import Manifest, unpack_manifest
from hushcast.wire.updates import pack_with_cuts, unpack_cuts
from hushcast_server.library import Entry, is_litter

FILES, MANIFEST = "files", "manifest"
_INDEX, _FAST_DIGESTS = "index.json", "blake3"


@dataclass(frozen=True)
class LibrarySnapshot:
    """One version of the library under one design."""

    folder: Path
    packed: bytes
    """The manifest as users get it. `manifest` has the digests even where this has zeros."""
    digest: bytes
    manifest: Manifest
    codec: Codec
    library: Bytes
    offsets: list[int]
    """Where each file starts in `library`."""
    cuts: list[list[int]]
    """Each part's stripe cuts, if they are not the usual ones."""
    fast_digests: tuple[bytes, ...]
    """Each file's BLAKE3, which a user checks far sooner than its SHA-256."""

    @classmethod
    def load(cls, folder: Path) -> "LibrarySnapshot":
        """Open a snapshot's folder."""
        try:
            packed = (folder / MANIFEST).read_bytes()
            manifest, cuts = unpack_manifest(packed), unpack_cuts(packed)
            sizes, index = manifest.catalog.sizes, _read_index(folder)
            offsets = index[0] if index else [0, *accumulate(sizes)][:-1]
            spans = [slice(at, at + size) for at, size in zip(offsets, sizes, strict=True)]
            files = disk.map_file(folder / FILES, max(span.stop for span in spans), whole=False)
            fast = _fast_digests(folder / _FAST_DIGESTS, files, spans)
        except (OSError, RunError, ValueError) as error:
            raise RunError(f"{error} Delete {folder.parent} to start with new keys.") from error
        codec = apply_cuts(Codec(manifest.design, sizes, offsets), cuts)
        if codec.hides_digests:
            packed = pack_without_digests(manifest, cuts, bytes(32))
        digest = hashlib.sha256(packed).digest()
        return cls(folder, packed, digest, manifest, codec, files, offsets, cuts, fast)

    def content(self, file: int) -> Bytes:
        """Return a file's bytes."""
        return self.library[self.offsets[file] :][: self.codec.sizes[file]]

    def sources(self) -> list[Entry]:
        """Return each file as it stood in the operator's folder, with no times if none are kept."""
        if index := _read_index(self.folder):
            return index[1]
        catalog = self.manifest.catalog
        return [Entry(*file, 0, 0) for file in zip(catalog.names, catalog.sizes, strict=True)]


def pack_without_digests(manifest: Manifest, cuts: list[list[int]], blank: bytes) -> bytes:
    """Return a manifest with `blank` for every digest, which would confirm a guessed file."""
    catalog = replace(manifest.catalog, digests=(blank,) * len(manifest.catalog))
    return pack_with_cuts(Manifest(manifest.design, catalog), cuts)


def write_index(folder: Path, offsets: list[int], sources: list[Entry]) -> None:
    """Store where a snapshot's files lie, and what would show that one has changed."""
    disk.write_record(folder / _INDEX, "snapshot", {"offsets": offsets, "sources": sources})


def write_manifest(
    folder: Path, manifest: Manifest, cuts: list[list[int]], fast_digests: list[bytes]
) -> None:
    """Complete the snapshot in `folder`."""
    packed = pack_with_cuts(manifest, cuts)
    if len(packed) > MAX_BLOB_BYTES:
        raise InputError("The library's names and the array together pass the size limit.")
    disk.write_secret(folder / _FAST_DIGESTS, fast_digests)
    disk.write_secret(folder / MANIFEST, [packed])


def _read_index(folder: Path) -> tuple[list[int], list[Entry]] | None:
    """Release 0.1 wrote none: its files lie end to end."""
    record = disk.read_record(folder / _INDEX, "snapshot", offsets=list, sources=list)
    return (record["offsets"], [Entry(*entry) for entry in record["sources"]]) if record else None


def _fast_digests(path: Path, files: Bytes, spans: list[slice]) -> tuple[bytes, ...]:
    """Read the digests, or work them out for a snapshot that has none yet."""
    size = blake3().digest_size
    if not path.exists() or path.stat().st_size != size * len(spans):
        disk.write_secret(path, (blake3(files[span].data).digest() for span in spans))
    joined = path.read_bytes()
    return tuple(joined[at : at + size] for at in range(0, len(joined), size))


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
