"""The library of a simulation, from contents, a folder or a count."""

import fnmatch
import os
import random
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Number
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hushcast.arguments import keyed, whole, wrong
from hushcast.errors import InputError
from hushcast.explaining.names import file_symbols
from hushcast.limits import MAX_FILES
from hushcast.text import human_bytes, printable

LibraryLike: TypeAlias = Mapping[str, Any] | Iterable[Any] | str | os.PathLike[str] | int

MAX_FOLDER_BYTES = 2 << 30
"""A simulation holds its library in memory."""

_SAMPLE_FILE_BYTES = 4096
_SAMPLE_LIBRARY_BYTES = 16 << 20
_LITTER = {
    "macOS": ".DS_Store ._* .AppleDouble .localized .Spotlight-V100 .Trashes .fseventsd "
    ".TemporaryItems __MACOSX Icon[\r]",
    "Windows": "Thumbs.db ehthumbs.db desktop.ini $RECYCLE.BIN System?Volume?Information",
    "Linux": ".directory .Trash-* lost+found .nfs[0-9a-f]* .fuse_hidden* .goutputstream-*",
    "editors": "*~ .#* #*# .*.sw[a-p] ~$* .~lock.*# .*.kate-swp .idea .vscode .ipynb_checkpoints",
    "version control": ".git .gitignore .gitattributes .gitmodules .gitkeep .hg .hgignore .svn "
    ".bzr .jj",
    "unfinished downloads": "*.crdownload .hushcast-*",
}
LITTER = " ".join(_LITTER.values()).split(" ")
"""Patterns for what desktops, editors and version control leave in a folder."""


def as_library(library: LibraryLike) -> dict[str, bytes]:
    """Return each file's content by its name.

    >>> list(as_library(3)), as_library([b"one"])
    (['A', 'B', 'C'], {'file-0': b'one'})
    """
    if isinstance(library, str | os.PathLike):
        return _folder(Path(os.path.expanduser(library)))
    if isinstance(library, Number):
        return _samples(whole(library, "library"))
    if (indexed := keyed(library, "library")) is not library:
        # A Series with the default index is a list.
        library = list(indexed.values()) if list(indexed) == [*range(len(indexed))] else indexed
    if isinstance(library, Mapping):
        for name in library:
            if not isinstance(name, str):
                raise wrong("Each key of library", "a file's name, as a string", name)
        files = {name: _content(content, name) for name, content in library.items()}
    elif isinstance(library, Iterable) and not isinstance(library, bytes | set | frozenset):
        listed = enumerate(islice(library, MAX_FILES + 1))
        files = {f"file-{n}": _content(content, n) for n, content in listed}
    else:
        raise wrong(
            "library", "a dict or list of contents, a folder, or a number of files", library
        )
    _check_count(len(files))
    return files


def _check_count(files: int) -> None:
    if not 0 < files <= MAX_FILES:
        had = "more" if files > 0 else "none"
        raise InputError(f"library must have 1 to {MAX_FILES:,} files, and this one has {had}.")


def _content(content: Any, key: str | int) -> bytes:
    if isinstance(content, bytes):
        return content
    if isinstance(content, os.PathLike):
        return _read(Path(content))
    if not (isinstance(content, np.ndarray) and content.dtype.hasobject):
        try:
            return memoryview(content).tobytes()
        except (TypeError, ValueError):
            pass
    # A string could be the content or a file's name.
    wanted = "bytes (for text, text.encode()), a NumPy array of numbers, or a pathlib.Path"
    raise wrong(f"library[{key!r}]", wanted, content)


def _samples(files: int) -> dict[str, bytes]:
    _check_count(files)
    generator, size = random.Random(0), min(_SAMPLE_FILE_BYTES, _SAMPLE_LIBRARY_BYTES // files)
    return {name: generator.randbytes(size) for name in file_symbols([""] * files)}


def _folder(folder: Path) -> dict[str, bytes]:
    if not os.path.isdir(folder):
        raise wrong("library", "a folder that exists, if it is a path", str(folder))
    litter = re.compile("|".join(map(fnmatch.translate, LITTER)), re.IGNORECASE)
    paths, total = dict[str, Path](), 0
    pending = [(folder, frozenset({folder.resolve()}))]
    while pending and len(paths) + len(pending) <= MAX_FILES:
        parent, above = pending.pop()
        try:
            for path in (path for path in parent.iterdir() if not litter.match(path.name)):
                if path.is_file():
                    paths[path.relative_to(folder).as_posix()] = path
                    total += path.stat().st_size
                elif path.is_dir() and (real := path.resolve()) not in above:
                    pending.append((path, above | {real}))
        except OSError as error:
            raise _unreadable(parent, error) from None
    _check_count(len(paths) + len(pending))
    if total > MAX_FOLDER_BYTES:
        raise InputError(
            f"library holds {human_bytes(total)}, and a simulation reads a folder of at most "
            f"{human_bytes(MAX_FOLDER_BYTES)}. `hushcast demo` streams a larger one."
        )
    return {name: _read(paths[name]) for name in sorted(paths)}


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot read '{printable(str(path))}' of library: {error.strerror}.")
