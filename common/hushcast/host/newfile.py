"""A file that gets a name only once it is whole, and takes no name from another unless told to.

On Linux it has no name until then, so not even `kill -9` leaves it behind. Elsewhere, and on file
systems such as NFS and FAT, it has a hidden name of its own and is locked. A hidden file that
nobody has locked was left by a dead process, and the next writer in that folder removes it.
"""

import contextlib
import errno
import fcntl
import os
import re
import shutil
import stat
from pathlib import Path
from typing import BinaryIO

from hushcast.host import disk

_HIDDEN = re.compile(r"\.hushcast-[0-9a-f]{32}\.part")
_DESCRIPTORS = "/proc/self/fd"
_AT_FDCWD, _RENAME_NOREPLACE = -100, 1


class NewFile:
    """Write to `file`, then call `name`. `folder` must be on the file system of that name."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._hidden: Path | None = None
        _remove_stale(folder)
        self.file = _open_nameless(folder) or self._open_hidden()

    def name(self, path: Path, *, replace: bool = False, within: int | None = None) -> None:
        """Give the file its name, or raise FileExistsError. `within` is an open folder.

        Even with `replace`, only what is `replaceable` gives way.
        """
        self.file.flush()
        disk.sync(self.file.fileno())
        if self._hidden and not disk.is_named(self.file.fileno(), self._hidden):
            self._copy_to_hidden()
        try:
            self._take(path, within)
        except FileExistsError:
            if not (replace and replaceable(path, within)):
                raise
            os.replace(self._hidden or self._hide(), path, dst_dir_fd=within)
        with contextlib.suppress(OSError):  # The file is there, whatever its folder says.
            disk.sync_folder(path.parent, within)

    def close(self) -> None:
        """Remove whatever did not get a name."""
        with contextlib.suppress(OSError):
            if self._hidden:
                self._hidden.unlink()
        with contextlib.suppress(OSError):
            self.file.close()

    def _take(self, path: Path, within: int | None) -> None:
        try:
            self._link(path, within)
        except FileExistsError:
            raise
        except OSError:  # No hard links here. Any other cause will stop the rename too.
            _rename_if_free(self._hidden or self._copy_to_hidden(), path, within)

    def _link(self, path: Path, within: int | None) -> None:
        own = self.file.fileno()
        if self._hidden:
            os.link(self._hidden, path, dst_dir_fd=within)
        else:  # Without a `src_dir_fd`, Python calls link(2), which would not follow the source.
            os.link(f"{_DESCRIPTORS}/{own}", path, src_dir_fd=own, dst_dir_fd=within)

    def _hide(self) -> Path:
        hidden = self._hidden_name()
        self._take(hidden, None)
        self._hidden = hidden
        return hidden

    def _hidden_name(self) -> Path:
        return self._folder / f".hushcast-{os.urandom(16).hex()}{disk.PARTIAL}"

    def _open_hidden(self) -> BinaryIO:
        self._hidden = self._hidden_name()
        return _locked(self._hidden.open("xb+"))

    def _copy_to_hidden(self) -> Path:
        with self.file as old:
            self.file = self._open_hidden()
            old.seek(0)
            shutil.copyfileobj(old, self.file)
        self.file.flush()
        disk.sync(self.file.fileno())
        assert self._hidden
        return self._hidden


def replaceable(path: Path, within: int | None = None) -> bool:
    """Return whether a name is free, or leads to an ordinary file: no folder, device or pipe."""
    try:
        return stat.S_ISREG(os.stat(path, dir_fd=within).st_mode)
    except OSError as error:
        return error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)


def _open_nameless(folder: Path) -> BinaryIO | None:
    if hasattr(os, "O_TMPFILE") and os.path.isdir(_DESCRIPTORS):
        with contextlib.suppress(OSError):
            return _locked(open(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "rb+"))
    return None


def _locked(file: BinaryIO) -> BinaryIO:
    with contextlib.suppress(OSError):  # Where there are no locks, nothing counts as stale.
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return file


def _remove_stale(folder: Path) -> None:
    with contextlib.suppress(OSError):
        for name in filter(_HIDDEN.fullmatch, os.listdir(folder)):
            flags = os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK
            with contextlib.suppress(OSError), open(os.open(folder / name, flags), "rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                (folder / name).unlink()


def _rename_if_free(source: Path, path: Path, within: int | None) -> None:
    if _rename_exclusively(source, path, within):
        return
    # An empty file claims the name, which only one process can do.
    os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666, dir_fd=within))
    try:
        os.replace(source, path, dst_dir_fd=within)
    except BaseException:
        os.unlink(path, dir_fd=within)
        raise


def _rename_exclusively(source: Path, path: Path, within: int | None) -> bool:
    """Try Linux's rename that never replaces, and return whether it worked."""
    import ctypes

    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    folder = _AT_FDCWD if within is None else within
    return rename is not None and not rename(
        _AT_FDCWD, bytes(source), folder, bytes(path), _RENAME_NOREPLACE
    )
