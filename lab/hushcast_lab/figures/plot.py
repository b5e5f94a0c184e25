"""Drawing the comparison: F on the left and R on the right, both over M/N."""

import io
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from hushcast.planning.caps import packet_cap
from hushcast.planning.comparison import Point

# Okabe and Ito's colours, with a marker or a dash for each series so that grey print works too.
_STYLES: dict[str, dict[str, Any]] = {
    "paper": {"color": "#D55E00", "marker": "o", "linestyle": "", "zorder": 5},
    "lifted-mn": {"color": "#009E73", "marker": "s", "linestyle": "", "fillstyle": "none"},
    "planned": {"color": "#000000", "marker": "+", "linestyle": "", "zorder": 6},
    "privacy-key": {"color": "#CC79A7", "linestyle": "-"},
    "non-private": {"color": "#666666", "linestyle": ":"},
    "lower-bound": {"color": "#000000", "linestyle": "--", "linewidth": 0.9},
}
_MARKER_SIZES = {"paper": 5.0, "lifted-mn": 8.0, "planned": 8.0}
_RIVAL_COLOURS = ("#0072B2", "#E69F00", "#56B4E9", "#8C6D31", "#6A3D9A", "#B2B200")
_RIVAL_DASHES = ("-", "-.")
# No dates and fixed ids, so that the same figure is the same file. Type 42 fonts suit publishers.
_METADATA: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SETTINGS: dict[Any, Any] = {"svg.hashsalt": "hushcast", "pdf.fonttype": 42}


def draw(users: int, points: list[Point]) -> Figure:
    """Return the two panels, with one legend under them.

    Args:
        users: K, the number of users.
        points: What `comparison` returned.
    """
    figure = Figure(figsize=(10, 4.7), layout="constrained")
    packets, rate = figure.subplots(1, 2)
    for label, style, series in _series(users, points):
        sized = [p for p in series if p.log10_packets is not None]
        if sized:
            packets.plot([p.memory_ratio for p in sized], [p.log10_packets for p in sized], **style)
        sent = [p for p in series if p.rate > 0]
        rate.plot([p.memory_ratio for p in sent], [p.rate for p in sent], label=label, **style)
    _dress(packets, f"Packets a file, K = {users:,}", "$\\log_{10} F$")
    _dress(rate, f"Peak traffic, K = {users:,}", "Rate R (files)")
    packets.set_ylim(bottom=0)
    rate.set_yscale("log")
    rate.set_ylim(0.4 / (users + 1), 1.3 * users)
    rate.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if users < 50 else (1,)))
    rate.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    rate.yaxis.set_minor_formatter(NullFormatter())
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def rendered(figure: Figure, form: str) -> bytes:
    """Return the figure as "svg", "pdf" or "png".

    Args:
        figure: What `draw` returned.
        form: The file format.
    """
    data = io.BytesIO()
    with matplotlib.rc_context(_SETTINGS):
        figure.savefig(data, format=form, dpi=180, metadata=_METADATA.get(form))
    return data.getvalue()


def _series(users: int, points: list[Point]) -> Iterator[tuple[str, dict[str, Any], list[Point]]]:
    labels = {
        "paper": "SPDA, the paper's arrays",
        "lifted-mn": "SPDA, lifted MN arrays",
        "planned": f"SPDA, best with F ≤ {packet_cap(users, 1, None):,}",
        "wan-caire": "Wan and Caire",
        "privacy-key": "privacy-key on MN",
        "non-private": "Non-private optimum (MN)",
        "lower-bound": "SPDA lower bound",
    }
    rivals = 0
    for (name, files), grouped in groupby(points, lambda point: (point.series, point.files)):
        series = list(grouped)
        style: dict[str, Any]
        if name == "wan-caire":
            style = {"color": _RIVAL_COLOURS[rivals], "linestyle": _RIVAL_DASHES[rivals % 2]}
            style["marker"] = "." if len(series) == 1 else ""
            rivals += 1
        else:
            style = dict(_STYLES[name])
        if name in _MARKER_SIZES:
            style |= {"markersize": _MARKER_SIZES[name] * (0.5 if len(series) > 30 else 1)}
        yield labels[name] + (f", N = {files:,}" if files else ""), style, series


def _dress(axes: Axes, title: str, label: str) -> None:
    axes.set(title=title, xlabel="Cache size M/N", ylabel=label, xlim=(0, 1.01))
    axes.grid(color="#E5E5E5", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
