"""A user's cache on disk. An item has its final name only when it is whole.

When the placement changes, a lasting cache moves into the subfolder `previous`, its record first,
and stays there until the new one has been made from it.
"""

import contextlib
import shutil
from functools import cached_property
from pathlib import Path

from hushcast.coding.codec import Codec
from hushcast.coding.cuts import apply_cuts
from hushcast.errors import HushcastError, InputError, ProtocolError, RunError
from hushcast.host import disk
from hushcast.host.spool import FileSpool
from hushcast.schemes import BUILT_IN
from hushcast.text import printable
from hushcast.types import Bytes, Notes
from hushcast.wire.manifest import Manifest, unpack_manifest
from hushcast.wire.packing import unpack_notes
from hushcast.wire.updates import unpack_cuts

UPDATE_PREFIX = "update-"
"""Starts the name of an item that only an update needs."""
_RECORD, _PREVIOUS = "cache.json", "previous"


class Cache:
    """The `cache` folder inside a user's folder.

    `scheme` is the one scheme, beside the built-in ones, whose code the user agrees to import.
    """

    def __init__(self, user_folder: Path, scheme: str | None = None, name: str = "cache") -> None:
        self.folder = user_folder / name
        self._scheme = scheme
        record = disk.read_record(self.folder / _RECORD, "cache", placement=str, library=str)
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
        codec = Codec(self.manifest.design, self.manifest.catalog.sizes)
        try:
            return apply_cuts(codec, unpack_cuts(self.path("manifest").read_bytes()))
        except ProtocolError as error:
            raise self.damaged(str(error)) from error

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

    def signal_spool(self, size: int, *, dense: bool) -> FileSpool:
        """Return scratch space for one round's multicast, which the caller closes."""
        return FileSpool(self.folder, size, dense=dense)

    def start(self, placement: bytes, library: bytes) -> None:
        """Make way for a placement. What belongs to it already is kept, so a fill resumes."""
        if placement == self.placement:
            return
        kept = self.path("manifest") if library == self.library else None
        record, previous = self.folder / _RECORD, self.folder / _PREVIOUS
        with disk.writing(self.folder):
            self.folder.mkdir(0o700, exist_ok=True)
            if self._worth_keeping():
                self.forget_previous()
                previous.mkdir(0o700)
                disk.link_or_copy(self.path("manifest"), previous / "manifest")
                record.replace(previous / _RECORD)
            # Also true after a crash in the middle of the move, which is then finished here.
            moving = not record.exists() and (previous / _RECORD).exists()
            for path in set(self.folder.iterdir()) - {kept, record, previous}:
                if moving and path.name.startswith(("cache", "keys-")):
                    path.replace(previous / path.name)
                else:
                    path.unlink()
            # The items go before the record changes, so it never vouches for the wrong ones.
            disk.sync_folder(self.folder)
        disk.write_record(record, "cache", {"placement": placement.hex(), "library": library.hex()})
        if not kept:
            vars(self).pop("manifest", None)
            vars(self).pop("codec", None)
        self.placement, self.library = placement, library

    def previous(self) -> "Cache | None":
        """Return the cache that this one is to be made from, if there is one that can be read."""
        with contextlib.suppress(HushcastError, OSError):
            previous = Cache(self.folder, self._scheme, _PREVIOUS)
            if previous.placement and previous.codec.lasting:
                return previous
        return None

    def previous_bytes(self) -> int:
        """Return the disk that `forget_previous` would free."""
        return sum(path.stat().st_size for path in self.folder.glob(f"{_PREVIOUS}/*"))

    def forget_previous(self) -> None:
        """Delete the previous cache, and what was fetched to update it."""
        (self.folder / _PREVIOUS / _RECORD).unlink(missing_ok=True)
        shutil.rmtree(self.folder / _PREVIOUS, ignore_errors=True)
        for path in self.folder.glob(f"{UPDATE_PREFIX}*"):
            path.unlink()

    def _worth_keeping(self) -> bool:
        """Whether the cache lasts, and is whole or else the best that there is."""
        begun = self.path("cache").with_suffix(disk.PARTIAL).exists() and not self.previous()
        if not (self.path(_RECORD).exists() and (begun or self.path("cache").exists())):
            return False
        try:
            return self.codec.lasting
        except InputError:
            return True  # The user has only forgotten --scheme.
        except (RunError, OSError):
            return False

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
    (user_folder / "cache" / _RECORD).unlink(missing_ok=True)
    shutil.rmtree(user_folder / "cache", ignore_errors=True)
