"""A user's cache on disk. An item has its final name only when it is whole."""

import shutil
from functools import cached_property
from pathlib import Path

from hushcast.coding.codec import Codec
from hushcast.errors import InputError, ProtocolError, RunError
from hushcast.host import disk
from hushcast.schemes import BUILT_IN
from hushcast.text import printable
from hushcast.types import Bytes, Notes
from hushcast.wire.manifest import Manifest, unpack_manifest
from hushcast.wire.packing import unpack_notes


class Cache:
    """The `cache` folder inside a user's folder.

    `scheme` is the one scheme, beside the built-in ones, whose code the user agrees to import.
    """

    def __init__(self, user_folder: Path, scheme: str | None = None) -> None:
        self.folder = user_folder / "cache"
        self._scheme = scheme
        record = disk.read_record(self.folder / "cache.json", "cache", placement=str, library=str)
        self.placement = bytes.fromhex(record["placement"]) if record else b""
        self.library = bytes.fromhex(record["library"]) if record else b""

    def path(self, item: str, round: int = 0) -> Path:
        """Return where an item lies once it is whole."""
        return self.folder / (f"keys-{round}" if item == "keys" else item)

    @property
    def filled(self) -> bool:
        """Whether all but the keys is here."""
        items = ("manifest", "notes", "cache")
        return bool(self.placement) and all(self.path(item).exists() for item in items)

    @cached_property
    def manifest(self) -> Manifest:
        """The design and the catalog."""
        try:
            return unpack_manifest(self.path("manifest").read_bytes())
        except ProtocolError as error:
            raise self.damaged(str(error)) from error

    @cached_property
    def codec(self) -> Codec:
        """The codec that the manifest describes."""
        for part in self.manifest.design.parts:
            if part.scheme not in BUILT_IN and part.scheme != self._scheme:
                raise InputError(
                    f"The server runs its own scheme, '{printable(part.scheme)}'. If you have "
                    "that code and trust it, name it with --scheme."
                )
        return Codec(self.manifest.design, self.manifest.catalog.sizes)

    def rounds(self) -> list[int]:
        """Return the rounds whose keys are here."""
        numbers = (path.name.removeprefix("keys-") for path in self.folder.glob("keys-*"))
        return sorted(int(number) for number in numbers if number.isdecimal())

    def has_keys(self, round: int) -> bool:
        """Return whether this round's keys are here, or the scheme needs none."""
        return not self.codec.key_bytes or self.path("keys", round).exists()

    def contents(self, round: int) -> tuple[Notes, Bytes, Bytes]:
        """Return the notes, the packets, and one round's keys."""
        try:
            packets = disk.map_file(self.path("cache"), self.codec.cache_bytes)
            size = self.codec.key_bytes
            keys = disk.map_file(self.path("keys", round), size) if size else packets[:0]
            return unpack_notes(self.path("notes").read_bytes()), packets, keys
        except (ProtocolError, RunError) as error:
            raise self.damaged(str(error)) from error

    def start(self, placement: bytes, library: bytes) -> None:
        """Make way for a placement. What belongs to it already is kept, so a fill resumes."""
        if placement == self.placement:
            return
        kept = self.path("manifest") if library == self.library else None
        with disk.writing(self.folder):
            self.folder.mkdir(0o700, exist_ok=True)
            # The record goes first and comes back last, so it never vouches for the wrong items.
            (self.folder / "cache.json").unlink(missing_ok=True)
            for path in self.folder.iterdir():
                if path != kept:
                    path.unlink()
        record = {"placement": placement.hex(), "library": library.hex()}
        disk.write_record(self.folder / "cache.json", "cache", record)
        if not kept:
            vars(self).pop("manifest", None)
            vars(self).pop("codec", None)
        self.placement, self.library = placement, library

    def discard_keys(self, before: int) -> None:
        """Delete the keys, whole or partial, of the rounds before this one."""
        for path in self.folder.glob("keys-*"):
            number = path.stem.removeprefix("keys-")
            if number.isdecimal() and int(number) < before:
                path.unlink()

    def asked(self) -> tuple[int, int] | None:
        """Return the round and the file of a request that did not run to its end."""
        record = disk.read_record(self.folder / "request.json", "request", round=int, file=int)
        return (record["round"], record["file"]) if record else None

    def note_request(self, round: int, file: int) -> None:
        """Remember a request, so that a restarted client can rejoin its round."""
        disk.write_record(self.folder / "request.json", "request", {"round": round, "file": file})

    def finish(self, round: int) -> None:
        """Forget a round that is over, and those before it."""
        self.discard_keys(round + 1)
        if (asked := self.asked()) and asked[0] <= round:
            (self.folder / "request.json").unlink(missing_ok=True)

    def damaged(self, cause: str) -> RunError:
        """Return the error for a cache that cannot be trusted."""
        return RunError(f"{cause.rstrip('.')}. Run `hushcast fill --fresh` to replace the cache.")


def clear(user_folder: Path) -> None:
    """Delete a user's cache, even one that cannot be read."""
    (user_folder / "cache" / "cache.json").unlink(missing_ok=True)
    shutil.rmtree(user_folder / "cache", ignore_errors=True)
