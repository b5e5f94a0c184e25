"""Candidate files: what the wiretapper suspects is being delivered."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from stat import S_ISREG

from hushcast.limits import MAX_FILES
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.span import Span


class Candidates:
    """Contents by file number, each in memory or on disk. Some files may have no candidate."""

    def __init__(self, contents: Mapping[int, bytes | Path]) -> None:
        self.contents = contents
        self.spans: dict[object, Span[int] | None] = {}
        """The algebra already done on these files, which an audit needs in every trial."""

    def read(self, file: int, starts: Sequence[int], lengths: Sequence[int]) -> list[bytes]:
        """Return stretches of one candidate. One that cannot be read gives nothing."""
        content, spans = self.contents[file], zip(starts, lengths, strict=True)
        if isinstance(content, bytes):
            return [content[start : start + length] for start, length in spans]
        try:
            with content.open("rb", buffering=0) as handle:
                return [os.pread(handle.fileno(), length, start) for start, length in spans]
        except OSError:
            return []


def list_folder(folder: Path) -> dict[str, int]:
    """Return the size of each ordinary file below a folder, by name."""
    sizes = {}
    paths = (os.path.join(root, name) for root, _, names in os.walk(folder) for name in names)
    for path in sorted(islice(paths, 2 * MAX_FILES)):
        with suppress(OSError):
            if S_ISREG((found := os.stat(path)).st_mode):
                sizes[path[len(os.path.join(folder, "")) :]] = found.st_size
    return sizes


def match_library(folder: Path, sizes: Mapping[str, int], public: Public) -> Candidates:
    """Pair each library file with a candidate of its size: its namesake, or else any other."""
    known = set(public.names)
    others: dict[int, list[str]] = {}
    for name, size in sizes.items():
        if name not in known:
            others.setdefault(size, []).append(name)
    contents = {}
    for file, (name, size) in enumerate(zip(public.names, public.sizes, strict=True)):
        if sizes.get(name) == size:
            contents[file] = folder / name
        elif others.get(size):
            contents[file] = folder / others[size].pop(0)
    return Candidates(contents)
