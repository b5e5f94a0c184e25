"""From a count of right guesses to a verdict, with an exact confidence interval."""

from dataclasses import dataclass
from html import escape
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hushcast.text import printable

FALSE_ALARM = 1e-4
"""The most that a sound scheme risks of being accused, over all the attacks of one audit."""
RANDOMNESS = "randomness"
"""The name of the result that is added when the generator is faulty."""


class _Outcome:
    attack: str
    leaks: bool
    promised: bool
    not_tested: tuple[str, ...]
    computational: bool
    HEADS: ClassVar[tuple[str, str]]

    @property
    def broken(self) -> bool:
        """Whether a promised guarantee leaks."""
        return self.leaks and self.promised

    def as_json(self) -> dict[str, object]:
        """Return the result as `hushcast audit --json` prints it."""
        return {key: list(v) if isinstance(v, tuple) else v for key, v in vars(self).items()}

    def cells(self) -> list[str]:
        """Return a table's row: the attack, two figures, the promise and the verdict."""
        figures, verdict = self._summary()
        if self.leaks:
            verdict = f"{'BROKEN' if self.broken else 'leaks'}{verdict}"
        return [printable(self.attack), *figures, "yes" if self.promised else "no", verdict]

    @property
    def remark(self) -> str:
        """The sentence that goes under a table, if the row does not say it all."""
        raise NotImplementedError

    def _summary(self) -> tuple[list[str], str]:
        """Return the figures, and the verdict or what follows 'leaks'."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return Results([self])._repr_html_()


@dataclass(frozen=True)
class ExactResult(_Outcome):
    """How much one view tells of one secret.

    Args:
        attack: The row's name.
        condition: What was measured, in symbols.
        bits: The mutual information, or None if it could not be enumerated.
        secret_bits: The entropy of the secret, which is the most that could leak.
        leaks: Whether anything leaks.
        promised: Whether the scheme, as run, claims that nothing does.
        note: Why there is no figure, or why it means little.
        not_tested: What this result says nothing of.
        computational: Whether the design's secrecy rests on a cipher, which no audit tests.
    """

    attack: str
    condition: str
    bits: float | None
    secret_bits: float | None
    leaks: bool
    promised: bool
    note: str
    not_tested: tuple[str, ...] = ()
    computational: bool = False
    HEADS: ClassVar = ("Leak, bits", "Secret, bits")

    @property
    def remark(self) -> str:
        return self.note or (f"{self.condition} = {self.bits:.4g} bits." if self.leaks else "")

    def _summary(self) -> tuple[list[str], str]:
        if self.bits is None:
            return ["-", "-"], "" if self.leaks else "not computed"
        return [f"{self.bits:.4g}", f"{self.secret_bits:.4g}"], "" if self.leaks else "exactly 0"


@dataclass(frozen=True)
class Result(_Outcome):
    """How one attack fared.

    Args:
        attack: The row's name.
        trials: The scored trials, or 0 if the game has no point at this size.
        successes: The right guesses.
        chance: How often a blind guess is right.
        leaks: Whether the whole interval lies above chance.
        promised: Whether the scheme, as run, claims to stop this attack.
        interval: Clopper and Pearson's bounds on the attacker's true rate of success.
        conclusive: False if no leak was found, but the attack could hardly have found one.
        verdict: The outcome in a plain sentence.
        training: The further trials that the learner trained on.
        learned: Whether the guesses came from what it learnt.
        not_tested: What this result says nothing of.
        computational: Whether the design's secrecy rests on a cipher, which no audit tests.
    """

    attack: str
    trials: int
    successes: int
    chance: float
    leaks: bool
    promised: bool
    interval: tuple[float, float]
    conclusive: bool
    verdict: str
    training: int = 0
    learned: bool = False
    not_tested: tuple[str, ...] = ()
    computational: bool = False
    HEADS: ClassVar = ("Right", "Chance")

    @property
    def advantage_below(self) -> float:
        """The most by which this attacker can be beating chance."""
        return max(0.0, self.interval[1] - self.chance)

    def as_json(self) -> dict[str, object]:
        """Return the result as `hushcast audit --json` prints it."""
        return super().as_json() | {"advantage_below": self.advantage_below}

    @property
    def remark(self) -> str:
        return self.verdict if self.leaks or not self.conclusive else ""

    def _summary(self) -> tuple[list[str], str]:
        if not self.trials:
            return ["-", "-"], "" if self.leaks else "not tested"
        figures = [f"{self.successes}/{self.trials}", f"{self.chance:.1%}"]
        if self.leaks:
            return figures, ": wins {:.0%} to {:.0%} of trials".format(*self.interval)
        return figures, self.verdict.lower().rstrip(".") if self.conclusive else "inconclusive"


_Row = TypeVar("_Row", bound=_Outcome)


class Results(list[_Row]):
    """An audit's results. It shows as a table, and `pandas.DataFrame` and `numpy.array` take it."""

    def table(self) -> list[list[str]]:
        """Return the heads, and then a row for each result."""
        heads = ["Attack", *(self[0].HEADS if self else ()), "Promise", "Verdict"]
        return [heads, *(result.cells() for result in self)]

    def remarks(self) -> list[str]:
        """Return the sentences that go under the table. The last lists what was not tested."""
        attacks: dict[str, list[str]] = {}
        for result in self:
            attacks.setdefault(result.remark, []).append(result.attack)
        lines = [f"{', '.join(names)}: {remark}" for remark, names in attacks.items() if remark]
        if any(result.computational for result in self):
            lines.append("Secrecy is computational: these results hold only if AES is sound.")
        if untested := dict.fromkeys(what for result in self for what in result.not_tested):
            lines.append(f"Not tested: {'; '.join(untested)}.")
        return list(map(printable, lines))

    def __repr__(self) -> str:
        table = self.table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
        return "\n".join([*lines, "", *self.remarks()]).rstrip()

    def _repr_html_(self) -> str:
        def row(tag: str, cells: list[str]) -> str:
            left = f'<{tag} style="text-align: left">'
            return f"<tr>{''.join(f'{left}{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        heads, *rows = self.table()
        body = "".join(row("td", cells) for cells in rows)
        remarks = "".join(f"<p>{escape(line)}</p>" for line in self.remarks())
        return f"<table><thead>{row('th', heads)}</thead><tbody>{body}</tbody></table>{remarks}"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        """Return a record for each result. A figure that was not computed is NaN."""
        rows = [result.as_json() for result in self]
        columns = {
            key: np.array([np.nan if row[key] is None else row[key] for row in rows])
            for key in (rows[0] if rows else ())
            if key != "not_tested"
        }
        records = np.empty(len(rows), [(k, v.dtype, v.shape[1:]) for k, v in columns.items()])
        for key, column in columns.items():
            records[key] = column
        return records if dtype is None else records.astype(dtype)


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
