"""Scoring a wiretapper's findings against the true demands, which it never saw."""

from collections.abc import Sequence
from typing import Any

from hushcast.text import human_bytes

_FOUND = {
    "content": "recognised the library's content",
    "bias": "found bytes that no pad covers",
    "reused-pads": "found pads reused or missing",
    "sizes": "read demands off the lengths of requests",
}


def score(
    findings: dict[str, Any], demands: Sequence[Sequence[str | None]], deployment: int | None = None
) -> dict[str, Any]:
    """Return the verdict on one deployment: the busiest in the capture, unless one is named.

    `demands` has the true names for each round from 0, with None for an absent user. A demand is
    *named* when the evidence left one file and it is the right one, so a lucky blind guess counts
    for nothing.
    """
    heard = [d for d in findings["deployments"] if deployment in (None, d["deployment"])]
    own: dict[str, Any] = heard[0] if heard else {"datagrams": 0, "captured_bytes": 0}
    named = narrowed = 0
    for entry in own.get("rounds", ()):
        truth = demands[entry["round"]] if entry["round"] < len(demands) else []
        for guess, name in zip(entry["guesses"], truth, strict=False):
            if name in guess["shortlist"]:
                named += guess["among"] == 1
                narrowed += guess["among"] > 1
    total = sum(name is not None for names in demands for name in names)
    checks = [*own.get("checks", ()), *filter(lambda c: c["ran"], [findings["lengths"]])]
    leaking = [check["check"] for check in checks if check["leaks"]]
    found = [_FOUND[name] for name in leaking if name in _FOUND]
    if named:
        found.insert(0, f"named {named} of {total} demands")
    if narrowed:
        found.insert(bool(named), f"narrowed {narrowed} of {total} demands to a shortlist")
    if "demands" in leaking and not (named or narrowed):
        found.append("could read the headers")
    return {
        "leaks": bool(leaking),
        "summary": _summary(own, found, [check["check"] for check in checks if not check["ran"]]),
        "datagrams": own["datagrams"],
        "captured_bytes": own["captured_bytes"],
        "demands_named": named,
        "demands_narrowed": narrowed,
        "demands_total": total,
        "leaking": leaking,
        "details": [
            *(f"{check['check']}: {check['detail']}" for check in checks),
            *own.get("notes", ()),
            *findings["notes"],
        ],
        "findings": findings | {key: own[key] for key in ("sample", "histogram") if key in own},
    }


def _summary(own: dict[str, Any], found: list[str], skipped: list[str]) -> str:
    if found:
        listed = f"{', '.join(found[:-1])} and {found[-1]}" if len(found) > 1 else found[0]
        return f"The wiretapper {listed}."
    if not own.get("rounds"):
        return "The wiretapper heard no signal, so it had nothing to test."
    heard = f"{own['datagrams']:,} datagrams ({human_bytes(own['captured_bytes'])})"
    caveat = f" It could not fully test: {', '.join(skipped)}." if skipped else ""
    return f"The wiretapper recorded {heard} and found nothing.{caveat}"
