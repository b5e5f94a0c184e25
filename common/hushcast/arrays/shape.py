"""An array's parameters (K, F, Z, S), and what follows from them without building it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from hushcast.errors import InputError
from hushcast.limits import MAX_CELLS, MAX_FILES, MAX_PACKETS, MAX_USERS

Kind = Literal["pda", "spda"]


@dataclass(frozen=True)
class Shape:
    """The parameters of an array, which may be far too large to build.

    Args:
        kind: "pda" or "spda".
        users: K, the columns.
        packets: F, the rows.
        stars: Z, the stars in each column.
        signals: S, the distinct integers.

    >>> shape = Shape("spda", users=4, packets=7, stars=1, signals=6)
    >>> print(shape, shape.memory_ratio, shape.rate, shape.lower_bound)
    (4,7,1,6) SPDA 4/7 6/7 6/7
    """

    kind: Kind
    users: int
    packets: int
    stars: int
    signals: int

    def __str__(self) -> str:
        return f"({self.users},{self.packets},{self.stars},{self.signals}) {self.kind.upper()}"

    @property
    def memory_ratio(self) -> Fraction:
        """M/N: Z/F for a PDA, and (F + Z)/2F for an SPDA, whose users store shared rows too."""
        if self.kind == "spda":
            return Fraction(self.packets + self.stars, 2 * self.packets)
        return Fraction(self.stars, self.packets)

    @property
    def rate(self) -> Fraction:
        """R = S/F, the multicast in units of one file."""
        return Fraction(self.signals, self.packets)

    @property
    def lower_bound(self) -> Fraction:
        """A rate that no array of this kind, K and M/N can beat."""
        return rate_bound(self.kind, self.users, self.memory_ratio)

    @property
    def buildable(self) -> bool:
        """Whether the array is within the limits on K, F and F × K."""
        return self.users <= MAX_USERS and self.packets <= packet_limit(self.users)


def rate_bound(kind: Kind, users: int, memory: Fraction) -> Fraction:
    """Return a lower bound on S/F for arrays of `kind` with this K and M/N.

    For an SPDA it is the paper's lemma divided by F, which needs M/N ≥ 1/2. For a PDA it is the
    least rate of any scheme with uncoded placement: the line through the MN arrays' points.

    Args:
        kind: "pda" or "spda".
        users: K, the number of users.
        memory: M/N, the share of the library that a user stores.

    >>> from fractions import Fraction
    >>> print(rate_bound("spda", 10, Fraction(5, 8)), rate_bound("pda", 10, Fraction(1, 2)))
    3/4 5/6
    """
    if kind == "spda":
        if not Fraction(1, 2) <= memory <= 1:
            raise InputError(f"An SPDA's M/N lies between 1/2 and 1, not at {memory}.")
        return users * (1 - memory) / (1 + users - users * (1 - memory) / memory)
    if not 0 <= memory <= 1:
        raise InputError(f"M/N lies between 0 and 1, not at {memory}.")
    t, above = divmod(users * memory, 1)
    return (1 - above) * Fraction(users - t, t + 1) + above * Fraction(users - t - 1, t + 2)


def packet_limit(users: int) -> int:
    """Return the largest F that an array with `users` columns may have."""
    return min(MAX_PACKETS, MAX_CELLS // users)


def check_users(users: int, least: int = 1) -> None:
    """Refuse a number of users that no array can have."""
    if not least <= users <= MAX_USERS:
        raise InputError(
            f"The number of users must be from {least} to {MAX_USERS:,}, not {count_text(users)}."
        )


def check_files(files: int) -> None:
    """Refuse a number of files that no library can have."""
    if not 1 <= files <= MAX_FILES:
        raise InputError(
            f"The number of files must be from 1 to {MAX_FILES:,}, not {count_text(files)}."
        )


def check_fits(name: str, shape: Shape) -> None:
    """Refuse an array that is too large to build."""
    if not shape.buildable:
        raise InputError(f"{too_large(name, shape)} `hushcast plan` lists arrays that fit.")


def count_text(count: int) -> str:
    """Return a count in full, or as a power of ten once its digits say nothing.

    >>> count_text(260338), count_text(10**5000 * 3)
    ('260,338', '3.0e5000')
    """
    if abs(count) < 10**15:
        return f"{count:,}"
    exponent, fraction = divmod(math.log10(abs(count)), 1)
    mantissa, carry = f"{10**fraction:.1e}".split("e")
    return f"{'-' if count < 0 else ''}{mantissa}e{int(exponent) + int(carry)}"


def too_large(name: str, shape: Shape) -> str:
    """Return the sentence that refuses `shape`."""
    return (
        f"{name} would have F = {count_text(shape.packets)} rows, and the limit for "
        f"{shape.users:,} users is {packet_limit(shape.users):,}."
    )
