"""Placement delivery arrays (PDAs) and secure ones (SPDAs): types, rules and constructions."""

from hushcast.arrays.array import PDA, SPDA, Array
from hushcast.arrays.families import family_a, family_b, group
from hushcast.arrays.lifting import lift, underlying_pda
from hushcast.arrays.paper import mn_array, mn_shape, paper_array, paper_shape
from hushcast.arrays.rules import STAR, ArrayError
from hushcast.arrays.shape import Shape, rate_bound

__all__ = [
    "PDA",
    "SPDA",
    "STAR",
    "Array",
    "ArrayError",
    "Shape",
    "family_a",
    "family_b",
    "group",
    "lift",
    "mn_array",
    "mn_shape",
    "paper_array",
    "paper_shape",
    "rate_bound",
    "underlying_pda",
]
