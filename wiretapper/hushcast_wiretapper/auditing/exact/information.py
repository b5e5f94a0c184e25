"""Mutual information between a secret and a view, from whole-number counts.

Independent draws that move disjoint bits of a view are enumerated apart, each group in full with
the others held still, and the view's distribution is the product of theirs. Groups that move a
common bit are merged first. Random runs, with every draw and pad changed at once, check both the
split and the pads' linearity against the real code.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations, product
from typing import TypeAlias

import numpy as np

from hushcast.types import Bytes, Ints
from hushcast_wiretapper.auditing.exact.cosets import Cosets
from hushcast_wiretapper.auditing.exact.scripted import Choices, Unenumerable

MAX_WORK = 120_000
"""Encodings for one figure: a minute or two of one core."""
_MAX_PRODUCTS = 300_000
_CHECKS = 8

Group: TypeAlias = tuple[int, ...]
Likelihoods: TypeAlias = dict[tuple[int, ...], int]
"""Views that say the same, merged: their counts by secret, in lowest terms, and a factor."""


class Enumeration:
    """Every outcome of the randomness, as each of some observers sees it."""

    def __init__(
        self, cosets: Cosets, observers: Sequence[tuple[int, ...]], tick: Callable[[int, int], None]
    ) -> None:
        self._cosets, self._scripted, self._tick = cosets, cosets.scripted, tick
        self._observers = observers
        self._groups: list[Group] = [(draw,) for draw in range(len(self._scripted.draws))]

    def bits(self) -> tuple[float, float]:
        """Return the most that any observer learns, and the entropy of the secret to it."""
        while True:
            self._run_groups()
            suspects = self._overlaps() or self._interactions()
            if not suspects:
                return max(map(self._information, self._observers))
            for pair in suspects:
                joined = [group for group in self._groups if set(group) & set(pair)]
                self._groups = [group for group in self._groups if group not in joined]
                self._groups.append(tuple(sorted(draw for group in joined for draw in group)))

    def _outcomes(self, group: Group) -> list[Choices]:
        ranges = [range(self._scripted.draws[draw].outcomes) for draw in group]
        return [_choices(group, numbers) for numbers in product(*ranges)]

    def _run_groups(self) -> None:
        draws = self._scripted.draws
        count = 1 + sum(math.prod(draws[d].outcomes for d in group) for group in self._groups)
        if count * self._scripted.cost > MAX_WORK:
            raise Unenumerable("there are too many cases to enumerate")
        wanted = [(), *(choices for group in self._groups for choices in self._outcomes(group))]
        for done, _ in enumerate(self._cosets.run(wanted), 1):
            self._tick(done, len(wanted))

    def _classes(self, observer: tuple[int, ...]) -> list[Ints]:
        """Split the secrets by the observer's own demands, which it knows."""
        classes = defaultdict(list)
        for row, secret in enumerate(self._scripted.secrets):
            classes[tuple(secret.demands[user] for user in observer)].append(row)
        return [np.array(rows) for rows in classes.values()]

    def _tables(self, observer: tuple[int, ...]) -> tuple[Bytes, list[Bytes]]:
        """Return the view with all draws still, and each group's views by outcome and secret."""
        columns, view = self._scripted.columns(observer), self._cosets.view
        tables = [np.array([view(c, columns) for c in self._outcomes(g)]) for g in self._groups]
        return view((), columns), tables

    def _overlaps(self) -> set[tuple[int, int]]:
        pairs = set()
        for observer in self._observers:
            still, tables = self._tables(observer)
            moved = [np.bitwise_or.reduce(table ^ still, axis=0) for table in tables]
            for rows in self._classes(observer):
                masks = [int.from_bytes(np.bitwise_or.reduce(m[rows], axis=0)) for m in moved]
                for (one, left), (other, right) in combinations(
                    zip(self._groups, masks, strict=True), 2
                ):
                    if left & right:
                        pairs.add((one[0], other[0]))
        return pairs

    def _interactions(self) -> set[tuple[int, int]]:
        """Check the product against random runs. If it fails, no group may stand alone."""
        rng, scripted = np.random.default_rng(0), self._scripted
        for _ in range(_CHECKS):
            drawn = [int(rng.integers(draw.outcomes)) for draw in scripted.draws]
            choices = _choices(tuple(range(len(drawn))), drawn)
            list(self._cosets.run([choices]))
            secret = int(rng.integers(len(scripted.secrets)))
            pads = rng.integers(256, size=(scripted.pad_bytes,), dtype=np.uint8)
            padded = scripted.run(choices, pads, only=secret)
            for columns in map(scripted.columns, self._observers):
                view, still = self._cosets.view(choices, columns), self._cosets.view((), columns)
                if (self._cosets.view(choices, columns, padded) != view[secret]).any():
                    raise Unenumerable("the scheme uses random bytes other than by XOR")
                for group in self._groups:
                    view ^= still ^ self._cosets.view(
                        _choices(group, [drawn[d] for d in group]), columns
                    )
                if (view != still).any():
                    return {(0, group[0]) for group in self._groups}
        return set()

    def _information(self, observer: tuple[int, ...]) -> tuple[float, float]:
        still, tables = self._tables(observer)
        learnt = entropy = 0.0
        for rows in self._classes(observer):
            masks = [np.bitwise_or.reduce(t[:, rows] ^ still[rows], axis=(0, 1)) for t in tables]
            rest = ~np.bitwise_or.reduce([np.zeros_like(still[0]), *masks])
            pieces = [still[None, rows] & rest]
            pieces += [(t[:, rows] & m)[..., m > 0] for t, m in zip(tables, masks, strict=True)]
            share = len(rows) / len(self._scripted.secrets)
            learnt += share * mutual_information(pieces)
            entropy += share * math.log2(len(rows))
        return learnt, entropy


def _choices(group: Group, numbers: Sequence[int]) -> Choices:
    return tuple((draw, number) for draw, number in zip(group, numbers, strict=True) if number)


def mutual_information(pieces: Sequence[Bytes]) -> float:
    """Return I(secret; view) in bits, for a uniform secret and a view of independent pieces.

    Each piece is indexed by an equally likely outcome, the secret, and a byte. The result is
    exactly 0.0 when every view's whole-number count is the same under all secrets.

    >>> one_time_pad = np.array([[[0], [1]], [[1], [0]]], np.uint8)
    >>> mutual_information([one_time_pad]), mutual_information([one_time_pad[:1]])
    (0.0, 1.0)
    """
    secrets = pieces[0].shape[1]
    joint: Likelihoods = {(1,) * secrets: 1}
    for piece in pieces:
        counts: dict[bytes, list[int]] = defaultdict(lambda: [0] * secrets)
        for views in piece:
            for secret, view in enumerate(views):
                counts[view.tobytes()][secret] += 1
        own = _merged([(tuple(vector), 1) for vector in counts.values()])
        if len(joint) * len(own) > _MAX_PRODUCTS:
            raise Unenumerable("there are too many distinct views to list")
        joint = _merged(
            [
                (tuple(map(int.__mul__, a, b)), m * n)
                for a, m in joint.items()
                for b, n in own.items()
            ]
        )
    total = secrets * math.prod(len(piece) for piece in pieces)
    return math.fsum(
        factor * count * times / total * math.log2(count * secrets / sum(vector))
        for vector, factor in joint.items()
        for count, times in Counter(vector).items()
        if count
    )


def _merged(vectors: list[tuple[tuple[int, ...], int]]) -> Likelihoods:
    merged: Likelihoods = defaultdict(int)
    for vector, factor in vectors:
        if common := math.gcd(*vector):
            merged[tuple(count // common for count in vector)] += factor * common
    return merged
