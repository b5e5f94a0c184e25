"""Where a verified file goes: under a name in a folder, or into a pipe or a device.

Making a target checks it and changes nothing. `open` gives the file to decode into, `keep` is
called once that file is verified, and `deliver` once the round is over.
"""

import asyncio
import contextlib
import errno
import fcntl
import itertools
import os
import select
import stat
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import BinaryIO

from hushcast.errors import InputError, RunError
from hushcast.host import disk
from hushcast.host.newfile import NewFile, replaceable

STANDARD_OUTPUT = Path("/dev/stdout")
_FOLDER = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY | os.O_NOFOLLOW
_COPY_BYTES = 1 << 20
_MAX_LINKS = 40


class FileTarget:
    """The file `name`, which may have folders of its own, but cannot lead out of `folder`."""

    def __init__(self, folder: Path, name: str, replace: bool) -> None:
        self.folder, self.path, self._replace = folder, folder / name, replace
        self.saved = False
        self._new: NewFile | None = None
        with _checking(self.path):
            self._check()

    def open(self) -> BinaryIO:
        with _checking(self.path):
            self._check()
            self.folder.mkdir(parents=True, exist_ok=True)
            self._new = NewFile(disk.nearest_existing(self.path.parent))
        return self._new.file

    def keep(self) -> None:
        assert self._new
        try:
            with self._place() as (path, within):
                self._new.name(path, replace=self._replace, within=within)
                self.saved = True
        except (FileExistsError, NotADirectoryError, IsADirectoryError, InputError):
            raise RunError(
                f"Something else took the name {self.path} meanwhile, and was left alone. "
                f"The verified file is {self._keep_aside(self._new)}."
            ) from None

    async def deliver(self) -> None:
        """Nothing is left to do."""

    def close(self) -> None:
        if self._new:
            self._new.close()

    def _check(self) -> None:
        self._subfolders()
        nearest = disk.nearest_existing(self.path.parent)
        if not nearest.is_dir():
            raise InputError(f"Cannot write {self.path}: {nearest} is not a folder.")
        longest = os.pathconf(nearest, "PC_NAME_MAX")
        if any(0 < longest < len(os.fsencode(part)) for part in self.path.parts):
            raise InputError(f"Cannot write {self.path}: its name is too long. Give one in --out.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"Cannot write {self.path}: no right to write in {nearest}.")
        if not replaceable(self.path):
            raise InputError(
                f"{self.path} exists already, and is no ordinary file. Choose another --out."
            )
        if os.path.lexists(self.path) and not self._replace:
            raise InputError(f"{self.path} exists already. Choose another --out, or add --force.")

    def _subfolders(self) -> tuple[str, ...]:
        """Return the way from the folder to the file's own, with no link in it."""
        top, own = (Path(os.path.realpath(path)) for path in (self.folder, self.path.parent))
        if not own.is_relative_to(top):
            raise InputError(
                f"{self.path} leads out of {self.folder} through a link. Choose another --out."
            )
        return own.relative_to(top).parts

    @contextlib.contextmanager
    def _place(self) -> Iterator[tuple[Path, int | None]]:
        """Make the subfolders, holding each open so that no link can be slipped in."""
        self.folder.mkdir(parents=True, exist_ok=True)
        base, within = self.folder, None
        with contextlib.ExitStack() as opened:
            for part in self._subfolders():
                with contextlib.suppress(FileExistsError):
                    os.mkdir(base / part, dir_fd=within)
                base, within = Path(), os.open(base / part, _FOLDER, dir_fd=within)
                opened.callback(os.close, within)
            yield base / self.path.name, within

    def _keep_aside(self, new: NewFile) -> Path:
        numbers = itertools.count(1)
        while True:
            with contextlib.suppress(FileExistsError):
                new.name(path := self.folder / f"{self.path.name[:60]}.{next(numbers)}")
                return path


class StreamTarget:
    """A pipe, a device or an inherited descriptor. The file waits in `folder` until verified."""

    def __init__(self, path: Path, folder: Path, force: bool) -> None:
        self.folder, self.path, self._force = folder, path, force
        self.saved = False
        self._stream: int | None = None
        self._file: BinaryIO | None = None
        self._copier: threading.Thread | None = None
        self._to_disk = self._abandoned = False

    def open(self) -> BinaryIO:
        with _checking(self.path):
            self._stream = self._open_stream()
            if self._stream is not None:
                self._check(self._stream)
        with disk.writing(self.folder):
            self._file = tempfile.TemporaryFile(dir=self.folder)  # noqa: SIM115
        return self._file

    def keep(self) -> None:
        """A slow reader must not hold up the round, so the copy waits for `deliver`."""

    async def deliver(self) -> None:
        done: Future[None] = Future()
        done.set_running_or_notify_cancel()
        # A daemon, since nothing can interrupt a write to a reader that has stalled.
        self._copier = threading.Thread(target=self._copy, args=(done,), daemon=True)
        self._copier.start()
        with disk.writing(self.path):
            await asyncio.wrap_future(done)

    def close(self) -> None:
        if not self._copier:
            self._release()
        elif self._to_disk:
            self._copier.join()  # Stopping would leave half a file.
        else:
            self._abandoned = True
            self._copier.join(0.5)

    def _open_stream(self) -> int | None:
        """Return a descriptor, or None for a pipe that has no reader yet."""
        if (number := descriptor_of(self.path)) is not None:
            # What this process opened for itself is not inheritable, and is no place for the file.
            read_only = fcntl.fcntl(number, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
            if read_only or not os.get_inheritable(number):
                raise InputError(f"Cannot write {self.path}: it is not open for writing.")
            return os.dup(number)
        if self.path.is_socket():
            raise InputError(f"{self.path} is a socket. Choose another --out, or use --out -.")
        if self.path.is_block_device() and not self._force:
            raise InputError(f"{self.path} is a disk. To write over what it holds, add --force.")
        try:
            return os.open(self.path, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno == errno.ENXIO and self.path.is_fifo():
                return None
            raise

    def _check(self, stream: int) -> None:
        if os.isatty(stream) and not self._force:
            raise InputError(
                f"{self.path} is a terminal, which would obey the file's control characters. "
                "Redirect it, or add --force."
            )
        mode = os.fstat(stream).st_mode
        self._to_disk = stat.S_ISREG(mode)
        if stat.S_ISFIFO(mode) and _poll(stream, 0) & (select.POLLERR | select.POLLHUP):
            raise RunError(f"Cannot write {self.path}: its reader has gone.")

    def _copy(self, done: Future[None]) -> None:
        assert self._file
        try:
            if self._stream is None:
                self._stream = os.open(self.path, os.O_WRONLY | os.O_NOCTTY)
                if not stat.S_ISFIFO(os.fstat(self._stream).st_mode):
                    raise FileExistsError(errno.EEXIST, "something else took the pipe's name")
            offset = 0
            while block := memoryview(os.pread(self._file.fileno(), _COPY_BYTES, offset)):
                while block:
                    if self._abandoned:
                        return
                    try:
                        written = os.write(self._stream, block)
                        offset, block = offset + written, block[written:]
                    except BlockingIOError:
                        _poll(self._stream, 100)
            self.saved = True
            done.set_result(None)
        except OSError as error:
            done.set_exception(error)
        finally:
            self._release()

    def _release(self) -> None:
        if self._file:
            self._file.close()
        if self._stream is not None:
            os.close(self._stream)
        self._file = self._stream = None


Target = FileTarget | StreamTarget


def in_folder(folder: Path, name: str, replace: bool) -> Target:
    """Return the target for a library's name. The server chose it, so it never means a device."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:  # The locale lacks these letters, and the file system does not.
        name = os.fsdecode(name.encode())
    return FileTarget(folder, name, replace)


def at_path(path: Path, scratch: Path, replace: bool) -> Target:
    """Return the target for a path that the user chose."""
    special = os.path.exists(path) and not (path.is_file() or path.is_dir())
    if special or descriptor_of(path) is not None:
        return StreamTarget(path, scratch, replace)
    return FileTarget(path.parent, path.name, replace)


def descriptor_of(path: Path) -> int | None:
    """Return the descriptor that a path such as /dev/stdout or /dev/fd/3 stands for."""
    folders = {os.path.realpath(folder) for folder in ("/dev/fd", "/proc/self/fd")}
    for _ in range(_MAX_LINKS):
        if path == STANDARD_OUTPUT:
            return 1
        if (
            path.name.isdecimal()
            and len(path.name) < 10
            and os.path.realpath(path.parent) in folders
        ):
            return int(path.name)
        if not os.path.islink(path):
            break
        path = path.parent / path.readlink()
    return None


def _poll(stream: int, milliseconds: int) -> int:
    poller = select.poll()
    poller.register(stream, select.POLLOUT)
    return sum(events for _, events in poller.poll(milliseconds))


@contextlib.contextmanager
def _checking(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
