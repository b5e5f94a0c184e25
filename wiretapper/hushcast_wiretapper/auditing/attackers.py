"""The attacker behind each row of an audit: a written attack, what the learner found, or both."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import Enum, auto
from numbers import Integral

from hushcast.design import Design
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.loading import load_named
from hushcast.recipe import Precoding
from hushcast.schemes import find_scheme
from hushcast.text import printable
from hushcast_wiretapper.attack import Attack
from hushcast_wiretapper.auditing.arguments import as_list
from hushcast_wiretapper.auditing.attacks import BUILT_IN, VARIANTS, AttackType
from hushcast_wiretapper.auditing.games import Game, GameName, Variant
from hushcast_wiretapper.auditing.learning.model import Model

LEARNER = "learner"
TIMING = "wiretap-timing"
"""The attack that only the live audit plays."""


@dataclass(frozen=True)
class Attacker:
    """What plays one row.

    Args:
        name: The row's name.
        guarantee: What is under test.
        attack: The written attack, or None for the learner alone.
        learns: Whether the learner takes part. It joins every built-in attack.
        variant: The game, if it is not the guarantee's own.
    """

    name: str
    guarantee: Guarantee
    attack: AttackType | None
    learns: bool
    variant: Variant | None = None

    @property
    def game(self) -> GameName:
        """What it plays."""
        return self.variant or self.guarantee

    def against(self, design: Design) -> "Attacker":
        """Return the row as it is played against a design."""
        # Aliases show that a demand repeats without naming it, which the usual game cannot score.
        aliased = find_scheme(design.parts[0].scheme).precoding is Precoding.ENCRYPTION
        if not (aliased and self.learns and self.guarantee == Guarantee.REPEATED_DEMANDS):
            return self
        variant = Variant.EQUAL_DEMANDS
        return replace(self, attack=self.attack and VARIANTS[variant], variant=variant)


class Method(Enum):
    """How a row guesses. It is chosen before the first trial that is scored."""

    WRITTEN = auto()
    BOTH = auto()
    """The learner picks from the written attack's shortlist."""
    LEARNED = auto()


@dataclass(frozen=True)
class Strategy:
    """A method, with the model that it needs."""

    method: Method = Method.WRITTEN
    model: Model | None = None

    def shortlist(self, game: Game, written: frozenset[int]) -> frozenset[int]:
        """Return the answers to draw lots among, given the written attack's.

        They are all among the options, so a blind guess is right exactly by chance.
        """
        options = game.question.options
        among = options if self.method == Method.LEARNED else written & options or options
        if self.model is None or len(among) == 1:
            return among
        return self.model.best(game.view, game.question.victim, among)


def find_attackers(asked: object) -> list[Attacker]:
    """Return the rows for one attack or several, by name or class. None means all built in."""
    return list(dict.fromkeys(row for one in as_list(asked) or BUILT_IN for row in _rows(one)))


def _rows(asked: object) -> list[Attacker]:
    if asked == LEARNER:
        return [Attacker(f"{LEARNER}/{name}", Guarantee(name), None, True) for name in BUILT_IN]
    if isinstance(asked, str) and asked in VARIANTS:
        return [Attacker(asked, VARIANTS[asked].guarantee, VARIANTS[asked], True, Variant(asked))]
    if asked == TIMING:
        raise InputError(f"{TIMING} needs real processes: run `hushcast audit --attack {TIMING}`.")
    found = asked
    if isinstance(asked, str):
        known = [*BUILT_IN, *VARIANTS, LEARNER, TIMING]
        found = BUILT_IN.get(asked) or load_named(asked, "attack", known)
    shown = printable(asked if isinstance(asked, str) else repr(asked)[:80])
    if isinstance(found, Attack):
        raise InputError(f"attacks takes the class {type(found).__name__}, not an instance of it.")
    if not (isinstance(found, type) and issubclass(found, Attack)):
        raise InputError(f"Of attacks, '{shown}' is not a subclass of hushcast_wiretapper.Attack.")
    if getattr(found, "guarantee", None) not in list(BUILT_IN):
        raise InputError(f"'{shown}' must set `guarantee` to one of: {', '.join(BUILT_IN)}.")
    if found.__abstractmethods__:
        raise InputError(f"'{shown}' must define guess(self, view).")
    guarantee = Guarantee(found.guarantee)
    built_in = BUILT_IN[guarantee] is found
    name = guarantee.value if built_in else vars(found).get("name") or found.__name__
    return [Attacker(name, guarantee, found, built_in)]


def as_shortlist(guess: object, attack: str) -> frozenset[int]:
    """Return what an attack's `guess` returned, as a set."""
    listed = () if guess is None else guess if isinstance(guess, Collection) else [guess]
    numbers = [int(number) for number in listed if isinstance(number, Integral)]
    if len(numbers) < len(listed):
        raise InputError(
            f"{attack}.guess returned {type(guess).__name__}. It must return a file's number, "
            "a collection of numbers, or None."
        )
    return frozenset(numbers)
