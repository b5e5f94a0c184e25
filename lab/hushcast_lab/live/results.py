"""A live audit's results: those of any audit, with what so few trials could have shown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from hushcast.coding.codec import Codec
from hushcast.design import Weakening
from hushcast.guarantees import Guarantee
from hushcast_lab.live.games import NOT_TESTED
from hushcast_lab.live.timing import LabelledRounds
from hushcast_wiretapper.auditing.attackers import TIMING
from hushcast_wiretapper.auditing.results import Result, interval
from hushcast_wiretapper.timing.intervals import NEXT_CONNECTION
from hushcast_wiretapper.timing.learner import Clue, clues, right_guesses

POWER = 0.9
"""How surely an advantage must show, to count as detectable."""


@dataclass(frozen=True)
class LiveResult(Result):
    """How one attack fared against real processes."""

    live: bool = True
    detectable_advantage: float | None = None
    """The least that these trials would have shown, or None if they could show none."""


@dataclass(frozen=True)
class TimingResult(LiveResult):
    """How `wiretap-timing` fared."""

    users: int = 0
    long_bytes: int = 0
    advantage: float = 0.0
    """The share of right guesses, less chance."""
    advantage_interval: tuple[float, float] = (-0.5, 0.5)
    """Clopper and Pearson's, at 95%."""
    clues: list[Clue] = field(default_factory=list)

    def details(self) -> list[str]:
        """Return sentences on the advantage, and on the intervals that matter most."""
        low, high = self.advantage_interval
        lines = [f"Advantage {self.advantage:+.1%}, from {low:+.1%} to {high:+.1%} at 95%."]
        for rank, clue in enumerate(self.clues):
            if not rank or clue["name"] == NEXT_CONNECTION:
                lines.append(
                    f"{'Also' if rank else 'Most telling'}: '{clue['name']}' ranks the long file's "
                    f"round higher in {clue['ranked']:.0%} of pairs (p = {clue['p_value']:.2g})."
                )
        return lines


def detectable(trials: int, chance: float, tail: float) -> float | None:
    """Return the least advantage that is called a leak with the probability `POWER`.

    >>> round(detectable(2000, 0.5, 1e-4), 3), detectable(10, 0.5, 1e-4)
    (0.056, None)
    """
    from scipy.stats import binom

    needed = int(binom.isf(tail, trials, chance)) + 1 if trials else 1
    return interval(needed, trials, POWER)[0] - chance if needed <= trials else None


def as_live(results: Sequence[Result], false_alarm: float) -> list[LiveResult]:
    """Return the results of an audit that ran live, and risked this much of a false alarm."""
    tail = false_alarm / max(1, sum(result.trials > 0 for result in results))
    return [
        LiveResult(
            **vars(r), live=r.trials > 0, detectable_advantage=detectable(r.trials, r.chance, tail)
        )
        for r in results
    ]


def judge_timing(codec: Codec, played: LabelledRounds, training: int, tail: float) -> TimingResult:
    """Return the verdict on these rounds, of which the first `training` are not scored."""
    trials = len(played.labels) - training
    right = right_guesses(played.intervals, played.labels, training)
    found = clues(played.intervals, played.labels)
    low, high = interval(right, trials, tail)
    least, usual = detectable(trials, 0.5, tail), interval(right, trials, 0.025)
    if leaks := low > 0.5:
        verdict = "A wiretapper can tell from times or lengths when a user wants the long file."
    elif least is None:
        needed = math.floor(-math.log2(tail)) + 1
        verdict = f"Inconclusive: even a perfect attacker needs {needed} trials to show."
    else:
        bound = math.floor(1000 * max(high - 0.5, 0) + 1) / 1000
        verdict = f"No leak found; advantage below {bound:.1%}."
    eager = Weakening.EAGER_DECODING in codec.design.weaken
    return TimingResult(
        attack=TIMING,
        trials=trials,
        successes=right,
        chance=0.5,
        leaks=leaks,
        promised=Guarantee.WIRETAP_SIZES in codec.promises and not eager,
        interval=(low, high),
        conclusive=least is not None,
        verdict=verdict,
        training=training,
        learned=True,
        not_tested=(*NOT_TESTED, "other sizes", "other disks"),
        detectable_advantage=least,
        users=codec.users,
        long_bytes=max(codec.sizes),
        advantage=right / trials - 0.5,
        advantage_interval=(usual[0] - 0.5, usual[1] - 0.5),
        clues=found,
    )
