"""`audit`: from a design and some attacks to a verdict on each."""

import math
import secrets
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass

from hushcast.guarantees import Guarantee
from hushcast.host.workers import Workers, cores
from hushcast.limits import MAX_TRIALS
from hushcast.loading import blaming_user_code
from hushcast.schemes import DEFAULT_SCHEME
from hushcast_wiretapper.auditing import arguments
from hushcast_wiretapper.auditing.attackers import Attacker, Strategy, find_attackers
from hushcast_wiretapper.auditing.attacks import BUILT_IN, VARIANTS, AttackType
from hushcast_wiretapper.auditing.deployment import Deployment, InMemory
from hushcast_wiretapper.auditing.games import Variant, chance, unplayable
from hushcast_wiretapper.auditing.generator import Randomness, check_randomness
from hushcast_wiretapper.auditing.results import FALSE_ALARM, RANDOMNESS, Result, Results, interval
from hushcast_wiretapper.auditing.runner import Session, TrialRunner

USERS, FILES, TRIALS = 6, 20, 300
MAX_TRAINING = 2000
_LEAST_TRAINING, _MOST_TRAINING = 100, 600


@blaming_user_code()
def audit(
    design: arguments.Audited | None = None,
    files: int = FILES,
    *,
    trials: int = TRIALS,
    attacks: Iterable[str | AttackType] | str | AttackType = (),
    seed: int | None = None,
    workers: int = 1,
    false_alarm: float = FALSE_ALARM,
    progress: Callable[[int, int], None] = lambda done, total: None,
    training: int | None = None,
    expect: Callable[[float], None] = lambda seconds: None,
    deployment: type[Deployment] = InMemory,
) -> Results[Result]:
    """Attack a design, by default `spda` with 6 users and t = 1, and return a result an attack.

    Args:
        design: A design or a simulation, or else a scheme or `DesignOptions` for 6 users.
        files: N, the number of files that the design was made for.
        trials: How many fresh deployments each attacker meets.
        attacks: Built-in names, files, "module:Class" or `Attack` subclasses. By default, all.
        seed: Fixes the libraries and the demands, never a key.
        workers: The processes to use. More than one starts new ones.
        false_alarm: The most that a sound scheme risks of being accused, over all the attacks.
        progress: Called with the trials done and their total.
        training: The further trials that the learner trains on. By default `trials`, but from
            100 to 600. Where the written attacks read the scheme, a third, or none below 100.
        expect: Called once, early, with about how many seconds the audit will take.
        deployment: Where the rounds run.

    Returns:
        A list with a result for each attack, and one more, `randomness`, if `Entropy` is faulty.

    Raises:
        InputError: An argument is out of range, or the design is too large to audit. An
            error in your own attack or scheme becomes one too, with its file and line.
        RunError: The scheme does not deliver its files.

    >>> import hushcast
    >>> design = hushcast.make_design(users=6, files=20, weaken=["clear-headers"])
    >>> [result] = audit(design, 20, trials=20, attacks=["wiretap-demands"])
    >>> result.successes, result.chance, result.leaks, result.promised
    (20, 0.05, True, False)
    """
    audited = DEFAULT_SCHEME if design is None else design
    design, files = arguments.design_and_files(audited, files, USERS)
    trials = arguments.whole("trials (--trials)", trials, 1, MAX_TRIALS)
    workers = arguments.whole("workers (--workers)", workers, 1, 1 << 16)
    seed = secrets.randbits(63) if seed is None else seed
    seed = arguments.whole("seed (--seed)", seed, 0, 1 << 256)
    if not (isinstance(false_alarm, float) and 0 < false_alarm < 0.5):
        raise arguments.refuse("false_alarm", "a chance between 0 and 0.5", false_alarm)
    arguments.check_callbacks(progress=progress, expect=expect)

    rows = [row.against(design) for row in find_attackers(attacks)]
    playing = tuple(row for row in rows if not unplayable(row.game, design, files))
    runner = TrialRunner(design, files, playing, seed, deployment)
    training = _training(runner, trials, training)
    with closing(Workers(min(workers, cores()))) as pool:
        session = Session(runner, pool, training, trials, progress)
        expect(session.expected_seconds())
        randomness = check_randomness(runner.public.codec, trials)
        strategies = session.train()
        wins = session.play(strategies)

    judge = _Judge(runner, trials, training, false_alarm / max(1, len(playing)), randomness)
    results = Results(judge.result(row, wins.get(row), strategies.get(row)) for row in rows)
    if fault := randomness.generator:
        verdict = f"The generator is faulty: {fault}."
        results.append(Result(RANDOMNESS, 0, 0, 0.0, True, True, (0.0, 1.0), True, verdict))
    return results


def _training(runner: TrialRunner, trials: int, asked: int | None) -> int:
    if asked is not None:
        asked = arguments.whole("training (--training)", asked, 0, MAX_TRAINING)
    if not any(row.learns for row in runner.attackers):
        return 0
    if asked is not None:
        return asked
    alone = not all(row.attack for row in runner.attackers)
    needed = alone or any(reader.doubt for reader in runner.public.readers)
    if needed:
        return min(max(trials, _LEAST_TRAINING), _MOST_TRAINING)
    return min(trials // 3, _MOST_TRAINING) if trials >= _LEAST_TRAINING else 0


@dataclass(frozen=True)
class _Judge:
    """Turns a row's count into a result. `tail` is the row's share of the risk of a false alarm."""

    runner: TrialRunner
    trials: int
    training: int
    tail: float
    randomness: Randomness

    def result(self, row: Attacker, right: int | None, strategy: Strategy | None) -> Result:
        users, files = self.runner.design.users, self.runner.files
        level = float(chance(row.game, users, files))
        played = 0 if right is None else self.trials
        low, high = interval(right or 0, played, self.tail)
        doubt = unplayable(row.game, self.runner.design, files) or self._doubt(row, level)
        model = strategy.model if strategy else None
        if leaks := low > level:
            verdict = (row.attack or (BUILT_IN | VARIANTS)[row.game]).leak
            if model:
                verdict = f"The learner beats chance, chiefly by the probe '{model.probes[0][0]}'."
        elif doubt:
            verdict = f"{'Inconclusive' if played else 'Not tested'}: {doubt}."
        else:
            bound = math.floor(1000 * max(high - level, 0) + 1) / 1000
            verdict = f"No leak found; advantage below {bound:.1%}."
        # With fewer files than users, demands repeat in every trial, which voids some promises.
        promises = self.runner.public.codec.covered([user % files for user in range(users)])
        untrained = ["what a learner would find"] * (not (row.learns and self.training))
        return Result(
            attack=row.name,
            trials=played,
            successes=right or 0,
            chance=level,
            leaks=leaks,
            promised=row.guarantee in promises and row.variant != Variant.POOLED_CACHES,
            interval=(low, high),
            conclusive=leaks or not doubt,
            verdict=verdict,
            training=self.training if row.learns and played else 0,
            learned=model is not None,
            not_tested=(*self.runner.deployment.not_tested, "other sizes", *untrained),
            computational=self.runner.public.codec.computational,
        )

    def _doubt(self, row: Attacker, level: float) -> str | None:
        """Return why finding nothing would mean little."""
        attack = self.runner.attacks.get(row)
        needed = math.floor(math.log(self.tail) / math.log(level)) + 1
        secret = row.guarantee != Guarantee.WIRETAP_SIZES
        doubts = (
            secret and (self.randomness.generator or self.randomness.secrets),
            attack.blind_spot(self.runner.public)
            if attack
            else "the learner alone may miss a leak",
            self.trials < needed and f"even a perfect attacker needs {needed} trials to show",
        )
        return "; and ".join(doubt for doubt in doubts if doubt) or None
