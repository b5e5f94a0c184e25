"""One trial: it runs the real rounds, hands out views, and keeps the answers."""

import hashlib
from dataclasses import dataclass, replace
from enum import StrEnum
from fractions import Fraction
from functools import cached_property

import numpy as np

from hushcast.coding.section import Holdings
from hushcast.design import Design
from hushcast.guarantees import Guarantee
from hushcast.types import Demands
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.readers import ABSENT
from hushcast_wiretapper.auditing.deployment import Deployment, InMemory
from hushcast_wiretapper.auditing.workload import (
    draw_absence,
    draw_demands,
    draw_roles,
    keep_active,
)
from hushcast_wiretapper.views import (
    AbsentView,
    ContentView,
    EqualView,
    FileView,
    Library,
    Member,
    SizesView,
    UserView,
    View,
    Wire,
    WiretapView,
)


class Variant(StrEnum):
    """A game that is played on request, beside those of the guarantees."""

    EQUAL_DEMANDS = "equal-demands"
    """`repeated-demands` for an attacker who need only tell that two demands are equal."""
    POOLED_CACHES = "pooled-caches"
    """`unrequested-files` for two users together, which no scheme promises."""


GameName = Guarantee | Variant

ON_FILES = (Guarantee.UNREQUESTED_FILES, Variant.POOLED_CACHES)
_TWO_ANSWERS = (Guarantee.WIRETAP_CONTENT, Guarantee.ABSENT_USER, Variant.EQUAL_DEMANDS, *ON_FILES)
_INSIDERS: dict[GameName, int] = {
    Variant.EQUAL_DEMANDS: 1,
    Guarantee.CURIOUS_USER: 1,
    Guarantee.KNOWN_LIBRARY: 1,
    Guarantee.TWO_ROUNDS: 1,
    Guarantee.REPEATED_DEMANDS: 1,
    Guarantee.COLLUSION: 2,
}


@dataclass(frozen=True)
class Question:
    """Before it looks at the view, an attacker finds all `options` equally likely."""

    victim: int
    options: frozenset[int]
    answer: int


@dataclass(frozen=True)
class Game:
    """A view, and the question that is scored. A learner also trains on the `others`."""

    view: View
    question: Question
    others: tuple[Question, ...] = ()


def chance(guarantee: GameName, users: int, files: int) -> Fraction:
    """Return how often a blind guess is right. Distinct demands rule out the attackers' own.

    >>> print(chance(Guarantee.WIRETAP_DEMANDS, 6, 20), chance(Guarantee.COLLUSION, 6, 20))
    1/20 1/18
    """
    if guarantee in _TWO_ANSWERS:
        return Fraction(1, 2)
    return Fraction(1, max(1, files - (_INSIDERS.get(guarantee, 0) if files >= users else 0)))


def unplayable(guarantee: GameName, design: Design, files: int) -> str | None:
    """Return why a game has no point at this size, if it has none."""
    asking = design.active or design.users
    if guarantee in (Guarantee.REPEATED_DEMANDS, Guarantee.COLLUSION) and asking < 3:
        return "it needs three users in a round"
    if guarantee in _INSIDERS and asking < 2:
        return "it needs two users in a round"
    if chance(guarantee, design.users, files) == 1:
        return "with so few files, the victim's is the only one left"
    return None


class Trial:
    """One fresh deployment, with new keys and new demands. Every attack plays on the same one.

    The games about a file's content need a library of their own, and so a further deployment.
    Only one is open at a time.
    """

    def __init__(
        self,
        public: Public,
        libraries: tuple[Library, Library],
        rng: np.random.Generator,
        deployment: type[Deployment] = InMemory,
    ) -> None:
        self._public, self._libraries = public, libraries
        self._users, self._files = public.design.users, len(public.names)
        self._which = int(rng.integers(2))
        self._roles = draw_roles(public, rng)
        *self._demands, self._colliding = (
            draw_demands(self._users, self._files, rng) for _ in range(3)
        )
        self._colliding[self._roles.repeater] = self._colliding[self._roles.victim]
        # Generators of their own leave the other games' demands and lots as the seed has them.
        own, later = rng.spawn(2)
        self._absence = draw_absence(self._roles, self._users, self._files, own)
        self._arrivals = later.permutation(self._users).tolist()
        self._equal, self._content, self._unwanted = later.integers(2, size=(3,)).tolist()
        self._kind = deployment
        self._open: tuple[Library, Deployment] | None = None

    def close(self) -> None:
        """End the deployment that is open."""
        if self._open:
            self._open[1].close()
        self._open = None

    def check_delivery(self) -> None:
        """Raise RunError unless every user gets its file, since silence leaks nothing."""
        self._rounds[1].observed.check_delivery()

    def game(self, guarantee: GameName) -> Game:
        """Return the game that tests a guarantee, or a variant."""
        if guarantee in ON_FILES:
            return self._file_game(pooled=guarantee == Variant.POOLED_CACHES)
        if guarantee == Variant.EQUAL_DEMANDS:
            return self._equal_game
        if guarantee == Guarantee.ABSENT_USER:
            return self._absent_game
        public, roles, (first, last) = self._public, self._roles, self._rounds
        insiders = (roles.attacker, roles.accomplice)[: _INSIDERS.get(guarantee, 0)]
        view: View
        if guarantee == Guarantee.WIRETAP_CONTENT:
            view = ContentView(public, (first.wire, last.wire), self._libraries)
            return Game(view, Question(0, frozenset({0, 1}), self._which))
        if guarantee == Guarantee.WIRETAP_DEMANDS:
            view = WiretapView(public, roles.victim, (first.wire, last.wire))
        elif guarantee == Guarantee.WIRETAP_SIZES:
            records = tuple(map(last.observed.lengths, range(self._users)))
            view = SizesView(public, roles.victim, tuple(map(len, last.wire.datagrams)), records)
        else:
            if guarantee == Guarantee.REPEATED_DEMANDS:
                last = self._collision
            view = UserView(
                public,
                roles.victim,
                last.wire,
                tuple(map(last.member, insiders)),
                self._libraries[self._which] if guarantee == Guarantee.KNOWN_LIBRARY else None,
                self._earlier(first) if guarantee == Guarantee.TWO_ROUNDS else None,
            )
        questions = self._questions(last, insiders)
        asked = questions.pop(roles.victim)
        if guarantee == Guarantee.REPEATED_DEMANDS:
            return Game(view, asked, (questions[roles.repeater],))
        return Game(view, asked, tuple(questions.values()))

    def _questions(self, played: "Played", insiders: tuple[int, ...]) -> dict[int, Question]:
        options = frozenset(range(self._files))
        if self._files >= self._users:
            options -= {played.demands[user] for user in insiders}
        others = (u for u, own in enumerate(played.demands) if u not in insiders and own != ABSENT)
        return {user: Question(user, options, played.demands[user]) for user in others}

    @cached_property
    def _absent_game(self) -> Game:
        (demands, candidates), roles = self._absence, self._roles
        played, library = self._play(demands), self._libraries[self._which]
        view = AbsentView(
            self._public,
            roles.victim,
            played.wire,
            (played.member(roles.attacker),),
            library,
            candidates=candidates,
            digests=tuple(hashlib.sha256(content).digest() for content in library),
        )
        questions = self._questions(played, (roles.attacker,))
        asked = replace(questions.pop(roles.victim), options=frozenset(candidates))
        return Game(view, asked, tuple(questions.values()))

    @cached_property
    def _equal_game(self) -> Game:
        roles, demands = self._roles, self._demands[1].copy()
        own, other = demands[roles.attacker], demands[roles.victim]
        candidates = own, (other + (other == own)) % self._files
        demands[roles.victim] = candidates[self._equal]
        played = self._play(demands)
        members = (played.member(roles.attacker),)
        view = EqualView(self._public, roles.victim, played.wire, members, candidates=candidates)
        return Game(view, Question(roles.victim, frozenset(candidates), demands[roles.victim]))

    def _file_game(self, *, pooled: bool) -> Game:
        public, roles = self._public, self._roles
        insiders = (roles.attacker, roles.accomplice)[: 1 + pooled]
        own = self._demands[0][roles.attacker]
        first, second = (
            [own if user in insiders else file for user, file in enumerate(demands)]
            for demands in self._demands
        )
        absence = [None if user == roles.attacker else file for user, file in enumerate(second)]
        # The file at stake is the victim's, or else the one that is likeliest to stand in.
        unwanted = [file for file in range(self._files) if file not in absence]
        suspects = [*unwanted[: self._unwanted], first[roles.victim], *range(self._files)]
        file = next(file for file in suspects if file != own)
        usual, other = self._libraries
        candidates = usual, (*usual[:file], other[file], *usual[file + 1 :])
        library = candidates[self._content]
        self.close()
        hiding = any(section.scheme.hides_files for section in public.codec.sections)
        rounds = [self._play(demands, library) for demands in (first, absence)[: 1 + hiding]]
        given = [own] if public.codec.hides_digests else range(self._files)
        view = FileView(
            public,
            file,
            tuple(
                UserView(public, roles.victim, played.wire, tuple(map(played.member, insiders)))
                for played in rounds
            ),
            candidates,
            {number: hashlib.sha256(library[number]).digest() for number in given},
        )
        return Game(view, Question(0, frozenset({0, 1}), self._content))

    @cached_property
    def _rounds(self) -> list["Played"]:
        return [self._play(demands) for demands in self._demands]

    @cached_property
    def _collision(self) -> "Played":
        return self._play(self._colliding, third=self._roles.repeater)

    def _play(
        self, demands: Demands, library: Library | None = None, third: int | None = None
    ) -> "Played":
        """Run a round. If it cannot serve everyone, the victim, the attacker and a `third` ask."""
        library, roles = library or self._libraries[self._which], self._roles
        if not self._open or self._open[0] is not library:
            self.close()
            self._open = library, self._kind(self._public, library)
        first = roles.victim, roles.attacker, roles.accomplice if third is None else third
        served = keep_active(self._public, demands, (*first, *self._arrivals))
        return Played(self._public, self._open[1], served)

    def _earlier(self, played: "Played") -> UserView:
        members, demands = (played.member(self._roles.attacker),), tuple(played.demands)
        return UserView(self._public, self._roles.victim, played.wire, members, demands=demands)


class Played:
    """Runs one round, and makes each piece of a view once."""

    def __init__(self, public: Public, deployment: Deployment, demands: Demands) -> None:
        self._public, self._members = public, dict[int, Member]()
        self.observed = deployment.deliver(demands)
        self.demands = [ABSENT if demand is None else demand for demand in demands]

    @cached_property
    def wire(self) -> Wire:
        """The multicast."""
        return Wire(tuple(self.observed.datagrams()))

    def member(self, user: int) -> Member:
        """Return all that a user holds."""
        if user not in self._members:
            held = self.observed.holdings(user)
            self._members[user] = member_with(self._public, user, self.demands[user], held)
        return self._members[user]


def member_with(public: Public, user: int, demand: int, held: Holdings) -> Member:
    """Return the member who holds these bytes, with its own headers unsealed."""
    pairs = zip(public.readers, public.codec.holdings(demand, held), strict=True)
    return Member(user, demand, held, tuple(reader.insider(demand, own) for reader, own in pairs))
