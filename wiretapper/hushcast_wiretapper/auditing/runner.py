"""Playing the trials, in this process or on several cores."""

from collections.abc import Callable, Collection
from functools import lru_cache
from numbers import Integral
from typing import Any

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


class TrialRunner:
    """Plays trials by number, so that a seed gives the same workload on any number of cores."""

    def __init__(self, design: Design, files: int, attacks: tuple[AttackType, ...], seed: int):
        self._arguments, self._seed = (design, files, attacks, seed), seed
        self.public = workload.describe(design, files)
        self._libraries = workload.libraries(self.public, seed)
        self.attacks = [attack() for attack in attacks]

    def __reduce__(self) -> tuple[object, ...]:
        # A worker builds its own, once, and keeps what the attacks have worked out.
        return _runner_for, self._arguments

    def play(self, numbers: range) -> list[int]:
        """Return each attack's right guesses in these trials."""
        wins = [0] * len(self.attacks)
        for number in numbers:
            rng = np.random.default_rng([self._seed, 1, number])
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
    runner: TrialRunner, trials: int, workers: Workers, progress: Callable[[int, int], None]
) -> list[int]:
    """Return each attack's right guesses over all the trials."""
    batches = [range(first, min(first + _BATCH, trials)) for first in range(0, trials, _BATCH)]
    here = workers.count == 1 or trials < _WORTH_WORKERS
    wins, done = np.zeros(len(runner.attacks), np.int64), 0
    for batch, more in workers.run(runner.play, batches, here=here):
        wins += np.array(more, np.int64)
        progress(done := done + len(batch), trials)
    return [int(count) for count in wins]


@lru_cache(maxsize=1)
def _runner_for(*arguments: Any) -> TrialRunner:
    return TrialRunner(*arguments)
