"""Who may connect: `users.json` in the server's folder, which outlives a deleted `state`.

A certificate from `init` has generation 0. A reissued one carries the time of its issue, in
nanoseconds, as its serial number and generation. Each user's place takes no generation below its
floor. So the server needs no word from the CA: a newer certificate displaces the older by showing
up, and a revocation covers even one that the server has never seen.
"""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from hushcast.errors import InputError
from hushcast.host import disk

ROSTER = "users.json"
_LOCK = ".users.lock"
_RANDOM_SERIALS = 1 << 64
"""`init` draws serial numbers of 159 bits, which lie above this."""


class Place(NamedTuple):
    floor: int = 0
    revoked: bool = False


@dataclass(frozen=True)
class Roster:
    """The places that are no longer as `init` made them."""

    places: dict[int, Place] = field(default_factory=dict)
    edition: int = 0
    """Counts the changes, so that a command can see the server take one up."""
    retirement: str = ""
    """New whenever a holder of keys is shut out. The server then retires all stocked keys."""

    @classmethod
    def load(cls, folder: Path) -> "Roster":
        """Read the roster of a server's folder."""
        path = folder / ROSTER
        record = disk.read_record(path, "users", places=dict, edition=int, retirement=str)
        if record is None:
            return cls()
        try:
            listed = record["places"].items()
            places = {int(user): Place(int(p["floor"]), bool(p["revoked"])) for user, p in listed}
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged: a place cannot be read ({error}).") from error
        return cls(places, record["edition"], record["retirement"])

    @property
    def revoked(self) -> frozenset[int]:
        """The users whose places are empty."""
        return frozenset(user for user, place in self.places.items() if place.revoked)

    def place(self, user: int) -> Place:
        """Return a user's place."""
        return self.places.get(user, Place())

    def refusal(self, user: int, generation: int) -> str | None:
        """Return why a certificate may not connect, or None if it may."""
        place = self.place(user)
        if generation >= place.floor:
            return None
        if not place.revoked:
            return f"this certificate of user {user} was revoked, and a newer one has its place"
        clocks = " (if it is newer than the revocation, a clock is wrong)" if generation else ""
        return f"this certificate of user {user} was revoked{clocks}. Ask the operator for another"


def generation_of(serial: int) -> int:
    """Return the generation of the certificate with this serial number."""
    return serial if serial < _RANDOM_SERIALS else 0


def revoke(folder: Path, user: int) -> Roster:
    """Refuse every certificate that a user has been issued so far."""
    return _change(folder, user, lambda old: Place(max(time.time_ns(), old.floor + 1), True))


def enrol(folder: Path, user: int, generation: int) -> Roster:
    """Give a user's place to the certificate of this generation, unless that one is refused."""
    return _change(folder, user, lambda old: Place(generation) if generation >= old.floor else old)


def _change(folder: Path, user: int, decide: Callable[[Place], Place]) -> Roster:
    with disk.holding(folder / _LOCK):
        roster = Roster.load(folder)
        old = roster.place(user)
        if (new := decide(old)) == old:
            return roster
        roster = replace(roster, places=roster.places | {user: new}, edition=roster.edition + 1)
        if not old.revoked:
            roster = replace(roster, retirement=os.urandom(16).hex())
        places = {number: place._asdict() for number, place in sorted(roster.places.items())}
        disk.write_record(folder / ROSTER, "users", vars(roster) | {"places": places})
        return roster
