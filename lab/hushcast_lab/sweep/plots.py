"""Draws a sweep's plots. Settings that differ are never averaged: each gets its own curve."""

import textwrap
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from hushcast.text import human_bytes, printable
from hushcast_lab.figures.style import FORMATS, add_grid, rendered
from hushcast_lab.sweep.columns import MEASURES
from hushcast_lab.sweep.experiment import Experiment, Plot
from hushcast_lab.sweep.grid import AXES, varying
from hushcast_lab.sweep.tables import Estimate, Summary, plain

MOST_CURVES, MOST_PANELS = 21, 9
# Okabe and Ito's colours, with markers and dashes so that grey print works too.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS, _DASHES = "os^DvPX", ("-", "-.", "--")
_PER_CENT = ("loss", "success_rate", "chance", "leaks", "broken_promise")

Curve: TypeAlias = list[tuple[Any, dict[str, Estimate]]]


def plot_files(experiment: Experiment, summary: Summary) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the bytes of each plot that has data, as PNG, SVG and PDF."""
    stems: list[str] = []
    for plot in experiment.plots:
        stems.append(stem := f"{plot.y}-by-{plot.x}")
        suffix = f"-{stems.count(stem)}" if stems.count(stem) > 1 else ""
        if figure := draw(plot, summary, experiment.title):
            # A user's title may hold a glyph that the font lacks.
            with warnings.catch_warnings(action="ignore"):
                files = {f"{stem}{suffix}.{form}": rendered(figure, form) for form in FORMATS}
            yield from files.items()


def draw(plot: Plot, summary: Summary, title: str) -> Figure | None:
    """Return the figure, or None if no run gave it a point."""
    panels = _panels(plot, summary)
    if not panels:
        return None
    labels = list(dict.fromkeys(label for curves in panels.values() for label in curves))
    shown, drawn = list(panels)[:MOST_PANELS], labels[:MOST_CURVES]
    across = min(len(shown), 3) if len(shown) != 4 else 2
    down, width = -(-len(shown) // across), 3 + 3.6 * across
    beside = 0.075 * max(map(len, drawn))
    figure = Figure(figsize=(width + beside, 1.2 + 3.2 * down), layout="constrained")
    every = [pair for curves in panels.values() for curve in curves.values() for pair in curve]
    xs = list(dict.fromkeys(x for x, _ in every))
    first = None
    entries: dict[str, Artist] = {}
    for number, name in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, number, sharex=first, sharey=first)
        first = first or axes
        axes.set_title(name, fontsize=10, parse_math=False)
        _panel(axes, plot, panels[name], drawn, xs)
        if (number - 1) % across == 0:
            axes.set_ylabel(MEASURES[plot.y])
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    assert first
    if not plot.log_y:
        first.set_ylim(bottom=-0.02 * first.get_ylim()[1])
    if entries:
        figure.legend([*entries.values()], [*entries], loc="outside right center", frameon=False)
    if title:
        figure.suptitle(textwrap.fill(printable(title), int(11 * width)), parse_math=False)
    note = _caption(plot, {found[plot.y].count for _, found in every})
    if len(labels) > len(drawn) or len(panels) > len(shown):
        note += f" Only {len(drawn)} of {len(labels):,} curves and {len(shown)} of {len(panels):,}"
        note += " panels fit: summary.csv has them all."
    figure.supxlabel(textwrap.fill(note, int(16 * width)), fontsize=8, color="#555555")
    return figure


def _panels(plot: Plot, summary: Summary) -> dict[str, dict[str, Curve]]:
    usable = [
        (plain(point), found)
        for point, found in summary
        if plot.y in found and (plot.x in found or point[plot.x] is not None)
    ]
    # Against a measure of the array, the settings that pick the array run along the curve.
    along = {plot.x} if plot.x in AXES else {"t", "memory"}
    splits = [a for a in varying([p for p, _ in usable]) if a not in along and a != plot.panels]
    panels: defaultdict[str, defaultdict[str, Curve]] = defaultdict(lambda: defaultdict(list))
    for point, found in usable:
        x = point[plot.x] if plot.x in AXES else found[plot.x].mean
        panel = _named(plot.panels, point[plot.panels]) if plot.panels else ""
        label = ", ".join(filter(None, (_named(axis, point[axis]) for axis in splits)))
        panels[panel][label].append((x, found))
    return {name: dict(curves) for name, curves in panels.items()}


def _panel(
    axes: Axes, plot: Plot, curves: dict[str, Curve], drawn: list[str], xs: list[Any]
) -> None:
    named = isinstance(xs[0], str)
    for index, label in enumerate(drawn):
        curve = curves.get(label, [])
        if not curve:
            continue
        curve = curve if named else sorted(curve, key=lambda pair: pair[0])
        aside = 0.6 * ((index + 0.5) / len(drawn) - 0.5)
        at = [xs.index(x) + aside if named else x for x, _ in curve]
        means = [found[plot.y].mean for _, found in curve]
        axes.errorbar(
            at,
            means,
            yerr=list(zip(*(_reach(plot.y, found) for _, found in curve), strict=True)),
            label=label,
            color=_COLOURS[index % 7],
            marker=_MARKERS[index % 7],
            linestyle="" if named else _DASHES[index // 7],
            markersize=4,
            linewidth=1.3,
            capsize=3,
        )
        if plot.reference:
            pairs = [
                (x, f[plot.reference].mean)
                for x, (_, f) in zip(at, curve, strict=True)
                if plot.reference in f
            ]
            style = "k_" if named or len(pairs) == 1 else "k:"
            axes.plot(*zip(*pairs, strict=True), style, label=MEASURES[plot.reference], linewidth=1)
    if named:
        axes.set_xticks(range(len(xs)), xs, rotation=30, ha="right", rotation_mode="anchor")
        axes.set_xlim(-0.5, len(xs) - 0.5)
    else:
        if plot.log_x and min(xs) > 0:
            axes.set_xscale("log")
            if len(xs) <= 9:
                axes.set_xticks(xs)
                axes.set_xticks([], minor=True)
        elif all(isinstance(x, int) for x in xs):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        _format(axes.xaxis, plot.x)
    if plot.log_y and any(f[plot.y].mean > 0 for curve in curves.values() for _, f in curve):
        axes.set_yscale("log", nonpositive="mask")
    _format(axes.yaxis, plot.y)
    axes.set_xlabel(AXES[plot.x].label if plot.x in AXES else MEASURES[plot.x])
    add_grid(axes)


def _reach(measure: str, found: dict[str, Estimate]) -> tuple[float, float]:
    """Return an error bar's length below the mean, and above."""
    own = found[measure]
    if measure == "success_rate" and own.count == 1:
        low, high = found["interval_low"].mean, found["interval_high"].mean
    elif own.low is None or own.high is None:
        return 0, 0
    else:
        low, high = own.low, min(own.high, 1) if _is_share(measure) else own.high
    return max(0, own.mean - max(low, 0)), max(0, high - own.mean)


def _caption(plot: Plot, counts: set[int]) -> str:
    if counts == {1}:
        exact = plot.y == "success_rate"
        return "Bars: the audit's exact intervals." if exact else "One run a point: no error bars."
    repeats = f"{min(counts):,} to " * (len(counts) > 1) + f"{max(counts):,}"
    return f"Means of {repeats} repeats. Bars: 95% confidence intervals."


def _is_share(name: str) -> bool:
    return name in _PER_CENT or name.endswith("_share")


def _text(name: str, value: float) -> str:
    if name == "file_size" or name.endswith("_bytes"):
        return human_bytes(value).replace(".0 ", " ")
    return f"{100 * value:.6g}%" if _is_share(name) else f"{value:,.6g}"


def _named(axis: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return "as shipped" if (axis, value) == ("weaken", "none") else value.lstrip("_")
    return f"{axis} = {_text(axis, value)}"


def _format(axis: Axis, name: str) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: _text(name, value)))
    axis.set_minor_formatter(NullFormatter())
