"""The numbers behind the page's charts, and the widths of their bars in per cent."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any

from hushcast_lab.report.schema import MOMENTS, Report, RoundReport, UserReport

MOST_ROUNDS = 100
MOST_TIMELINES = 4000
_PEAK = {
    "signal": ("Signals", "The XORs of packets, each as long as the longest file’s packet."),
    "header": ("Headers", "They tell a signal’s users what it holds."),
    "framing": ("Framing", "Each datagram’s own header and tag, and the last one’s filler."),
    "repair": ("Repairs", "Datagrams multicast to make up for loss."),
    "private": ("Private messages", "All that crossed the users’ TLS channels during delivery."),
}
_PHASES = ("waiting", "receiving", "finishing")


def failed(user: UserReport) -> bool:
    """Return whether a user asked for a file and did not get it."""
    return user["name"] is not None and not user["verified"]


class Costs:
    """The mean bytes of a round, beside theory and unicast. `mean` has each `*_bytes` key's."""

    def __init__(self, report: Report) -> None:
        rounds: Sequence[Mapping[str, Any]] = report["rounds"]
        kinds = (key.removesuffix("_bytes") for key in rounds[0] if key.endswith("_bytes"))
        self.mean = mean = {kind: fmean(r[f"{kind}_bytes"] for r in rounds) for kind in kinds}
        self.peak = peak = mean["multicast"] + mean["private"]
        self.wire_rate = (mean["multicast"] or peak) / (report["longest_file_bytes"] or math.inf)
        self.saving = 1 - peak / mean["unicast"] if mean["unicast"] else None
        self.much_padding = mean["unpadded_unicast"] < 0.9 * mean["unicast"]
        self.widest = max(peak, mean["theory"], mean["unicast"], 1)
        # A round that broke off sent less than its signals and headers amount to.
        planned = mean["signal"] + mean["header"]
        sent = mean["multicast"] - mean["repair"] - mean["framing"]
        share = min(1, sent / planned) if planned else 0
        amounts = mean | {kind: mean[kind] * share for kind in ("signal", "header")}
        self.kinds = [
            {"kind": kind, "label": label, "what": what, "bytes": amounts[kind]}
            for kind, (label, what) in _PEAK.items()
        ]


def rounds_shown(report: Report) -> list[RoundReport]:
    """Return the rounds that get a timeline. A long run keeps its failures, then its start."""
    room = max(1, min(MOST_ROUNDS, MOST_TIMELINES // report["users"]))
    ranked = sorted(report["rounds"], key=lambda round: not any(map(failed, round["users"])))
    return sorted(ranked[:room], key=lambda round: round["round"])


def timeline(round: RoundReport) -> dict[str, object]:
    """Return a round with a bar for each user, on an axis whose zero is the last request."""
    times = [at for user in round["users"] for at in user.get("seconds", {}).values()]
    start, end = min(times, default=0.0), max(times, default=0.0)
    span = max(end - start, 1e-3)

    def place(seconds: float) -> float:
        return 100 * (seconds - start) / span

    def phases(user: UserReport) -> list[dict[str, object]]:
        moments = [user["seconds"][name] for name in MOMENTS] if user["verified"] else []
        return [
            {"name": name, "left": place(a), "width": 100 * max(0, b - a) / span, "seconds": b - a}
            for name, (a, b) in zip(_PHASES, pairwise(moments), strict=False)
        ]

    step = tick_step(span)
    ticks = range(math.ceil(start / step), math.floor(end / step) + 1) if times else ()
    scale, unit = (1000, "ms") if span < 1 else (1, "s")
    return {
        **round,
        "users": [{**user, "phases": phases(user)} for user in round["users"]],
        "failed": sum(map(failed, round["users"])),
        "absent": round["demands"].count(None),
        "ticks": [(place(n * step), f"{n * step * scale:g} {unit}" if n else "0") for n in ticks],
    }


def drops(report: Report) -> dict[str, object]:
    """Return the dropped datagrams of all rounds: by reason, and by user and reason."""
    by_user: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for round in report["rounds"]:
        for user in round["users"]:
            by_user[user["user"]] += Counter(user.get("dropped", {}))
    return {"total": sum(by_user.values(), Counter[str]()), "users": dict(by_user)}


def tick_step(span: float) -> float:
    """Return a round step that cuts a span into at most five."""
    power = 10.0 ** math.floor(math.log10(span / 5))
    return next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= 5)
