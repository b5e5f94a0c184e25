"""Playing the trials, in this process or on several cores.

An audit has three sets of trials, which share no key and no demand. The learner trains on the
first. On the second, each row for which it found something chooses how to guess. Only the third is
scored, so that a row's count is binomial whatever the first two did.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, TypeVar

import numpy as np

from hushcast.design import Design
from hushcast.host.workers import Workers
from hushcast.loading import blaming_user_code
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.attack import Attack
from hushcast_wiretapper.auditing import workload
from hushcast_wiretapper.auditing.attackers import Attacker, Method, Strategy, as_shortlist
from hushcast_wiretapper.auditing.deployment import Deployment
from hushcast_wiretapper.auditing.games import Game, Trial
from hushcast_wiretapper.auditing.learning.description import Tokens
from hushcast_wiretapper.auditing.learning.model import Model, example, fit
from hushcast_wiretapper.views import Library

_Outcome = TypeVar("_Outcome")
_SCORED, _TRAINING, _CHOOSING = 1, 2, 3
_CHOOSING_TRIALS = 40
_BATCH = 5
_WORTH_WORKERS = 40


@dataclass(frozen=True)
class TrialRunner:
    """Plays trials by number, so that a seed gives the same workload on any number of cores."""

    design: Design
    files: int
    attackers: tuple[Attacker, ...]
    seed: int
    deployment: type[Deployment]

    def __reduce__(self) -> tuple[object, ...]:
        # A worker builds its own, once, and keeps what the attacks have worked out.
        return _runner_for, (self.design, self.files, self.attackers, self.seed, self.deployment)

    @cached_property
    def public(self) -> Public:
        """What every attacker knows."""
        return workload.describe(self.design, self.files)

    @cached_property
    def attacks(self) -> dict[Attacker, Attack[Any]]:
        """This process's instance of each written attack."""
        return {row: row.attack() for row in self.attackers if row.attack}

    @cached_property
    def _libraries(self) -> tuple[Library, Library]:
        return workload.libraries(self.public, self.seed)

    def examples(self, number: int) -> dict[Attacker, Tokens]:
        """Return one training trial, as each learner takes it."""
        with self._trial(_TRAINING, number) as (trial, rng):
            learners = (row for row in self.attackers if row.learns)
            return {row: example(trial.game(row.game), rng) for row in learners}

    def compare(self, models: dict[Attacker, Model], number: int) -> dict[Attacker, list[float]]:
        """Return each method's chance of a right guess in one trial, for the rows with a model."""
        chances = {}
        with self._trial(_CHOOSING, number) as (trial, _):
            for row, model in models.items():
                game = trial.game(row.game)
                written = self._written(row, game)
                lists = (own.shortlist(game, written) for own in _strategies(model))
                chances[row] = [(game.question.answer in own) / len(own) for own in lists]
        return chances

    def play(self, strategies: dict[Attacker, Strategy], number: int) -> list[bool]:
        """Return whether each row guessed right in one scored trial."""
        wins = []
        with self._trial(_SCORED, number) as (trial, rng):
            for row in self.attackers:
                game = trial.game(row.game)
                choices = sorted(strategies[row].shortlist(game, self._written(row, game)))
                wins.append(choices[int(rng.integers(len(choices)))] == game.question.answer)
        return wins

    def time_trial(self) -> float:
        """Check that the scheme delivers, and return about how long one trial's views take."""
        with self._trial(_CHOOSING, _CHOOSING_TRIALS) as (trial, _):
            trial.check_delivery()
        began = time.perf_counter()
        with self._trial(_CHOOSING, _CHOOSING_TRIALS + 1) as (trial, _):
            for row in self.attackers:
                trial.game(row.game)
        return time.perf_counter() - began

    @contextmanager
    def _trial(self, stage: int, number: int) -> Iterator[tuple[Trial, np.random.Generator]]:
        rng = np.random.default_rng([self.seed, stage, number])
        with closing(Trial(self.public, self._libraries, rng, self.deployment)) as trial:
            yield trial, rng

    def _written(self, row: Attacker, game: Game) -> frozenset[int]:
        if row not in self.attacks:
            return frozenset()
        try:
            guess = self.attacks[row].guess(game.view)
        except (LookupError, ValueError):
            # A built-in attack may trip over a subclass that it only seems to understand.
            if not (row.learns and any(reader.doubt for reader in self.public.readers)):
                raise
            return frozenset()
        return as_shortlist(guess, type(self.attacks[row]).__name__)


@lru_cache(maxsize=1)
def _runner_for(*arguments: Any) -> TrialRunner:
    return TrialRunner(*arguments)


class Session:
    """One audit's trials, on some workers.

    Args:
        runner: What plays a trial.
        workers: The processes.
        training: The trials that the learner trains on.
        trials: Those that are scored.
        progress: Called with the trials done and their total, both in scored trials.
    """

    def __init__(
        self,
        runner: TrialRunner,
        workers: Workers,
        training: int,
        trials: int,
        progress: Callable[[int, int], None],
    ) -> None:
        self._runner, self._workers, self._progress = runner, workers, progress
        self._training, self._trials, self._done = training, trials, 0
        self._here = workers.count == 1 or training + trials < _WORTH_WORKERS

    def expected_seconds(self) -> float:
        """Check that the scheme delivers, and return about how long all the trials will take."""
        # Reading a view takes about as long as making it.
        alone = 2 * self._runner.time_trial() * (self._training + self._trials)
        return alone if self._here else alone / self._workers.count

    def train(self) -> dict[Attacker, Strategy]:
        """Return how each row will guess."""
        strategies = dict.fromkeys(self._runner.attackers, Strategy())
        examples = list(self._each(self._runner.examples, self._training))
        fitted = {row: fit([own.pop(row) for own in examples]) for row in strategies if row.learns}
        if models := {row: model for row, model in fitted.items() if model}:
            work = partial(self._runner.compare, models)
            chances = list(self._each(work, _CHOOSING_TRIALS, counted=False))
            for row, model in models.items():
                best = np.sum([own[row] for own in chances], axis=0).round(6).argmax()
                strategies[row] = _strategies(model)[best]
        return strategies

    def play(self, strategies: dict[Attacker, Strategy]) -> dict[Attacker, int]:
        """Return each row's right guesses over the scored trials."""
        wins = np.zeros(len(strategies), np.int64)
        for more in self._each(partial(self._runner.play, strategies), self._trials):
            wins += np.array(more, np.int64)
        return dict(zip(self._runner.attackers, wins.tolist(), strict=True))

    def _each(
        self, work: Callable[[int], _Outcome], count: int, *, counted: bool = True
    ) -> Iterator[_Outcome]:
        batches = [range(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH)]
        for _, outcomes in self._workers.run(partial(_batch, work), batches, here=self._here):
            yield from outcomes
            if counted:
                self._done += len(outcomes)
                done = self._done * self._trials // (self._training + self._trials)
                self._progress(done, self._trials)


@blaming_user_code()
def _batch(work: Callable[[int], _Outcome], numbers: Sequence[int]) -> list[_Outcome]:
    return list(map(work, numbers))


def _strategies(model: Model) -> list[Strategy]:
    """Return the ways to guess. Of two that do equally well, the earlier is taken."""
    return [Strategy(), Strategy(Method.BOTH, model), Strategy(Method.LEARNED, model)]
