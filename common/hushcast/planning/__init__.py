"""Choosing arrays for a scheme, a cache size and a cap on F."""

from hushcast.planning.choice import Choice, choose, select
from hushcast.planning.ratio import parse_ratio

__all__ = ["Choice", "choose", "parse_ratio", "select"]
