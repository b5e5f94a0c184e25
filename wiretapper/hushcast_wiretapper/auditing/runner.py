"""Playing the trials, in this process or on several cores."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from numbers import Integral

import numpy as np

from hushcast.design import Design
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.host.workers import Workers
from hushcast_wiretapper.auditing import workload
from hushcast_wiretapper.auditing.attacks import AttackType
from hushcast_wiretapper.auditing.games import Trial

_BATCH = 3
_WORTH_WORKERS = 40


@dataclass(frozen=True)
class Plan:
    """All that a worker needs."""

    design: Design
    files: int
    attacks: tuple[AttackType, ...]
    seed: int


class Player:
    """Plays trials by number, so that a seed gives the same workload on any number of cores."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.public = workload.describe(plan.design, plan.files)
        self._libraries = workload.libraries(self.public, plan.seed)
        self.attacks = [attack() for attack in plan.attacks]

    def play(self, numbers: range) -> list[int]:
        """Return each attack's right guesses in these trials."""
        wins = [0] * len(self.attacks)
        for number in numbers:
            rng = np.random.default_rng([self.plan.seed, 1, number])
            trial = Trial(self.public, self._libraries, rng)
            if number == 0:
                trial.check_delivery()
            for at, attack in enumerate(self.attacks):
                game = trial.game(Guarantee(attack.guarantee))
                shortlist = _as_set(attack.guess(game.view), type(attack).__name__)
                # Every guess is made one of the options, so a blind one is right exactly by chance.
                choices = sorted(shortlist & game.options or game.options)
                wins[at] += choices[int(rng.integers(len(choices)))] == game.answer
        return wins


def _as_set(guess: object, attack: str) -> frozenset[int]:
    listed = () if guess is None else guess if isinstance(guess, Collection) else [guess]
    numbers = [int(number) for number in listed if isinstance(number, Integral)]
    if len(numbers) < len(listed):
        raise InputError(
            f"{attack}.guess returned {type(guess).__name__}. It must return a file's number, "
            "a collection of numbers, or None."
        )
    return frozenset(numbers)


def play_all(
    player: Player, trials: int, workers: Workers, progress: Callable[[int, int], None]
) -> list[int]:
    """Return each attack's right guesses over all the trials."""
    batches = [range(first, min(first + _BATCH, trials)) for first in range(0, trials, _BATCH)]
    if workers.count == 1 or trials < _WORTH_WORKERS:
        played: Iterator[list[int]] = map(player.play, batches)
    else:
        played = workers.map(partial(_play_in_worker, player.plan), batches)
    wins = np.zeros(len(player.attacks), np.int64)
    for more, batch in zip(played, batches, strict=True):
        wins += np.array(more, np.int64)
        progress(batch.stop, trials)
    return [int(count) for count in wins]


_player_for = lru_cache(maxsize=1)(Player)


def _play_in_worker(plan: Plan, numbers: range) -> list[int]:
    return _player_for(plan).play(numbers)
