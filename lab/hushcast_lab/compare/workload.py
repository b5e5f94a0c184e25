"""What every scheme of a comparison meets: the library, the demands and the network."""

import random
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np

from hushcast import DesignOptions
from hushcast.arguments import named_scheme
from hushcast.errors import InputError
from hushcast.library import MAX_FOLDER_BYTES, as_library
from hushcast.schemes import BUILT_IN, find_scheme
from hushcast.text import human_bytes
from hushcast.transport.impairment import Impairment
from hushcast_lab.link.settings import Link

ALL = "all"
MAX_DEMANDS = 1_000_000
ROUNDS, TRIALS, TIMED_ROUNDS = 20, 30, 3
_USUAL_FILE_BYTES, _LEAST_FILE_BYTES, _USUAL_LIBRARY_BYTES = 1 << 20, 1 << 10, 10 << 20


@dataclass(frozen=True)
class Workload:
    """One comparison's input.

    Args:
        library: Each file's content.
        demands: The files asked for, by round and by user.
        memory: The largest M/N that a scheme may use.
        seed: Fixes the attackers' libraries and the loss, never a key.
        max_packets: The cap on F in each part, or None for the default.
        pads: The kind of pads, or None for each scheme's own.
        trials: The trials of each attack. With 0, nothing is attacked.
        full_audit: Whether to attack the very designs that are measured, however large.
        impairment: Each user's loss.
        link: The link to time rounds on. `Link()` stands for none.
        timed_rounds: How many of the rounds to repeat on that link.
    """

    library: list[bytes] = field(repr=False)
    demands: list[list[int]] = field(repr=False)
    memory: Fraction
    seed: int
    max_packets: int | None = None
    pads: str | None = None
    trials: int = TRIALS
    full_audit: bool = False
    impairment: Impairment = field(default_factory=Impairment)
    link: Link = field(default_factory=Link)
    timed_rounds: int = TIMED_ROUNDS

    @property
    def users(self) -> int:
        """K."""
        return len(self.demands[0])

    @property
    def files(self) -> int:
        """N."""
        return len(self.library)

    @property
    def rounds(self) -> int:
        """The rounds that each scheme delivers in memory."""
        return len(self.demands)

    @property
    def longest(self) -> int:
        """The longest file's bytes, which are the unit of a rate."""
        return max(map(len, self.library))

    @property
    def library_bytes(self) -> int:
        """All the files' bytes."""
        return sum(map(len, self.library))

    @property
    def download_bytes(self) -> list[int]:
        """What plain downloads send in each round: the files asked for, and nothing else."""
        return [sum(len(self.library[file]) for file in asked) for asked in self.demands]

    def options(self, scheme: str) -> DesignOptions:
        """Return the options that give a scheme its lowest rate within the cache size."""
        return DesignOptions(
            scheme, memory=self.memory, max_packets=self.max_packets, pads=self.pads
        )


def schemes_named(names: Iterable[str]) -> list[str]:
    """Return each scheme once, under the name that a worker finds it by.

    Args:
        names: The values of `--scheme`. `all`, or no name, stands for every built-in scheme.

    Raises:
        InputError: A name is unknown, or its file cannot be imported.
    """
    found: list[str] = []
    for name in list(names) or [ALL]:
        found += BUILT_IN if name == ALL else [named_scheme(name)]
        find_scheme(found[-1])
    return list(dict.fromkeys(found))


def read_library(folder: Path, files: int | None) -> list[bytes]:
    """Return the contents of a user's folder.

    Args:
        folder: LIBRARY.
        files: `--files`, which must agree with the folder if it was given.

    Raises:
        InputError: The folder cannot be read, has another count of files, or holds no byte.
    """
    library = list(as_library(folder).values())
    if files not in (None, len(library)):
        raise InputError(
            f"--files is {files:,}, but the library has {len(library):,}. Leave --files out when "
            "you give a folder."
        )
    if not any(library):
        raise InputError("Every file in the library is empty, so there is no rate to measure.")
    return library


def random_library(files: int, size: int | None, seed: int) -> list[bytes]:
    """Return equal files of random bytes.

    Args:
        files: N.
        size: Each file's bytes. By default 1 MiB, halved until the library is within 10 MiB.
        seed: Fixes the contents.

    Raises:
        InputError: The library would not fit in memory.
    """
    if size is None:
        size = _USUAL_FILE_BYTES
        while size * files > _USUAL_LIBRARY_BYTES and size > _LEAST_FILE_BYTES:
            size //= 2
    if size * files > MAX_FOLDER_BYTES:
        raise InputError(
            f"The library would hold {human_bytes(size * files)}, and a comparison keeps at most "
            f"{human_bytes(MAX_FOLDER_BYTES)} in memory. Lower --file-size or --files."
        )
    generator = np.random.default_rng(seed)
    return [generator.bytes(size) for _ in range(files)]


def random_demands(users: int, files: int, rounds: int, seed: int) -> list[list[int]]:
    """Return the files asked for, by round and by user: distinct, if there are enough files.

    Raises:
        InputError: There would be too many.
    """
    if users * rounds > MAX_DEMANDS:
        raise InputError(
            f"{users:,} users in {rounds:,} rounds pass the limit of {MAX_DEMANDS:,} demands. "
            "Lower --rounds."
        )
    chooser, numbers = random.Random(seed), range(files)
    return [
        chooser.sample(numbers, users) if users <= files else chooser.choices(numbers, k=users)
        for _ in range(rounds)
    ]
