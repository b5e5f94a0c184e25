"""Learning, from labelled rounds, which intervals betray the long file.

The rounds are taken in order. Each is guessed by models that know only the labels of earlier ones,
and then joins them. So all but the first few are both scored and trained on. Each label is a fair
coin, so when nothing leaks each guess is right with a chance of one half whatever came before, and
the count is exactly binomial. Cross-validation would not give that, since its folds share labels.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

Rounds = Sequence[Mapping[str, float]]
"""What `intervals.measure` returned for each round."""
_Table = NDArray[np.float64]
_Labels = NDArray[np.bool_]
_LEAST_STEP, _GROWTH = 5, 8
"""The models are fitted again after this many rounds, or once they have grown by an eighth."""


class Clue(TypedDict):
    """How one interval, alone, ranks the rounds."""

    name: str
    ranked: float
    """The share of pairs of a long and a short round in which the long one's is the greater."""
    difference: float
    """The long rounds' median less the short rounds'."""
    p_value: float
    """Mann and Whitney's, two-sided, times the number of intervals."""


def right_guesses(rounds: Rounds, labels: Sequence[bool], training: int) -> int:
    """Return how many of the rounds after the first `training` are guessed rightly.

    Several models guess each round, and the one with the best record so far is believed.

    Args:
        rounds: Each round's intervals.
        labels: Whether the victim wanted the long file in each.
        training: The rounds that are only trained on.
    """
    table, truth = _table(rounds), np.array(labels)
    records, right, start = np.zeros(len(_models(1)), np.int64), 0, training
    while start < len(truth):
        end = start + max(_LEAST_STEP, start // _GROWTH)
        guesses = _guesses(table[:start], truth[:start], table[start:end])
        scores = (guesses == truth[start:end]).sum(axis=1)
        right += int(scores[records.argmax()])
        records += scores
        start = end
    return right


def clues(rounds: Rounds, labels: Sequence[bool]) -> list[Clue]:
    """Return each interval's own record over all the rounds, the most telling first."""
    from scipy.stats import mannwhitneyu

    table, truth = _table(rounds), np.array(labels)
    found = []
    for name, column in zip(rounds[0], table.T, strict=True):
        long, short = (column[(truth == side) & ~np.isnan(column)] for side in (True, False))
        if len(long) and len(short):
            test = mannwhitneyu(long, short, method="asymptotic")
            ranked = float(test.statistic) / (len(long) * len(short))
            difference = float(np.median(long) - np.median(short))
            p_value = min(1.0, float(np.nan_to_num(test.pvalue, nan=1)) * table.shape[1])
            found.append(Clue(name=name, ranked=ranked, difference=difference, p_value=p_value))
    return sorted(found, key=lambda clue: (clue["p_value"], -abs(clue["ranked"] - 0.5)))


def _table(rounds: Rounds) -> _Table:
    return np.array([list(own.values()) for own in rounds], np.float64)


def _guesses(known: _Table, labels: _Labels, fresh: _Table) -> _Labels:
    """Return a row of guesses for each model."""
    from sklearn.preprocessing import QuantileTransformer

    # That a moment is missing may itself be the clue.
    known, fresh = (np.nan_to_num(own, nan=-1e9) for own in (known, fresh))
    varying = (known != known[:1]).any(axis=0)
    if min(labels.sum(), (~labels).sum()) < 2 or not varying.any():
        return np.zeros((len(_models(1)), len(fresh)), np.bool_)
    # Ranks, since a few slow rounds would otherwise outweigh all the rest.
    ranks = QuantileTransformer(n_quantiles=min(len(known), 200), subsample=None)
    known, fresh = ranks.fit_transform(known[:, varying]), ranks.transform(fresh[:, varying])
    return np.array([model.fit(known, labels).predict(fresh) for model in _models(known.shape[1])])


def _models(columns: int) -> list[Any]:
    """Return models for one plain clue, one faint one, several that add up, and any other shape."""
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.feature_selection import SelectKBest, r_regression
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.tree import DecisionTreeClassifier

    def best(count: int) -> Any:
        chosen = SelectKBest(lambda x, y: abs(r_regression(x, y * 1.0)), k=min(count, columns))
        return make_pipeline(chosen, LogisticRegression(C=10, solver="liblinear"))

    forest = RandomForestClassifier(40, min_samples_leaf=3, max_depth=8, random_state=0)
    return [DecisionTreeClassifier(max_depth=1, random_state=0), best(1), best(8), forest]
