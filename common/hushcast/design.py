"""A design: the public choice of scheme and arrays, before any file or key exists."""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from hushcast.arrays import Array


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


@dataclass(frozen=True)
class Design:
    """What to run: `scheme` is the name that the user chose, and the parts' shares sum to 1.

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
