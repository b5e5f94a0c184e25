"""A view as the learner takes it: a token for each *probe* and each pair of a victim and a file.

A probe is one small observation, always made in the same way. A token is its outcome, hashed. The
learner finds the probes whose tokens differ between a victim's true file and a wrong one.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hushcast.types import Ints

Tokens: TypeAlias = dict[str, NDArray[np.uint16]]
"""Named blocks of probes, each with a row for each pair and a column for each probe."""

_MAX_PROBES = 512
"""In one block. Past that, the first and the last are kept, where headers have their extras."""
_FILE, _VICTIM, _CONTEXT, _MIX = (
    0x3C6EF372FE94F82B,
    0x254FF53A5F1D36F1,
    0x510E527FADE682D1,
    0x1F83D9ABFB41BD6B,
)


@dataclass(frozen=True)
class Viewpoint:
    """How some signals lie for an observer.

    Args:
        context: Who observes. A probe may mean something else to another observer.
        shared: For each pair, the first of these signals whose group has the victim.
        position: The victim's position in that group, or -1 if there is none.
    """

    context: int = 0
    shared: Ints | None = None
    position: Ints | None = None


class Description:
    """Collects the tokens of one view.

    Args:
        victims: Each pair's user.
        files: Each pair's file, which that user may want.
    """

    def __init__(self, victims: Ints, files: Ints) -> None:
        self.victims, self.files = victims.astype(np.int64), files.astype(np.int64)
        self.tokens: Tokens = {}

    def values(self, name: str, values: ArrayLike) -> None:
        """Add numbers that concern no one file. What each says of a file has to be learnt."""
        self._add(name, _ends(np.ravel(values)) + _FILE * self.files[:, None], 0)

    def marks(self, name: str, marks: ArrayLike, context: int = 0) -> None:
        """Add observations that have a last axis of files, and mean the same of every file."""
        table = np.asarray(marks)
        self._add(name, _ends(table.reshape(-1, table.shape[-1])[:, self.files].T), context)

    def signal_values(self, name: str, values: Ints, seen: Viewpoint) -> None:
        """As `values`, with a first axis of signals."""
        self.values(name, values)
        if seen.shared is not None:
            self._add_shared(name, _ends(values[seen.shared]) + _FILE * self.files[:, None], seen)

    def user_values(self, name: str, values: Ints) -> None:
        """As `values`, with a first axis of users, of which only the victim's are looked at."""
        self._store(name, _ends(values[self.victims]) + _FILE * self.files[:, None])

    def signal_marks(self, name: str, marks: ArrayLike, seen: Viewpoint) -> None:
        """As `marks`, with a first axis of signals."""
        table = np.asarray(marks)
        self.marks(name, table, seen.context)
        if seen.shared is not None:
            own = table.reshape(len(table), -1, table.shape[-1])[seen.shared, :, self.files]
            self._add_shared(name, _ends(own), seen)

    def _add(self, name: str, outcomes: Ints, context: int) -> None:
        self._store(
            name, outcomes + (_VICTIM * self.victims + _CONTEXT * np.array([context]))[:, None]
        )

    def _add_shared(self, name: str, outcomes: Ints, seen: Viewpoint) -> None:
        # These name no user, so all trials teach the same lesson however many users there are.
        position = np.asarray(seen.position, np.int64)[:, None]
        self._store(f"{name}, with the victim", (outcomes + _CONTEXT * position) * (position >= 0))

    def _store(self, name: str, outcomes: Ints) -> None:
        if outcomes.size:
            self.tokens[name] = (outcomes.astype(np.int64) * _MIX >> 48).astype(np.uint16)


def _ends(table: Ints) -> Ints:
    if table.shape[-1] <= _MAX_PROBES:
        return table
    return np.concatenate((table[..., : _MAX_PROBES // 2], table[..., -_MAX_PROBES // 2 :]), -1)
