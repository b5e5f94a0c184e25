"""Which attacks win against a scheme, by running the audit's attackers."""

import math
from dataclasses import dataclass
from enum import StrEnum

from hushcast import DesignOptions
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.limits import MAX_TRIALS
from hushcast.loading import blaming_user_code
from hushcast_lab.compare.workload import Workload
from hushcast_wiretapper import Result, audit

_MOST_USERS, _MOST_FILES = 4, 6
_MORE_TRIALS, _DEVIATIONS = 3, 2.5


class Outcome(StrEnum):
    """How an attack fared."""

    WON = "won"
    LOST = "did not win"
    INCONCLUSIVE = "inconclusive"
    NOT_TESTED = "not tested"


@dataclass(frozen=True)
class Finding:
    """One attack on one scheme. `verdict` is a sentence."""

    outcome: Outcome
    verdict: str
    promised: bool = False
    successes: int = 0
    trials: int = 0
    chance: float | None = None

    @property
    def broken(self) -> bool:
        """Whether the attack won against a guarantee that the scheme claims."""
        return self.promised and self.outcome == Outcome.WON


def audited_size(workload: Workload) -> tuple[int, int]:
    """Return the users and files to attack. Demands repeat there just if they must here."""
    if workload.full_audit:
        return workload.users, workload.files
    users = min(workload.users, _MOST_USERS)
    return users, min(
        workload.files, _MOST_FILES if workload.files >= workload.users else users - 1
    )


def is_smaller(workload: Workload) -> bool:
    """Return whether the attackers meet a smaller instance than the one that is measured."""
    return audited_size(workload) != (workload.users, workload.files)


def untested(reason: str) -> dict[str, Finding]:
    """Return every attack as not tested, for a reason that is given as a sentence."""
    return {str(name): Finding(Outcome.NOT_TESTED, reason) for name in Guarantee}


def attack(workload: Workload, scheme: str) -> dict[str, Finding]:
    """Return a finding for each guarantee, and for anything else that the audit reports.

    Raises:
        RunError: The scheme does not deliver its files under the audit.
    """
    users, files = audited_size(workload)
    options = workload.options(scheme)
    if is_smaller(workload):
        options = DesignOptions(scheme, t=1, pads=workload.pads)
    try:
        with blaming_user_code():
            design = options.design(users, files)
            results = audit(design, files, trials=workload.trials, seed=workload.seed)
            if again := [result.attack for result in results if _needs_more_trials(result)]:
                # Fresh trials, so that the score that drew attention does not count again.
                trials, seed = min(_MORE_TRIALS * workload.trials, MAX_TRIALS), workload.seed + 1
                results += audit(design, files, trials=trials, attacks=again, seed=seed)
    except InputError as error:
        return untested(str(error))
    found = {result.attack: _finding(result) for result in results}
    return untested("The audit has no such attacker.") | found


def _needs_more_trials(result: Result) -> bool:
    """Return whether an attack that did not win is unclaimed, or scored well above chance."""
    expected = result.trials * result.chance
    high = result.successes > expected + _DEVIATIONS * math.sqrt(expected * (1 - result.chance))
    return result.conclusive and not result.leaks and (high or not result.promised)


def _finding(result: Result) -> Finding:
    if result.leaks:
        outcome = Outcome.WON
    elif not result.trials:
        outcome = Outcome.NOT_TESTED
    else:
        outcome = Outcome.LOST if result.conclusive else Outcome.INCONCLUSIVE
    return Finding(
        outcome, result.verdict, result.promised, result.successes, result.trials, result.chance
    )
