"""`audit`: from a design and some attacks to a verdict on each."""

import math
import secrets
from collections.abc import Callable, Iterable
from contextlib import closing

from hushcast.api import make_design
from hushcast.design import Design
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.host.workers import Workers, cores
from hushcast.limits import MAX_TRIALS
from hushcast_wiretapper.auditing.attacks import BUILT_IN, AttackType, attack_name, find_attack
from hushcast_wiretapper.auditing.games import chance, unplayable
from hushcast_wiretapper.auditing.results import FALSE_ALARM, Result, interval
from hushcast_wiretapper.auditing.runner import TrialRunner, play_all
from hushcast_wiretapper.auditing.workload import check_size

USERS, FILES, TRIALS = 6, 20, 300


def audit(
    design: Design | None = None,
    files: int = FILES,
    *,
    trials: int = TRIALS,
    attacks: Iterable[str | AttackType] = (),
    seed: int | None = None,
    workers: int = 1,
    false_alarm: float = FALSE_ALARM,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Result]:
    """Attack a design, by default `spda` with 6 users and t = 1, and return a result an attack.

    Args:
        design: What `hushcast.make_design` returned.
        files: N, the number of files that the design was made for.
        trials: How many fresh deployments each attacker meets.
        attacks: Built-in names, "module:Class" or `Attack` subclasses. By default, all built in.
        seed: Fixes the libraries and the demands, never a key.
        workers: The processes to use. More than one starts new ones.
        false_alarm: The most that a sound scheme risks of being accused, over all the attacks.
        progress: Called with the trials done and their total.

    Raises:
        InputError: An argument is out of range, or the design is too large to audit.
        RunError: The scheme does not deliver its files.

    >>> import hushcast
    >>> design = hushcast.make_design(users=6, files=20, weaken=["clear-headers"])
    >>> [result] = audit(design, 20, trials=20, attacks=["wiretap-demands"])
    >>> result.successes, result.chance, result.leaks, result.promised
    (20, 0.05, True, False)
    """
    design = design or make_design(USERS, files)
    _check(design.users, files, trials, seed, false_alarm)
    asked = [attacks] if isinstance(attacks, str) else list(attacks) or list(BUILT_IN)
    chosen = list(dict.fromkeys(map(find_attack, asked)))
    skipped = {a: unplayable(Guarantee(a.guarantee), design.users, files) for a in chosen}
    playing = tuple(attack for attack in chosen if not skipped[attack])
    runner = TrialRunner(design, files, playing, secrets.randbits(63) if seed is None else seed)
    with closing(Workers(min(workers, cores()))) as pool:
        wins = dict(zip(playing, play_all(runner, trials, pool, progress), strict=True))
    blind = {type(attack): attack.blind_spot(runner.public) for attack in runner.attacks}

    # With fewer files than users, demands repeat in every trial, which voids some promises.
    promises = runner.public.codec.covered([user % files for user in range(design.users)])
    tail = false_alarm / max(1, len(playing))
    results = []
    for attack in chosen:
        guarantee = Guarantee(attack.guarantee)
        level = float(chance(guarantee, design.users, files))
        played, right = (trials, wins[attack]) if attack in wins else (0, 0)
        low, high = interval(right, played, tail)
        doubt = skipped[attack] or blind[attack] or _too_few(trials, level, tail)
        if leaks := low > level:
            verdict = attack.leak
        elif doubt:
            verdict = f"{'Inconclusive' if played else 'Not tested'}: {doubt}."
        else:
            bound = math.floor(1000 * max(high - level, 0) + 1) / 1000
            verdict = f"No leak found; advantage below {bound:.1%}."
        results.append(
            Result(
                attack=attack_name(attack),
                trials=played,
                successes=right,
                chance=level,
                leaks=leaks,
                promised=guarantee in promises,
                interval=(low, high),
                conclusive=leaks or not doubt,
                verdict=verdict,
            )
        )
    return results


def _too_few(trials: int, level: float, tail: float) -> str | None:
    needed = math.floor(math.log(tail) / math.log(level)) + 1
    return f"even a perfect attacker needs {needed} trials to show" if trials < needed else None


def _check(users: int, files: int, trials: int, seed: int | None, false_alarm: float) -> None:
    check_size(users, files)
    if not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"--trials must be from 1 to {MAX_TRIALS:,}, not {trials:,}.")
    if seed is not None and seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}.")
    if not 0 < false_alarm < 0.5:
        raise InputError(f"false_alarm must lie between 0 and 0.5, not at {false_alarm}.")
