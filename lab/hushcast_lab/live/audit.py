"""`live_audit`: from a design and some attacks to a verdict on each."""

import secrets
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from hushcast.coding.codec import Codec
from hushcast.design import Design
from hushcast.errors import InputError
from hushcast.limits import MAX_TRIALS
from hushcast.text import human_bytes
from hushcast_lab.link.settings import Link
from hushcast_lab.live import timing
from hushcast_lab.live.games import live_deployment
from hushcast_lab.live.results import LiveResult, as_live, judge_timing
from hushcast_wiretapper import audit
from hushcast_wiretapper.auditing import arguments
from hushcast_wiretapper.auditing.attackers import TIMING, find_attackers
from hushcast_wiretapper.auditing.results import FALSE_ALARM, Results
from hushcast_wiretapper.auditing.sampled import MAX_TRAINING

USERS, TRIALS = 4, 40
TIMING_USERS, TIMING_TRIALS = 2, 60
LONG_BYTES = 8 << 20
MAX_USERS, MAX_LONG_BYTES = 32, 4 << 30
_TIMING_TRAINING = 20


def live_audit(
    design: Design,
    files: int,
    *,
    trials: int | None = None,
    attacks: Sequence[str] = (),
    training: int | None = None,
    seed: int | None = None,
    link: Link | None = None,
    timing_design: Design | None = None,
    long_bytes: int = LONG_BYTES,
    progress: Callable[[str, int, int], None] = lambda name, done, total: None,
) -> Results[LiveResult]:
    """Attack a real server and real clients, and return a result an attack.

    Args:
        design: What they run.
        files: N, the number of files that the design was made for.
        trials: How many guesses of each attacker are scored, if not `TRIALS` and `TIMING_TRIALS`.
        attacks: What `audit` takes, and `wiretap-timing`. By default, all that are built in.
        training: The further trials that the learners train on first.
        seed: Fixes the libraries and the demands, never a key.
        link: What to emulate between the server and the users.
        timing_design: What `wiretap-timing` attacks, if not `design`.
        long_bytes: The length of its one long file.
        progress: Called with what is being played, the trials done and their total.

    Raises:
        InputError: An argument is out of range. No process has then been started.
        RunError: A party failed, or a user did not get its file.
    """
    design, files = arguments.design_and_files(design, files, USERS)
    if design.users > MAX_USERS:
        raise InputError(
            f"A live audit runs a process for each user, and takes up to {MAX_USERS}. "
            "Use fewer --users, or leave out --live."
        )
    if trials is not None:
        trials = arguments.whole("trials (--trials)", trials, 1, MAX_TRIALS)
    first = _TIMING_TRAINING if training is None else training
    first = arguments.whole("training (--training)", first, 0, MAX_TRAINING)
    seed = secrets.randbits(63) if seed is None else seed
    seed = arguments.whole("seed (--seed)", seed, 0, 1 << 256)
    link, others = link or Link(), [attack for attack in attacks if attack != TIMING]
    games = len(find_attackers(others)) if others or not attacks else 0
    timed = None
    if TIMING in attacks or not attacks:
        timed = _timed_codec(timing_design or design, files, long_bytes)
    tail = FALSE_ALARM / (games + bool(timed))

    results = Results[LiveResult]()
    if games:
        with live_deployment(design, link) as deployment:
            played = audit(
                design,
                files,
                trials=trials or TRIALS,
                attacks=others,
                seed=seed,
                false_alarm=games * tail,
                progress=partial(progress, "Trials"),
                training=training,
                deployment=deployment,
            )
        untimed = ("timing",) * (not timed)
        for result in as_live(played, games * tail):
            results.append(replace(result, not_tested=(*untimed, *result.not_tested)))
    if timed:
        count = first + (trials or TIMING_TRIALS)
        rounds = timing.play(timed, link, count, seed, lambda done: progress(TIMING, done, count))
        results.append(judge_timing(timed, rounds, first, tail))
    return results


def _timed_codec(design: Design, files: int, long_bytes: int) -> Codec:
    if not timing.SMALL_BYTES < long_bytes <= MAX_LONG_BYTES:
        raise InputError(
            f"--long-file must be longer than the small files' {human_bytes(timing.SMALL_BYTES)}, "
            f"and at most {human_bytes(MAX_LONG_BYTES)}."
        )
    codec = Codec(design, timing.library_sizes(files, long_bytes))
    if codec.most_active < 2:
        raise InputError(f"{TIMING} needs 2 users in a round. Raise --active.")
    timing.check_space(codec, Path(tempfile.gettempdir()))
    return codec
