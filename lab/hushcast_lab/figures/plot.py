"""Drawing the comparison: F on the left and R on the right, both over M/N."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from hushcast.planning.caps import packet_cap
from hushcast.planning.comparison import Point
from hushcast_lab.figures.style import add_grid

# Okabe and Ito's colours, with a marker or a dash for each series so that grey print works too.
_STYLES: dict[str, dict[str, Any]] = {
    "paper": {"color": "#D55E00", "marker": "o", "linestyle": "", "zorder": 5},
    "lifted-mn": {"color": "#009E73", "marker": "s", "linestyle": "", "fillstyle": "none"},
    "planned": {"color": "#000000", "marker": "+", "linestyle": "", "zorder": 6},
    "privacy-key": {"color": "#CC79A7", "linestyle": "-"},
    "non-private": {"color": "#666666", "linestyle": ":"},
    "lower-bound": {"color": "#000000", "linestyle": "--", "linewidth": 0.9},
    "cut-set": {"color": "#000000", "linestyle": (0, (6, 2, 1, 2, 1, 2)), "linewidth": 0.9},
    "yma": {"color": "#999999", "linestyle": "-", "linewidth": 3, "alpha": 0.5, "zorder": 1.5},
}
# Sharing between two arrays is a straight line, which a logarithmic axis has to bend.
_SHARED = ("privacy-key", "non-private")
_MARKER_SIZES = {"paper": 5.0, "lifted-mn": 8.0, "planned": 8.0}
_RIVAL_COLOURS = ("#0072B2", "#E69F00", "#56B4E9", "#8C6D31", "#6A3D9A", "#B2B200")
_RIVAL_DASHES = ("-", "-.")


def draw(users: int, points: list[Point]) -> Figure:
    """Return the two panels, with one legend under them.

    Args:
        users: K, the number of users.
        points: What `comparison` returned.
    """
    figure = Figure(figsize=(10, 5), layout="constrained")
    packets, rate = figure.subplots(1, 2)
    for label, style, series in _series(users, points):
        sized = [p for p in series if p.log10_packets is not None]
        if sized:
            packets.plot([p.memory_ratio for p in sized], [p.log10_packets for p in sized], **style)
        memory, sent = np.array([(p.memory_ratio, p.rate) for p in series]).T
        if series[0].series in _SHARED:
            between = np.union1d(memory, np.linspace(memory[0], memory[-1], 400))
            memory, sent = between, np.interp(between, memory, sent)
        rate.plot(memory[sent > 0], sent[sent > 0], label=label, **style)
    packets.set(title=f"Packets a file, K = {users:,}", ylabel="$\\log_{10} F$")
    rate.set(title=f"Peak traffic, K = {users:,}", ylabel="Rate R (files)")
    for axes in (packets, rate):
        axes.set(xlabel="Cache size M/N", xlim=(0, 1.01))
        add_grid(axes)
    packets.set_ylim(bottom=0)
    rate.set_yscale("log")
    rate.set_ylim(0.4 / (users + 1), 1.3 * users)
    rate.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if users < 50 else (1,)))
    rate.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    rate.yaxis.set_minor_formatter(NullFormatter())
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _series(users: int, points: list[Point]) -> Iterator[tuple[str, dict[str, Any], list[Point]]]:
    labels = {
        "paper": "SPDA, the paper's arrays",
        "lifted-mn": "SPDA, lifted MN arrays",
        "planned": f"SPDA, best with F ≤ {packet_cap(users, 1, None):,}",
        "wan-caire": "Wan and Caire",
        "privacy-key": "privacy-key on MN",
        "non-private": "Non-private optimum (MN)",
        "lower-bound": "The paper's bound",
        "cut-set": "Cut-set bound",
        "yma": "Yu, Maddah-Ali and Avestimehr's bound",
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
        label = labels[name] + (f", N = {files:,}" if files else "")
        yield label + (f" (binds {series[0].binds})" if series[0].binds else ""), style, series
