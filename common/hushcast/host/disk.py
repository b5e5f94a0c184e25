"""Files that survive a crash: written beside their name, flushed, then renamed."""

import contextlib
import errno
import fcntl
import json
import logging
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from hushcast.errors import InputError, RunError
from hushcast.host.pages import PageWriter, map_descriptor
from hushcast.text import human_bytes
from hushcast.types import Bytes

RECORD_VERSION = 1
PARTIAL = ".part"
LOCK = ".lock"
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.ENOTTY, errno.ENOSYS)

log = logging.getLogger("hushcast.disk")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failed write, such as on a full disk, into an error that names the place."""
    try:
        yield
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror}.") from error


def open_secret(path: Path, *, append: bool = False) -> BinaryIO:
    """Open a file for writing that only its owner can read."""
    return open(path, "ab" if append else "wb", opener=lambda p, flags: os.open(p, flags, 0o600))


def sync(descriptor: int) -> None:
    """Make a file survive a power cut. On macOS, fsync leaves it in the drive's own cache."""
    if full := getattr(fcntl, "F_FULLFSYNC", None):
        try:
            fcntl.fcntl(descriptor, full)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
    os.fsync(descriptor)


def sync_folder(folder: Path, within: int | None = None) -> None:
    """Make a folder's names survive a power cut, where its rights and its file system allow."""
    try:
        descriptor = os.open(folder, os.O_RDONLY, dir_fd=within)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EACCES, *_UNSUPPORTED):
            raise


def commit(file: BinaryIO, partial: Path, final: Path) -> None:
    """Give a finished file its name, durably."""
    file.flush()
    sync(file.fileno())
    partial.replace(final)
    sync_folder(final.parent)


def is_named(descriptor: int, path: Path) -> bool:
    """Return whether `path` is the very file that is open."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.lstat())
    except FileNotFoundError:
        return False


@contextlib.contextmanager
def new_secret(path: Path) -> Iterator[PageWriter]:
    """Yield a writer for a file with mode 0600, which gets its name if the `with` ends well."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        with writing(path), open_secret(partial) as file:
            with PageWriter(file) as pages:
                yield pages
            commit(file, partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_secret(path: Path, blocks: Iterable[bytes | Bytes]) -> None:
    """Write a whole file or leave the old one, with mode 0600."""
    with new_secret(path) as pages:
        for block in blocks:
            pages.write(block if isinstance(block, bytes) else block.data)


def link_or_copy(source: Path, target: Path) -> None:
    """Give a file that never changes a second name, or copy it where there are no hard links."""
    try:
        os.link(source, target)
    except OSError:
        write_secret(target, [map_file(source, source.stat().st_size)])
    with writing(target):
        sync_folder(target.parent)


def write_record(
    path: Path, kind: str, body: Mapping[str, object], version: int = RECORD_VERSION
) -> None:
    """Store a JSON object with its kind and the format's version."""
    write_secret(path, [pack_record(kind, body, version)])


def pack_record(kind: str, body: Mapping[str, object], version: int = RECORD_VERSION) -> bytes:
    """Return what `write_record` stores."""
    return json.dumps({"format": f"hushcast-{kind}", "version": version, **body}, indent=1).encode()


def read_record(
    path: Path, kind: str, newest: Any = None, **fields: type | tuple[type, ...]
) -> dict[str, Any] | None:
    """Return what `write_record` stored, which must have these fields, or None if it is absent.

    With a number as `newest`, any version up to it is read, and the result's "version" says which.
    """
    try:
        record = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from error
    if not isinstance(record, dict) or record.pop("format", None) != f"hushcast-{kind}":
        raise InputError(f"{path} is not a Hushcast {kind} file.")
    version = record.get("version") if newest else record.pop("version", None)
    if version not in range(1, (newest or RECORD_VERSION) + 1):
        raise InputError(
            f"{path} is in format {version}, and this release reads {newest or RECORD_VERSION}. "
            "Upgrade Hushcast."
        )
    for name, wanted in fields.items():
        if not isinstance(record.get(name), wanted):
            raise InputError(f"{path} is damaged: its '{name}' is missing or of the wrong type.")
    return record


def map_file(path: Path, size: int, *, whole: bool = True) -> Bytes:
    """Return a file's first `size` bytes, which stay in the page cache and out of the heap.

    With `whole`, the file may have no others.
    """
    with path.open("rb") as file:
        found = os.fstat(file.fileno()).st_size
        if found < size or (whole and found > size):
            raise RunError(f"{path} is damaged: it has {found:,} bytes, not {size:,}.")
        return map_descriptor(file.fileno(), size)


def reserve(descriptor: int, size: int) -> None:
    """Claim a file's space in advance where the system can, which also makes writing faster."""
    if size and hasattr(os, "posix_fallocate"):
        with contextlib.suppress(OSError):
            os.posix_fallocate(descriptor, 0, size)


def nearest_existing(path: Path) -> Path:
    """Return `path`, or the closest folder above it that exists."""
    return next(place for place in (path, *path.absolute().parents) if os.path.exists(place))


def free_bytes(path: Path) -> int | None:
    """Return the room on the disk that holds `path`, or will. None if it has no size, as ramfs."""
    usage = shutil.disk_usage(nearest_existing(path))
    return usage.free if usage.total else None


def require_space(path: Path, needed: int, purpose: str) -> None:
    """Refuse work that cannot fit on the disk that holds `path`, or will hold it."""
    if (free := free_bytes(path)) is not None and needed > free:
        raise InputError(
            f"Too little disk: {purpose} needs {human_bytes(needed)} in {path}, "
            f"which has {human_bytes(free)} free."
        )


def in_use(path: Path) -> bool:
    """Return whether a process holds the lock on a party's folder, or on a file."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


@contextlib.contextmanager
def holding(path: Path) -> Iterator[int]:
    """Wait for the lock on a file, which is made if need be, and yield its descriptor."""
    with writing(path):
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield descriptor
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def as_owner(folder: Path) -> Iterator[None]:
    """Have root act as a folder's owner, who could not read the files that root makes in it."""
    facts, group = folder.stat(), os.getegid()
    if os.geteuid() or not facts.st_uid:
        yield
        return
    os.setegid(facts.st_gid)
    os.seteuid(facts.st_uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out of a party's folder. Two servers on one would reuse pads.

    Release 0.1 locks only the folder itself. On NFS that holds on one host, so a file in it is
    locked too. A folder with nothing in it yet has nothing to guard, and stays empty.
    """
    with contextlib.ExitStack() as held:
        descriptor = os.open(folder, os.O_RDONLY)
        held.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if any(not name.startswith(".") for name in os.listdir(folder)):
                _lock_file(folder / LOCK, held)
        except BlockingIOError:
            raise RunError(f"Another Hushcast process is using {folder}.") from None
        yield


def _lock_file(path: Path, held: contextlib.ExitStack) -> None:
    def remove() -> None:
        with contextlib.suppress(OSError):
            path.unlink()

    try:
        while True:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            held.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if is_named(descriptor, path):  # Or else its last holder has just removed it.
                held.callback(remove)
                return
    except BlockingIOError:
        raise
    except OSError as error:
        log.warning("Cannot lock %s: %s. Use its folder on this host only.", path, error.strerror)
