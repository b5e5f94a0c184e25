"""The page's two plots. A scheme has one colour and one marker in both."""

import warnings
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from hushcast_lab.compare import wording
from hushcast_lab.compare.results import Comparison
from hushcast_lab.figures.style import add_grid, rendered

# Okabe and Ito's colours. Seven markers against six colours keep 42 schemes apart.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "osD^vPX"
_LONGEST_LABEL = 24


def rate_plot(comparison: Comparison) -> bytes:
    """Return an SVG of each scheme's rate on the wire against its F, above the lower bound."""
    axes, rows = _axes(), comparison.rows
    for number, row in enumerate(rows):
        # Unequal sizes let schemes with the same figures show through each other.
        size = 6 + 3 * sum(
            other.costs.packets == row.costs.packets
            and 0.95 < other.wire_rate / row.wire_rate < 1.05
            for other in rows[:number]
        )
        axes.plot(row.costs.packets, row.wire_rate, linestyle="", markersize=size, **_style(number))
    labels = [wording.name(row) for row in rows]
    if least := max(wording.bounds(comparison.workload).values()):
        axes.axhline(least, color="black", linestyle="--", linewidth=0.9)
        labels.append("lower bound")
    axes.set(xscale="log", xlabel="Packets in a file, F", ylabel="Rate on the wire (files)")
    axes.set_xlim(0.7, max(12, 1.6 * max(row.costs.packets for row in rows)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    return _finished(axes, labels)


def total_plot(comparison: Comparison) -> bytes:
    """Return an SVG of each scheme's bytes so far, as a multiple of plain downloads."""
    axes, workload, rows = _axes(), comparison.workload, comparison.rows
    rounds = np.arange(1, workload.rounds + 1)
    downloads = np.maximum(list(accumulate(workload.download_bytes)), 1)
    step = max(1, workload.rounds // 4)
    for number, row in enumerate(rows):
        totals = np.cumsum(np.add(row.costs.offpeak, row.costs.peak)) / downloads
        marked = slice(number % step, None, step)
        axes.plot(rounds, totals, linewidth=1, markersize=6, markevery=marked, **_style(number))
    axes.axhline(1, color="black", linestyle="--", linewidth=0.9)
    axes.set(xlabel="Rounds", ylabel="All bytes so far ÷ plain downloads")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=(1, 2, 5, 10)))
    return _finished(axes, [*map(wording.name, rows), "plain downloads"])


def _axes() -> Axes:
    axes = Figure(figsize=(5.2, 4.8), layout="constrained").subplots()
    axes.set_yscale("log")
    add_grid(axes)
    return axes


def _style(number: int) -> dict[str, Any]:
    colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
    return {"color": colour, "marker": marker, "fillstyle": "none"}


def _finished(axes: Axes, labels: list[str]) -> bytes:
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    figure = axes.figure
    assert isinstance(figure, Figure)
    places = [str(number) for number in range(len(labels))]
    legend = figure.legend(
        axes.lines, places, loc="outside lower center", ncols=3, frameon=False, fontsize=9
    )
    # Set afterwards, since a legend would hide a name that starts with _, and typeset one with $.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        short = label if len(label) <= _LONGEST_LABEL else f"…{label[1 - _LONGEST_LABEL :]}"
        text.set(text=short, parse_math=False)
    for handle in legend.get_lines():
        handle.set_markersize(6)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return rendered(figure, "svg")
