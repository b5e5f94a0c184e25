"""How long a sweep should take: first from each run's sizes, then from the pace so far."""

import math
import random
import time
from collections.abc import Sequence
from statistics import fmean

from hushcast.errors import InputError
from hushcast_lab.sweep.grid import Point, Run
from hushcast_lab.sweep.modes import planned

_POINTS_COSTED = 200
_COSTING_SECONDS = 2.0
_START_AND_PLOTS = 4.0
_FIRST_UPDATE = 15.0
_LONGEST_SILENCE = 600.0


class Forecast:
    """The time that these runs need.

    Args:
        runs: What is left to run.
        workers: How many runs can go at once. Network runs go alone.
    """

    def __init__(self, runs: Sequence[Run], workers: int) -> None:
        points = list(dict.fromkeys(run.point for run in runs))
        seconds = _costed(points)
        together = max(1, min(workers, sum(run.point.mode != "network" for run in runs)))
        self._costs = {
            run.number: seconds[run.point] / (1 if run.point.mode == "network" else together)
            for run in runs
        }
        self._total = sum(self._costs.values())
        self._done, self._ended = 0.0, 0
        self._began, self._due = time.monotonic(), _FIRST_UPDATE

    def expected(self) -> str:
        """Return the time for all the runs, in words."""
        return f"roughly {rounded(self._total + _START_AND_PLOTS)}"

    def after(self, run: Run) -> str | None:
        """Count a run that has ended, and return a sentence on the time left if one is due."""
        self._done, self._ended = self._done + self._costs[run.number], self._ended + 1
        elapsed = time.monotonic() - self._began
        if elapsed < self._due or self._ended == len(self._costs):
            return None
        self._due = elapsed + min(elapsed, _LONGEST_SILENCE)
        left = rounded((self._total - self._done) * elapsed / self._done)
        return f"{self._ended:,} of {len(self._costs):,} runs have ended; about {left} to go."


def rounded(seconds: float) -> str:
    """Return a time to about the precision of a forecast.

    >>> rounded(0.2), rounded(47), rounded(1000), rounded(3e5)
    ('1 s', '47 s', '17 min', '3 days')
    """
    for unit, length in (("days", 86_400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(1, seconds):.0f} s"


def _costed(points: list[Point]) -> dict[Point, float]:
    """Return each point's time. Planning can be slow, so a sample's mean may stand for the rest."""
    due, known = time.monotonic() + _COSTING_SECONDS, {}
    for point in random.Random(0).sample(points, min(len(points), _POINTS_COSTED)):
        known[point] = _seconds(point)
        if time.monotonic() > due:
            break
    mean = fmean(known.values()) if known else 0.0
    return {point: known.get(point, mean) for point in points}


def _seconds(point: Point) -> float:
    """Return a run's time on one core of a small x86-64 server. The constants are rough fits."""
    try:
        choice = planned(point)
    except InputError:
        return 0.001
    users, rounds = point.users, point.rounds or 0
    building = 0.005 + 1e-6 * users * choice.packets
    if point.mode == "audit":
        return building + (point.trials or 0) * (
            0.018 + 5e-7 * users * point.files * choice.packets
        )
    if point.mode == "demands":
        return building + 1.6e-6 * rounds * users
    size = point.file_size or 0
    headers = sum(p.dimensions.signals * p.dimensions.header_bytes for p in choice.parts)
    library, stream = point.files * size, float(choice.rate) * size + headers
    stream *= 1 + 10 * (point.loss or 0)
    round = users * (0.007 + 2e-9 * library * float(choice.memory_ratio) + 1e-8 * stream)
    if point.mode == "network":
        building += 2 + 0.1 * users  # each party is a process
        link = point.emulated_link()
        rates = (point.rate_limit, link.rate, *(rate for _, rate in link.user_rates))
        round += 0.3 + 12 * link.delay + 8 * stream / min(filter(None, rates), default=math.inf)
    return building + 4e-9 * library + rounds * round
