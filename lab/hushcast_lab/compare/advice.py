"""The scheme to run at each level of privacy, from the measured figures and the guarantees."""

from collections.abc import Callable
from dataclasses import dataclass

from hushcast.guarantees import EVERYTHING, FILE_SECRECY, SECRECY, Guarantee
from hushcast_lab.compare.attacks import Outcome
from hushcast_lab.compare.results import Row

_ONE_ROUND = SECRECY | {Guarantee.CURIOUS_USER, Guarantee.KNOWN_LIBRARY}
LEVELS: dict[str, frozenset[Guarantee]] = {
    "No secrecy": frozenset(),
    "Secret from a wiretapper": SECRECY,
    "Private from one user, if no demand ever repeats": _ONE_ROUND,
    "Private from one user, if a round's demands differ": _ONE_ROUND | {Guarantee.TWO_ROUNDS},
    "Private from any coalition, for any demands": EVERYTHING,
    "The same, and files secret from other users": EVERYTHING | FILE_SECRECY,
}
"""Each level includes those before it."""
_TIE = 1.01
"""Figures this close count as equal, and the other cost decides."""


@dataclass(frozen=True)
class Advice:
    """One level's best schemes, by three measures.

    Each list is empty if no scheme reaches the level, and `fastest` also without a link. If the
    best scheme's secrecy is computational, the best whose secrecy is not follows it.
    """

    level: str
    least_peak: list[Row]
    least_total: list[Row]
    fastest: list[Row]

    def confirmed(self, row: Row) -> bool:
        """Return whether every attack on the level's guarantees was conclusive, and did not win."""
        return LEVELS[self.level] <= set(row.attacks_that(Outcome.LOST))


def recommend(rows: list[Row]) -> list[Advice]:
    """Return the advice for each level.

    A scheme reaches a level if it fits the cache, claims each of the level's guarantees for these
    demands, and lost none of them to an attacker.
    """
    advice = []
    for level, needed in LEVELS.items():
        able = [
            row
            for row in rows
            if row.fits
            and needed <= row.costs.guarantees
            and needed.isdisjoint(row.attacks_that(Outcome.WON))
            # What belongs to no guarantee, such as a faulty generator, voids them all.
            and not (needed and set(row.broken) - set(Guarantee))
        ]
        timed = [row for row in able if row.link_seconds is not None]
        picks = (
            _best(able, _peak, _total),
            _best(able, _total, _peak),
            _best(timed, lambda row: row.link_seconds or 0, _total),
        )
        advice.append(Advice(level, *picks))
    return advice


def _peak(row: Row) -> float:
    return row.wire_rate


def _total(row: Row) -> float:
    return row.costs.total


def _best(
    rows: list[Row], cost: Callable[[Row], float], other_cost: Callable[[Row], float]
) -> list[Row]:
    if not rows:
        return []
    limit = _TIE * min(map(cost, rows))
    best = min((row for row in rows if cost(row) <= limit), key=other_cost)
    others = [row for row in rows if best.costs.computational and not row.costs.computational]
    return [best, *_best(others, cost, other_cost)]
