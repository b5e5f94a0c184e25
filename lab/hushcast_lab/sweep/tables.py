"""The sweep's two tables: a row for each run, and each point's means with their intervals."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from statistics import fmean

from hushcast.text import printable
from hushcast_lab.sweep.columns import BY_MODE, MEASURES, NOTES, Row
from hushcast_lab.sweep.experiment import Experiment
from hushcast_lab.sweep.grid import AXES, Point, Value


@dataclass(frozen=True)
class Estimate:
    """A mean over repeats, with Student's 95% interval if there were two or more."""

    count: int
    mean: float
    low: float | None = None
    high: float | None = None


Summary = list[tuple[Point, dict[str, Estimate]]]


def summarise(experiment: Experiment, rows: Mapping[int, Row]) -> Summary:
    """Return each point that has a result, with an estimate of each measure."""
    samples: defaultdict[int, defaultdict[str, list[float]]]
    samples = defaultdict(lambda: defaultdict(list))
    for number, row in sorted(rows.items()):
        for measure in MEASURES:
            if row["status"] == "ok" and isinstance(value := row.get(measure), int | float):
                samples[number // experiment.repeats][measure].append(value)
    return [
        (experiment.points[at], {measure: estimate(taken) for measure, taken in found.items()})
        for at, found in samples.items()
    ]


def estimate(sample: list[float]) -> Estimate:
    """Return a sample's mean and interval."""
    count, mean = len(sample), fmean(sample)
    if count == 1:
        return Estimate(1, mean)
    error = math.sqrt(math.fsum((value - mean) ** 2 for value in sample) / (count - 1) / count)
    reach = _student(count - 1) * error
    return Estimate(count, mean, mean - reach, mean + reach)


def results_csv(experiment: Experiment, rows: Mapping[int, Row]) -> bytes:
    """Return a row for each run that has ended, in the grid's order."""
    modes = experiment.taken("mode")
    measures = [name for name in MEASURES if any(name in BY_MODE[mode] for mode in modes)]
    columns = ["run", *_axes(experiment), "repeat", "status", *measures, *NOTES]
    lines = (
        {"run": run.number, "repeat": run.repeat, **vars(plain(run.point)), **rows[run.number]}
        for run in experiment.runs()
        if run.number in rows
    )
    return _csv(columns, lines)


def summary_csv(experiment: Experiment, summary: Summary) -> bytes:
    """Return a row for each point and measure."""
    lines = (
        {**vars(plain(point)), "measure": measure, **vars(found)}
        for point, estimates in summary
        for measure, found in estimates.items()
    )
    return _csv([*_axes(experiment), "measure", "count", "mean", "low", "high"], lines)


def plain(point: Point) -> Point:
    """Return a point with its cache size as a number: a spreadsheet reads 1/3 as a date."""
    return replace(point, memory=float(Fraction(point.memory))) if point.memory else point


def _axes(experiment: Experiment) -> list[str]:
    return [axis for axis in AXES if experiment.taken(axis)]


def _csv(columns: list[str], lines: Iterable[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(line.get(column)) for column in columns] for line in lines)
    return text.getvalue().encode()


def _cell(value: Value) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return f"{value:.12g}"
    # Where the locale's separator is a semicolon, a spreadsheet would start a cell after each.
    cells = printable(value).split(";")
    return ";".join("'" * cell.lstrip(' "').startswith(tuple("=+-@")) + cell for cell in cells)


@cache
def _student(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))
