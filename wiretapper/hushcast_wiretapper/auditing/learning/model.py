"""From labelled views to a model that ranks the files that a victim may want.

Each labelled question gives two rows of tokens: one for the true file, and one for a wrong one.
Of the thousands of probes, those few are kept whose tokens keep to one side, and a logistic
regression weighs their tokens. Nothing here bears on the audit's statistics: a model that has
fitted noise guesses at chance in the fresh trials that it is scored on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hushcast.types import Ints
from hushcast_wiretapper.auditing.games import Game
from hushcast_wiretapper.auditing.learning.description import Tokens
from hushcast_wiretapper.auditing.learning.features import describe
from hushcast_wiretapper.views import View

_MAX_QUESTIONS = 5
_MAX_PROBES = 48
_THRESHOLD = 5.5
"""Standard deviations: among thousands of probes, noise seldom stands out so far."""
_BUCKET_BITS = 13
_PROBES_A_PASS = 32

Probe = tuple[str, int]
"""A block's name, and a column of it."""


def example(game: Game, rng: np.random.Generator) -> Tokens:
    """Return a game's training rows: for each question, the true file's and then a wrong one's."""
    others = [game.others[at] for at in rng.permutation(len(game.others))]
    victims, files = [], []
    for question in [game.question, *others][:_MAX_QUESTIONS]:
        if wrong := sorted(question.options - {question.answer}):
            victims += [question.victim] * 2
            files += [question.answer, wrong[rng.integers(len(wrong))]]
    return describe(game.view, np.array(victims), np.array(files))


@dataclass(frozen=True)
class Model:
    """The weight of each token that was seen in the chosen probes, the best probe first."""

    probes: list[Probe]
    tokens: Ints
    weights: NDArray[np.float64]

    def best(self, view: View, victim: int, among: frozenset[int]) -> frozenset[int]:
        """Return the likeliest of some answers."""
        files = np.array(sorted(among))
        seen = _columns(describe(view, np.full(len(files), victim), files), self.probes, len(files))
        at = self.tokens.searchsorted(seen).clip(max=len(self.tokens) - 1)
        scores = (self.weights[at] * (self.tokens[at] == seen)).sum(axis=1)
        return frozenset(files[scores >= scores.max() - 1e-9].tolist())


def fit(examples: Sequence[Tokens]) -> Model | None:
    """Return a model, or None if no probe says anything of the answers."""
    scores: dict[Probe, float] = {}
    for name in dict.fromkeys(name for own in examples for name in own):
        blocks = [own[name] for own in examples if name in own]
        width = min(block.shape[1] for block in blocks)
        found = _screen(np.vstack([block[:, :width] for block in blocks]))
        scores |= {(name, int(at)): found[at] for at in np.flatnonzero(found > _THRESHOLD)}
    if not (probes := sorted(scores, key=lambda probe: -scores[probe])[:_MAX_PROBES]):
        return None

    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import OneHotEncoder

    seen = np.vstack([_columns(own, probes, len(next(iter(own.values())))) for own in examples])
    encoder = OneHotEncoder()
    regression = LogisticRegression(solver="liblinear", random_state=0)
    regression.fit(encoder.fit_transform(seen), np.arange(len(seen)) % 2 == 0)
    return Model(probes, np.concatenate(encoder.categories_), regression.coef_[0])


def _columns(tokens: Tokens, probes: list[Probe], rows: int) -> Ints:
    """Return these probes' tokens, each probe in a range of its own. A missing probe shows 0."""
    seen = np.zeros((rows, len(probes)), np.int64)
    for at, (name, column) in enumerate(probes):
        if name in tokens and column < tokens[name].shape[1]:
            seen[:, at] = tokens[name][:, column]
    return seen + (np.arange(len(probes)) << 16)


def _screen(block: NDArray[np.uint16]) -> NDArray[np.float64]:
    """Return, for each probe, by how many standard deviations its tokens keep to one side.

    If a probe says nothing, each question's two tokens are as likely to be swapped. So a token
    seen n times leans to the true side by a sum of n fair signs, whose square is about n.
    """
    scores = np.zeros(block.shape[1])
    for first in range(0, len(scores), _PROBES_A_PASS):
        buckets = block[:, first : first + _PROBES_A_PASS] >> 16 - _BUCKET_BITS
        count = buckets.shape[1]
        keys = buckets + (np.arange(count) << _BUCKET_BITS)
        differ = keys[::2] != keys[1::2]
        true, wrong = (
            np.bincount(keys[side::2][differ], minlength=count << _BUCKET_BITS) for side in (0, 1)
        )
        repeated = np.flatnonzero(true + wrong > 1)
        seen, lean = true[repeated] + wrong[repeated], true[repeated] - wrong[repeated]
        # Rare tokens count for less, which tames the tail.
        weight, probe = 1 / (seen + 2), repeated >> _BUCKET_BITS
        excess = np.bincount(probe, weight * (lean**2 - seen), count)
        variance = np.bincount(probe, 2 * weight**2 * seen * (seen - 1), count)
        scores[first : first + count] = excess / np.sqrt(variance + 4)
    return scores
