"""A design: the public choice of scheme and arrays, before any file or key exists."""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from hushcast.arrays import Array
from hushcast.display import Records
from hushcast.errors import InputError
from hushcast.text import printable, suggestion


class Weakening(StrEnum):
    """A protection that an experiment can switch off."""

    NO_PADS = "no-pads"
    CLEAR_HEADERS = "clear-headers"
    ONE_PERMUTATION = "one-permutation"
    REUSE_PLACEMENT = "reuse-placement"
    NO_PADDING = "no-padding"
    FREE_STAND_INS = "free-stand-ins"
    EAGER_DECODING = "eager-decoding"


class Pads(StrEnum):
    """Where the pads of signals come from."""

    ONE_TIME = "one-time"
    """Every byte is drawn at random."""
    STREAM = "stream"
    """A cipher expands a seed for each signal and round, so secrecy is computational."""


def pads_named(name: str | None) -> Pads | None:
    """Return the kind of pads that a user named, if any.

    Args:
        name: "one-time", "stream" or None.

    Raises:
        InputError: There is no such kind.
    """
    if name is None or name in list(Pads):
        return None if name is None else Pads(name)
    raise InputError(
        f"There are no pads '{printable(str(name))}'.{suggestion(str(name), Pads)} "
        f"Choose from {', '.join(Pads)}."
    )


@dataclass(frozen=True)
class Part:
    """One scheme on one array, applied to the same `share` of every file.

    Args:
        scheme: The scheme's name.
        array: The array that it runs on.
        share: The share of every file that this part carries.
    """

    scheme: str
    array: Array
    share: Fraction = Fraction(1)


class PartRow(NamedTuple):
    """One part of a design, in plain numbers. K, F, Z and S are its array's."""

    scheme: str
    share: float
    array: str
    K: int
    F: int
    Z: int
    S: int


@dataclass(frozen=True)
class Design(Records[PartRow]):
    """What to run: `scheme` is the name that the user chose, and the parts' shares sum to 1.

    It prints as a table, and is a sequence of `PartRow`.

    Args:
        scheme: The scheme's name.
        users: K, the number of users.
        parts: What runs each share of the files, in order.
        weaken: The protections to switch off.
        pads: The kind of pads, or None for the scheme's own: one-time, except under `aliases`.
        active: A, the most users who ask in one round under `hotplug`, or None for all.
    """

    scheme: str
    users: int
    parts: tuple[Part, ...]
    weaken: frozenset[Weakening] = frozenset()
    pads: Pads | None = None
    active: int | None = None

    _FIELDS = PartRow._fields

    def __len__(self) -> int:
        return len(self.parts)

    def _record(self, index: int) -> PartRow:
        part = self.parts[index]
        array = part.array
        sizes = (array.users, array.packets, array.stars, array.signals)
        return PartRow(part.scheme, float(part.share), array.description, *sizes)

    def _title(self) -> str:
        weakened = f", WEAKENED by {', '.join(sorted(self.weaken))}" * bool(self.weaken)
        notes = f", {self.active:,} at a time" if self.active else ""
        notes += ", with stream pads (computational secrecy)" * (self.pads == Pads.STREAM)
        return f"{self.scheme} for {self.users:,} user{'s' * (self.users > 1)}{notes}{weakened}"
