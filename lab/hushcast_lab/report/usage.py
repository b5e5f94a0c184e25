"""Reduces a round's traffic to the uplink's bytes and a trace of the link over time."""

import math

import numpy as np

from hushcast.wire.datagram import Kind
from hushcast_lab.link.lanes import SEGMENT_BYTES, TCP_HEADERS, UDP_HEADERS
from hushcast_lab.link.traffic import QueueEvent, Traffic
from hushcast_lab.report.schema import Trace, Usage

_MOST_STEPS, _SHORTEST_STEP = 100, 0.001


def usage_of(traffic: Traffic, began_at: float, *, traced: bool = True) -> Usage:
    """Return what crossed the relay from the round's start.

    Args:
        traffic: What the relay saw.
        began_at: When the server began the round, in seconds since the epoch.
        traced: Whether to include the trace.
    """
    uplink = sum(event.length for event in traffic.tls if event.from_user and event.at >= began_at)
    usage: Usage = {"uplink_bytes": uplink}
    if traced:
        usage["trace"] = _trace(traffic, began_at)
    return usage


def _trace(traffic: Traffic, start: float) -> Trace:
    runs = [run for run in traffic.multicast if run.at >= start and run.kind != Kind.PROBE]
    records = [e for e in traffic.tls if e.length and not e.from_user and e.at >= start]
    span = max([start, *(run.at for run in runs), *(record.at for record in records)]) - start
    step = max(_SHORTEST_STEP, math.ceil(1000 * span / (_MOST_STEPS - 1)) / 1000)
    count = int(span / step) + 1

    def sums(amounts: list[tuple[float, int]], scale: float) -> list[int]:
        totals = np.zeros(count)
        for at, amount in amounts:
            totals[min(count - 1, int((at - start) / step))] += amount
        return [round(total * scale) for total in totals]

    def multicast(repairs: bool) -> list[int]:
        chosen = (run for run in runs if (run.kind == Kind.REPAIR) == repairs)
        return sums([(r.at, r.length + UDP_HEADERS * r.datagrams) for r in chosen], 8 / step)

    tls = [(e.at, e.length + TCP_HEADERS * -(-e.length // SEGMENT_BYTES)) for e in records]
    queues = [event for event in traffic.queues if event.at >= start]
    return {
        "step_seconds": step,
        "data_rate": multicast(repairs=False),
        "repair_rate": multicast(repairs=True),
        "tls_rate": sums(tls, 8 / step),
        "queue_seconds": _deepest([e for e in queues if e.user is None], start, step, count),
        "user_queue_seconds": _deepest(
            [e for e in queues if e.user is not None], start, step, count
        ),
        "dropped": sums([(event.at, event.dropped) for event in queues], 1),
        "missed": traffic.missed,
    }


def _deepest(events: list[QueueEvent], start: float, step: float, count: int) -> list[float]:
    """Return the longest queue in each step. Between events, a queue drains in real time."""
    deepest, empty_at = np.zeros(count), np.zeros(count + 1)
    for at, _, seconds, _ in events:
        index = min(count - 1, int((at - start) / step))
        deepest[index] = max(deepest[index], seconds)
        empty_at[index + 1] = max(empty_at[index + 1], at - start + seconds)
    left_over = np.maximum.accumulate(empty_at)[:count] - step * np.arange(count)
    return [round(float(seconds), 5) for seconds in np.maximum(deepest, left_over)]
