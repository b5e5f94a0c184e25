"""What a run can measure: the CSV's columns, with their labels in a plot."""

from typing import TypeAlias

Row: TypeAlias = dict[str, str | float | None]
"""One run's status, measures and notes, by column."""

_DESIGN = {
    "packets": "Packets a file F",
    "memory_ratio": "Cache size M/N",
    "rate": "R in theory",
    "computational": "Secrecy rests on a cipher",
}
_DEMANDS = {
    "repeated_share": "Rounds with a repeated demand",
    "exposed_share": "Rounds that are not private",
}
_WIRE = {
    "signal_bytes": "Signals a round",
    "header_bytes": "Headers a round",
    "framing_bytes": "Framing a round",
    "repair_bytes": "Repairs a round",
    "multicast_bytes": "Multicast a round",
    "private_bytes": "Private messages a round",
    "offpeak_bytes": "Off-peak traffic a round",
    "theory_bytes": "Peak traffic in theory",
    "unicast_bytes": "Unicast with the same cache",
    "peak_rate": "Peak traffic (files)",
    "cost_ratio": "Peak traffic over theory",
    "header_share": "Headers' share of the peak traffic",
    "repair_share": "Repairs' share of the peak traffic",
}
_NETWORK = {"delivery_seconds": "Delivery (seconds)", "placement_seconds": "Placement (seconds)"}
_AUDIT = {
    "successes": "Right guesses",
    "success_rate": "Attacker's rate of success",
    "chance": "Chance",
    "interval_low": "Lower bound on success",
    "interval_high": "Upper bound on success",
    "promised": "Promised",
    "conclusive": "Conclusive",
}
_VERDICT = {"leaks": "Runs with a leak", "broken_promise": "Runs with a broken promise"}
_TIME = {"seconds": "Time to run (seconds)"}

MEASURES = _DESIGN | _DEMANDS | _WIRE | _NETWORK | _AUDIT | _VERDICT | _TIME
BY_MODE = {
    "memory": _DESIGN | _DEMANDS | _WIRE | _TIME,
    "network": _DESIGN | _DEMANDS | _WIRE | _NETWORK | _VERDICT | _TIME,
    "audit": _DESIGN | _AUDIT | _VERDICT | _TIME,
    "demands": _DESIGN | _DEMANDS | _TIME,
}
HEADLINES = {
    "memory": ["peak_rate"],
    "network": ["peak_rate", "delivery_seconds"],
    "audit": ["success_rate"],
    "demands": ["exposed_share"],
}
"""What is plotted when the file asks for no plot."""
NOTES = ("array", "workload", "verdict", "error")
