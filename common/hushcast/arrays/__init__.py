"""Placement delivery arrays (PDAs) and secure ones (SPDAs): types, rules and constructions."""

from hushcast.arrays.array import PDA, SPDA, Array
from hushcast.arrays.bounds import cut_set_bound, yma_bound
from hushcast.arrays.combining import kronecker, kronecker_shape, stretch, stretch_shape
from hushcast.arrays.export import to_csv, to_json, to_latex
from hushcast.arrays.expression import build_array
from hushcast.arrays.families import family_a, family_b, group
from hushcast.arrays.lifting import lift, underlying_pda
from hushcast.arrays.paper import mn_array, mn_shape, paper_array, paper_shape
from hushcast.arrays.reading.parse import ArrayWarning, parse_array, read_array
from hushcast.arrays.rules import STAR, ArrayError
from hushcast.arrays.shape import Shape, rate_bound
from hushcast.arrays.wide_families import (
    grid_array,
    grid_shape,
    orthogonal_array,
    orthogonal_shape,
    subset_array,
    subset_shape,
)

__all__ = [
    "PDA",
    "SPDA",
    "STAR",
    "Array",
    "ArrayError",
    "ArrayWarning",
    "Shape",
    "build_array",
    "cut_set_bound",
    "family_a",
    "family_b",
    "grid_array",
    "grid_shape",
    "group",
    "kronecker",
    "kronecker_shape",
    "lift",
    "mn_array",
    "mn_shape",
    "orthogonal_array",
    "orthogonal_shape",
    "paper_array",
    "paper_shape",
    "parse_array",
    "rate_bound",
    "read_array",
    "stretch",
    "stretch_shape",
    "subset_array",
    "subset_shape",
    "to_csv",
    "to_json",
    "to_latex",
    "underlying_pda",
    "yma_bound",
]
