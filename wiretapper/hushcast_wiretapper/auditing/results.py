"""From a count of right guesses to a verdict, with an exact confidence interval."""

from dataclasses import dataclass

FALSE_ALARM = 1e-4
"""The most that a sound scheme risks of being accused, over all the attacks of one audit."""


class _Outcome:
    leaks: bool
    promised: bool

    @property
    def broken(self) -> bool:
        """Whether a promised guarantee leaks."""
        return self.leaks and self.promised

    def as_json(self) -> dict[str, object]:
        """Return the result as `hushcast audit --json` prints it."""
        return dict(vars(self))


@dataclass(frozen=True)
class ExactResult(_Outcome):
    """How much one view tells of one secret."""

    attack: str
    condition: str
    bits: float | None
    """The mutual information, or None if it could not be enumerated."""
    secret_bits: float | None
    """The entropy of the secret, which is the most that could leak."""
    leaks: bool
    promised: bool
    note: str


@dataclass(frozen=True)
class Result(_Outcome):
    """How one attack fared."""

    attack: str
    trials: int
    successes: int
    chance: float
    """How often a blind guess is right."""
    leaks: bool
    """Whether the whole interval lies above chance."""
    promised: bool
    """Whether the scheme, as run, claims to stop this attack."""
    interval: tuple[float, float]
    """Clopper and Pearson's bounds on the attacker's true rate of success."""
    conclusive: bool
    """False if no leak was found, but the attack could hardly have found one."""
    verdict: str
    """The outcome in a plain sentence."""

    @property
    def advantage_below(self) -> float:
        """The most by which this attacker can be beating chance."""
        return max(0.0, self.interval[1] - self.chance)

    def as_json(self) -> dict[str, object]:
        """Return the result as `hushcast audit --json` prints it."""
        more = {"interval": list(self.interval), "advantage_below": self.advantage_below}
        return super().as_json() | more


def interval(successes: int, trials: int, tail: float) -> tuple[float, float]:
    """Return the rates at which so many successes, or so few, would have the chance `tail`.

    >>> [round(bound, 3) for bound in interval(5, 10, 0.025)]
    [0.187, 0.813]
    """
    from scipy.special import betainccinv, betaincinv

    failures = trials - successes
    low = float(betaincinv(successes, failures + 1, tail)) if successes else 0.0
    high = float(betainccinv(successes + 1, failures, tail)) if failures else 1.0
    return low, high
