"""Choosing arrays for a scheme, a cache size and a cap on F, and comparing the schemes."""

from hushcast.planning.advice import Option, Plan, plan, repeat_chance
from hushcast.planning.choice import Choice, choose, chosen_earlier, select
from hushcast.planning.ratio import parse_ratio

__all__ = [
    "Choice",
    "Option",
    "Plan",
    "choose",
    "chosen_earlier",
    "parse_ratio",
    "plan",
    "repeat_chance",
    "select",
]
