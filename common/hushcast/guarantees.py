"""What a scheme can promise, each named for the attack that tests it, and what voids it."""

from collections.abc import Iterable
from enum import StrEnum

from hushcast.design import Weakening


class Guarantee(StrEnum):
    """A promise that the attack of the same name learns nothing."""

    WIRETAP_CONTENT = "wiretap-content"
    WIRETAP_DEMANDS = "wiretap-demands"
    WIRETAP_SIZES = "wiretap-sizes"
    CURIOUS_USER = "curious-user"
    KNOWN_LIBRARY = "known-library"
    TWO_ROUNDS = "two-rounds"
    REPEATED_DEMANDS = "repeated-demands"
    COLLUSION = "collusion"
    ABSENT_USER = "absent-user"
    UNREQUESTED_FILES = "unrequested-files"


FILE_SECRECY = frozenset({Guarantee.UNREQUESTED_FILES})
"""The promise that one user learns nothing of files that it did not ask for. Schemes claim
`frozenset(Guarantee)` without meaning this, so it counts only with `Scheme.hides_files`."""
EVERYTHING = frozenset(Guarantee) - FILE_SECRECY
"""Every promise about a wiretapper and about demands."""
SECRECY = frozenset({Guarantee.WIRETAP_CONTENT, Guarantee.WIRETAP_DEMANDS, Guarantee.WIRETAP_SIZES})
"""The promises against a wiretapper."""
PRIVACY = EVERYTHING - SECRECY
"""The promises that keep demands from other users."""

_VOIDED_BY = {
    Weakening.NO_PADS: frozenset(Guarantee) - {Guarantee.WIRETAP_SIZES},
    Weakening.CLEAR_HEADERS: PRIVACY | {Guarantee.WIRETAP_DEMANDS},
    # Any packet that a user recognises shows its row: one that it also held in an earlier
    # round, or a file's last, by the zeros that fill it.
    Weakening.ONE_PERMUTATION: frozenset(
        {
            Guarantee.KNOWN_LIBRARY,
            Guarantee.TWO_ROUNDS,
            Guarantee.CURIOUS_USER,
            Guarantee.ABSENT_USER,
        }
    ),
    # The guarantees that look at one round alone still hold for each round.
    Weakening.REUSE_PLACEMENT: FILE_SECRECY
    | {Guarantee.WIRETAP_CONTENT, Guarantee.WIRETAP_DEMANDS, Guarantee.TWO_ROUNDS},
    Weakening.NO_PADDING: frozenset({Guarantee.WIRETAP_SIZES}),
    Weakening.FREE_STAND_INS: FILE_SECRECY | {Guarantee.ABSENT_USER},
    # Timing belongs to the running system and to no scheme: see `Codec.level`.
    Weakening.EAGER_DECODING: frozenset(),
}


def is_private(covered: frozenset[Guarantee]) -> bool:
    """Return whether a user who knows the library learns nothing of the others' demands.

    Args:
        covered: The guarantees that hold.
    """
    return {Guarantee.CURIOUS_USER, Guarantee.KNOWN_LIBRARY, Guarantee.TWO_ROUNDS} <= covered


def voided_by(weaken: Iterable[Weakening]) -> frozenset[Guarantee]:
    """Return the promises that these weakenings withdraw.

    Args:
        weaken: The protections to switch off.
    """
    return frozenset(guarantee for switch in weaken for guarantee in _VOIDED_BY[switch])
