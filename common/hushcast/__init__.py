"""Secure, demand-private coded caching: arrays, bounds, schemes, and a whole round in memory.

>>> import hushcast
>>> hushcast.paper_array(4, 1).rate
Fraction(6, 7)
>>> library = {"a": b"alpha", "b": b"bravo", "c": b"charlie", "d": b"delta"}
>>> hushcast.simulate(library, users=3, t=1).deliver(["c", "a", "d"]).files
[b'charlie', b'alpha', b'delta']

The names in `__all__` are the public API. Everything else may change between releases.
"""

from hushcast import arrays, planning
from hushcast.api import DesignOptions, make_design, plan, simulate
from hushcast.arguments import checking_arguments
from hushcast.arrays import PDA, SPDA, STAR, Array, ArrayError, Shape
from hushcast.arrays.candidates import ArraySpec
from hushcast.arrays.reading.parse import ArrayWarning, as_array, parse_array, read_array
from hushcast.catalog import Catalog
from hushcast.coding.section import Holdings
from hushcast.design import Design, Pads, Part, PartRow, Weakening
from hushcast.entropy import Entropy
from hushcast.errors import HushcastError, InputError, ProtocolError, RunError
from hushcast.explaining.explanation import Explanation
from hushcast.explaining.signals import Signal, Signals
from hushcast.guarantees import Guarantee
from hushcast.planning import Choice, Option
from hushcast.planning.sharing import PlannedPart
from hushcast.plans import Plan, PlanRow
from hushcast.recipe import Precoding, Recipe, Source, Terms
from hushcast.schemes import Dimensions, Received, Scheme
from hushcast.simulation import Round, Simulation, UserRow

build_array = checking_arguments(arrays.build_array)
cut_set_bound = checking_arguments(arrays.cut_set_bound)
family_a = checking_arguments(arrays.family_a)
family_b = checking_arguments(arrays.family_b)
grid_array = checking_arguments(arrays.grid_array)
grid_shape = checking_arguments(arrays.grid_shape)
group = checking_arguments(arrays.group)
kronecker = checking_arguments(arrays.kronecker)
kronecker_shape = checking_arguments(arrays.kronecker_shape)
lift = checking_arguments(arrays.lift)
mn_array = checking_arguments(arrays.mn_array)
orthogonal_array = checking_arguments(arrays.orthogonal_array)
orthogonal_shape = checking_arguments(arrays.orthogonal_shape)
paper_array = checking_arguments(arrays.paper_array)
paper_shape = checking_arguments(arrays.paper_shape)
rate_bound = checking_arguments(arrays.rate_bound)
stretch = checking_arguments(arrays.stretch)
stretch_shape = checking_arguments(arrays.stretch_shape)
subset_array = checking_arguments(arrays.subset_array)
subset_shape = checking_arguments(arrays.subset_shape)
to_csv = checking_arguments(arrays.to_csv)
to_json = checking_arguments(arrays.to_json)
to_latex = checking_arguments(arrays.to_latex)
yma_bound = checking_arguments(arrays.yma_bound)
select = checking_arguments(planning.select)

__all__ = [
    "PDA",
    "SPDA",
    "STAR",
    "Array",
    "ArrayError",
    "ArraySpec",
    "ArrayWarning",
    "Catalog",
    "Choice",
    "Design",
    "DesignOptions",
    "Dimensions",
    "Entropy",
    "Explanation",
    "Guarantee",
    "Holdings",
    "HushcastError",
    "InputError",
    "Option",
    "Pads",
    "Part",
    "PartRow",
    "Plan",
    "PlanRow",
    "PlannedPart",
    "Precoding",
    "ProtocolError",
    "Received",
    "Recipe",
    "Round",
    "RunError",
    "Scheme",
    "Shape",
    "Signal",
    "Signals",
    "Simulation",
    "Source",
    "Terms",
    "UserRow",
    "Weakening",
    "as_array",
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
    "make_design",
    "mn_array",
    "orthogonal_array",
    "orthogonal_shape",
    "paper_array",
    "paper_shape",
    "parse_array",
    "plan",
    "rate_bound",
    "read_array",
    "select",
    "simulate",
    "stretch",
    "stretch_shape",
    "subset_array",
    "subset_shape",
    "to_csv",
    "to_json",
    "to_latex",
    "yma_bound",
]
