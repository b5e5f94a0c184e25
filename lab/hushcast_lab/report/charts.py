"""The numbers behind the page's charts, and the widths of their bars in per cent."""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from statistics import fmean
from typing import Any, TypeAlias

Json: TypeAlias = dict[str, Any]

MOST_ROUNDS = 100
MOST_TIMELINES = 4000
_PEAK = {
    "signal": ("Signals", "The XORs of packets, each as long as the longest file’s packet."),
    "header": ("Headers", "They tell a signal’s users what it holds."),
    "framing": ("Framing", "Each datagram’s own header and tag, and the last one’s filler."),
    "repair": ("Repairs", "Datagrams multicast to make up for loss."),
    "private": ("Private messages", "All that crossed the users’ TLS channels during delivery."),
}
_MOMENTS = ("asked", "announced", "received", "verified")
_PHASES = ("waiting", "receiving", "finishing")


def failed(user: Json) -> bool:
    """Return whether a user asked for a file and did not get it."""
    return user["name"] is not None and not user["verified"]


def costs(report: Json) -> Json:
    """Return the mean bytes of a round by kind, beside theory and unicast."""
    rounds = report["rounds"]

    def mean(kind: str) -> float:
        return fmean(round[f"{kind}_bytes"] for round in rounds)

    amounts = {kind: mean(kind) for kind in _PEAK}
    # A round that broke off sent less than its signals and headers amount to.
    planned = amounts["signal"] + amounts["header"]
    sent = mean("multicast") - amounts["repair"] - amounts["framing"]
    for kind in ("signal", "header"):
        amounts[kind] *= min(1, sent / planned) if planned else 0
    peak = mean("multicast") + mean("private")
    rivals = {kind: mean(kind) for kind in ("theory", "unicast", "unpadded_unicast")}
    return {
        "kinds": [
            {"kind": kind, "label": label, "what": what, "bytes": amounts[kind]}
            for kind, (label, what) in _PEAK.items()
        ],
        "peak": peak,
        **rivals,
        "offpeak": mean("offpeak"),
        "probe": mean("probe"),
        "wire_rate": (mean("multicast") or peak) / (report["longest_file_bytes"] or math.inf),
        "saving": 1 - peak / rivals["unicast"] if rivals["unicast"] else None,
        "widest": max(peak, *rivals.values(), 1),
    }


def rounds_shown(report: Json) -> list[Json]:
    """Return the rounds that get a timeline. A long run keeps its failures, then its start."""
    room = max(1, min(MOST_ROUNDS, MOST_TIMELINES // report["users"]))
    ranked = sorted(report["rounds"], key=lambda round: not any(map(failed, round["users"])))
    return sorted(ranked[:room], key=lambda round: round["round"])


def timeline(round: Json) -> Json:
    """Return a round with a bar for each user, on an axis whose zero is the last request."""
    times = [at for user in round["users"] for at in user.get("seconds", {}).values()]
    start, end = min(times, default=0.0), max(times, default=0.0)
    span = max(end - start, 1e-3)

    def place(seconds: float) -> float:
        return 100 * (seconds - start) / span

    def phases(user: Json) -> list[Json]:
        moments = [user["seconds"][name] for name in _MOMENTS] if user["verified"] else []
        return [
            {"name": name, "left": place(a), "width": 100 * max(0, b - a) / span, "seconds": b - a}
            for name, (a, b) in zip(_PHASES, pairwise(moments), strict=False)
        ]

    step = _tick_step(span)
    ticks = range(math.ceil(start / step), math.floor(end / step) + 1) if times else ()
    scale, unit = (1000, "ms") if span < 1 else (1, "s")
    return round | {
        "users": [user | {"phases": phases(user)} for user in round["users"]],
        "failed": sum(map(failed, round["users"])),
        "absent": round["demands"].count(None),
        "ticks": [(place(n * step), f"{n * step * scale:g} {unit}" if n else "0") for n in ticks],
    }


def drops(report: Json) -> Json:
    """Return the dropped datagrams of all rounds: by reason, and by user and reason."""
    by_user: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for round in report["rounds"]:
        for user in round["users"]:
            by_user[user["user"]] += Counter(user.get("dropped", {}))
    return {"total": sum(by_user.values(), Counter[str]()), "users": dict(by_user)}


def _tick_step(span: float) -> float:
    power = 10.0 ** math.floor(math.log10(span / 5))
    return next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= 5)
