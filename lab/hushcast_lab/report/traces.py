"""The outlines of the page's charts of a round over time, each in a box of 100 by 100."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hushcast_lab.report.charts import tick_step
from hushcast_lab.report.schema import LinkReport, Trace
from hushcast_lab.report.wording import bit_rate


@dataclass(frozen=True)
class Chart:
    """One panel."""

    title: str
    top: str
    """What the upper edge stands for."""
    areas: list[tuple[str, str]]
    """Each series' class and SVG path, from the back to the front."""
    limit: float | None = None
    """Where a dashed line goes, from the top."""
    note: str = ""


def trace_charts(trace: Trace, link: LinkReport | None) -> list[Chart]:
    """Return the sending rate, the queue if a link has one, and the repairs."""
    kinds = ("signal", "repair", "private")
    stacked = np.cumsum([trace["data_rate"], trace["repair_rate"], trace["tls_rate"]], axis=0)
    speed, peak = link["rate"] if link else None, float(stacked.max())
    # A first burst at the host's own speed would flatten all the rest.
    top = 1.5 * speed if speed else _ceiling(peak)
    areas = [(kind, _area(row, top)) for kind, row in zip(kinds, stacked, strict=True)][::-1]
    note = f"The dashed line is the link’s {bit_rate(speed)}." if speed else ""
    note += f" The peak of {bit_rate(peak)} is cut off." if peak > top else ""
    charts = [Chart("Sending rate", bit_rate(top), areas, 100 / 3 if speed else None, note)]
    if link and (speed or link["user_rates"]):
        queues = {"own": trace["user_queue_seconds"], "queue": trace["queue_seconds"]}
        top = _ceiling(1000 * max(1.2 * link["queue_seconds"], *map(max, queues.values()))) / 1000
        areas = [(kind, _area(series, top)) for kind, series in queues.items()]
        note = "At the dashed line a queue is full. "
        note += f"Datagrams dropped for want of room: {sum(trace['dropped']):,}."
        limit = 100 - 100 * link["queue_seconds"] / top
        charts.append(Chart("Queue", f"{1000 * top:g} ms", areas, limit, note))
    peak = max(trace["repair_rate"])
    areas = [("repair", _area(trace["repair_rate"], top := _ceiling(peak)))]
    charts.append(
        Chart("Repairs", bit_rate(top) if peak else "", areas, None, "None." * (not peak))
    )
    return charts


def trace_ticks(trace: Trace) -> list[tuple[float, str]]:
    """Return each tick's place, in per cent, and its label."""
    span = trace["step_seconds"] * len(trace["data_rate"])
    step, (scale, unit) = tick_step(span), (1000, "ms") if span < 1 else (1, "s")
    ticks = range(math.ceil(span / step))
    return [(100 * n * step / span, f"{n * step * scale:g} {unit}" if n else "0") for n in ticks]


def _ceiling(value: float) -> float:
    """Return a round number that is at least `value`, and above 0."""
    step = tick_step(max(value, 1))
    return step * math.ceil(max(value, 1) / step)


def _area(values: Sequence[float], top: float) -> str:
    width = 100 / len(values)
    steps = "".join(f"V{max(0, 100 - 100 * value / top):.1f}h{width:.4g}" for value in values)
    return f"M0 100{steps}V100z"
