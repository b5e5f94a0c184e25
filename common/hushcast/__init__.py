"""Secure, demand-private coded caching: arrays, bounds, schemes, and a whole round in memory.

>>> import hushcast
>>> hushcast.paper_array(4, 1).rate
Fraction(6, 7)
>>> library = {"a": b"alpha", "b": b"bravo", "c": b"charlie", "d": b"delta"}
>>> hushcast.simulate(library, users=3, t=1).deliver(["c", "a", "d"]).files
[b'charlie', b'alpha', b'delta']

The names in `__all__` are the public API. Everything else may change between releases.
"""

from hushcast.api import DesignOptions, make_design, simulate
from hushcast.arrays import (
    PDA,
    SPDA,
    STAR,
    Array,
    ArrayError,
    Shape,
    family_a,
    family_b,
    group,
    lift,
    mn_array,
    paper_array,
    paper_shape,
    parse_array,
    rate_bound,
    to_csv,
    to_json,
    to_latex,
)
from hushcast.arrays.candidates import ArraySpec
from hushcast.catalog import Catalog
from hushcast.coding.section import Holdings
from hushcast.design import Design, Pads, Part, Weakening
from hushcast.entropy import Entropy
from hushcast.errors import HushcastError, InputError, ProtocolError, RunError
from hushcast.guarantees import Guarantee
from hushcast.planning import Choice, select
from hushcast.planning.sharing import PlannedPart
from hushcast.recipe import Precoding, Recipe, Source, Terms
from hushcast.schemes import Dimensions, Received, Scheme
from hushcast.simulation import Round, Simulation

__all__ = [
    "PDA",
    "SPDA",
    "STAR",
    "Array",
    "ArrayError",
    "ArraySpec",
    "Catalog",
    "Choice",
    "Design",
    "DesignOptions",
    "Dimensions",
    "Entropy",
    "Guarantee",
    "Holdings",
    "HushcastError",
    "InputError",
    "Pads",
    "Part",
    "PlannedPart",
    "Precoding",
    "ProtocolError",
    "Received",
    "Recipe",
    "Round",
    "RunError",
    "Scheme",
    "Shape",
    "Simulation",
    "Source",
    "Terms",
    "Weakening",
    "family_a",
    "family_b",
    "group",
    "lift",
    "make_design",
    "mn_array",
    "paper_array",
    "paper_shape",
    "parse_array",
    "rate_bound",
    "select",
    "simulate",
    "to_csv",
    "to_json",
    "to_latex",
]
