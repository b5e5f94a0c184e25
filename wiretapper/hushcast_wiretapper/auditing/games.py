"""One trial: it runs the real rounds, hands out views, and keeps the answers."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np

from hushcast.coding.section import Holdings
from hushcast.guarantees import Guarantee
from hushcast.simulation import Round, Simulation
from hushcast.types import Bytes
from hushcast.wire.packing import pack_notes, unpack_notes
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.readers import ABSENT
from hushcast_wiretapper.auditing.workload import draw_absence, draw_demands, draw_roles
from hushcast_wiretapper.views import (
    AbsentView,
    ContentView,
    Library,
    Member,
    SizesView,
    UserView,
    View,
    Wire,
    WiretapView,
)

_INSIDERS = {
    Guarantee.CURIOUS_USER: 1,
    Guarantee.KNOWN_LIBRARY: 1,
    Guarantee.TWO_ROUNDS: 1,
    Guarantee.REPEATED_DEMANDS: 1,
    Guarantee.COLLUSION: 2,
}


@dataclass(frozen=True)
class Game:
    """A question. Before it looks at the view, an attacker finds all `options` equally likely."""

    view: View
    options: frozenset[int]
    answer: int


def chance(guarantee: Guarantee, users: int, files: int) -> Fraction:
    """Return how often a blind guess is right. Distinct demands rule out the attackers' own.

    >>> print(chance(Guarantee.WIRETAP_DEMANDS, 6, 20), chance(Guarantee.COLLUSION, 6, 20))
    1/20 1/18
    """
    if guarantee in (Guarantee.WIRETAP_CONTENT, Guarantee.ABSENT_USER):
        return Fraction(1, 2)
    return Fraction(1, max(1, files - (_INSIDERS.get(guarantee, 0) if files >= users else 0)))


def unplayable(guarantee: Guarantee, users: int, files: int) -> str | None:
    """Return why a game has no point at this size, if it has none."""
    if guarantee in (Guarantee.REPEATED_DEMANDS, Guarantee.COLLUSION) and users < 3:
        return "it needs three users"
    if chance(guarantee, users, files) == 1:
        return "with so few files, the victim's is the only one left"
    return None


class Trial:
    """One fresh deployment, with new keys and new demands. Every attack plays on the same one."""

    def __init__(
        self, public: Public, libraries: tuple[Library, Library], rng: np.random.Generator
    ) -> None:
        self._public, self._libraries = public, libraries
        self._users, self._files = public.design.users, len(public.names)
        self._which = int(rng.integers(2))
        self._roles = draw_roles(public, rng)
        *self._demands, self._colliding = (
            draw_demands(self._users, self._files, rng) for _ in range(3)
        )
        self._colliding[self._roles.repeater] = self._colliding[self._roles.victim]
        # A generator of its own leaves the other games' demands and lots as the seed has them.
        self._absence = draw_absence(self._roles, self._users, self._files, rng.spawn(1)[0])
        library = dict(zip(public.names, libraries[self._which], strict=True))
        self._simulation = Simulation(library, public.design)
        self._wire = cache(lambda played: Wire(tuple(played.datagrams)))
        self._member = cache(partial(member, public))

    def check_delivery(self) -> None:
        """Raise RunError unless every user gets its file, since silence leaks nothing."""
        _ = self._rounds[1].files

    def game(self, guarantee: Guarantee) -> Game:
        """Return the game that tests a guarantee."""
        if guarantee == Guarantee.ABSENT_USER:
            return self._absent_game
        public, roles, (first, last) = self._public, self._roles, self._rounds
        options = frozenset(range(self._files))
        view: View
        if guarantee == Guarantee.WIRETAP_CONTENT:
            view = ContentView(public, (self._wire(first), self._wire(last)), self._libraries)
            return Game(view, frozenset({0, 1}), self._which)
        if guarantee == Guarantee.WIRETAP_DEMANDS:
            view = WiretapView(public, roles.victim, (self._wire(first), self._wire(last)))
        elif guarantee == Guarantee.WIRETAP_SIZES:
            records = tuple(lengths(last, user) for user in range(self._users))
            view = SizesView(public, roles.victim, tuple(map(len, last.datagrams)), records)
        else:
            if guarantee == Guarantee.REPEATED_DEMANDS:
                last = self._collision
            insiders = (roles.attacker, roles.accomplice)[: _INSIDERS[guarantee]]
            view = UserView(
                public,
                roles.victim,
                self._wire(last),
                tuple(self._member(last, user) for user in insiders),
                self._libraries[self._which] if guarantee == Guarantee.KNOWN_LIBRARY else None,
                self._earlier(first) if guarantee == Guarantee.TWO_ROUNDS else None,
            )
            if self._files >= self._users:
                options -= {last.demands[user] for user in insiders}
        return Game(view, options, demand_of(last, roles.victim))

    @cached_property
    def _absent_game(self) -> Game:
        (demands, candidates), roles = self._absence, self._roles
        played = self._simulation.deliver(demands)
        view = AbsentView(
            self._public,
            roles.victim,
            self._wire(played),
            (self._member(played, roles.attacker),),
            self._libraries[self._which],
            candidates=candidates,
            digests=self._simulation.catalog.digests,
        )
        return Game(view, frozenset(candidates), demand_of(played, roles.victim))

    @cached_property
    def _rounds(self) -> list[Round]:
        return [self._simulation.deliver(demands) for demands in self._demands]

    @cached_property
    def _collision(self) -> Round:
        return self._simulation.deliver(self._colliding)

    def _earlier(self, played: Round) -> UserView:
        member = self._member(played, self._roles.attacker)
        return UserView(self._public, self._roles.victim, self._wire(played), (member,))


def lengths(played: Round, user: int) -> tuple[tuple[bool, int], ...]:
    """Return what TLS shows of a user's channel."""
    return tuple((up, len(frame)) for up, frame in played.frames(user))


def demand_of(played: Round, user: int) -> int:
    """Return a user's file, or ABSENT."""
    demand = played.demands[user]
    return ABSENT if demand is None else demand


def member(public: Public, played: Round, user: int) -> Member:
    """Return what a user holds. It is all copied, since a numpy view leads back to its base."""
    real, demand = played.holdings(user), demand_of(played, user)
    notes, message = (unpack_notes(pack_notes(own)) for own in (real.notes, real.message))
    stored, keys, stream, direct = map(_copy, (real.cache, real.keys, real.stream, real.direct))
    return member_with(public, user, demand, Holdings(notes, stored, keys, message, stream, direct))


def as_absent(public: Public, own: Member) -> Member:
    """Return a member without what it was sent in private for its demand."""
    held = replace(own.holdings, message={}, direct=own.holdings.direct[:0])
    return member_with(public, own.user, ABSENT, held)


def member_with(public: Public, user: int, demand: int, held: Holdings) -> Member:
    """Return the member who holds these bytes, with its own headers unsealed."""
    pairs = zip(public.readers, public.codec.holdings(demand, held), strict=True)
    return Member(user, demand, held, tuple(reader.insider(demand, own) for reader, own in pairs))


def _copy(data: Bytes) -> Bytes:
    return np.frombuffer(data.tobytes(), np.uint8)
