"""Keeps the arrays that `--memory` chose, since other arrays would outdate every cache whole.

The planner's choice moves with the number of files, and from one release to the next.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

from hushcast.coding.codec import Codec
from hushcast.design import Design
from hushcast.errors import HushcastError
from hushcast.planning import chosen_earlier
from hushcast_server.snapshot import LibrarySnapshot
from hushcast_server.state import State

_GROWTH = 2
"""How many times over the files may multiply before the arrays are chosen again."""
_OVERRUN = Fraction(105, 100)
"""Keys count towards M/N under some schemes, which then rises as files are removed."""


@dataclass(frozen=True)
class MemoryFlags:
    """The operator's flags, when the planner picks the arrays."""

    ratio: Fraction
    max_packets: int | None
    text: str
    """Every flag that bears on the design, to tell whether a restart has the same."""


def stable_design(
    fresh: Design, files: int, flags: MemoryFlags, current: LibrarySnapshot, state: State
) -> Design:
    """Return the current design if it still suits the flags and the files, or else `fresh`."""
    old = current.manifest.design
    if replace(fresh, parts=old.parts) != old or fresh == old:
        return fresh
    if files != current.codec.files and not current.codec.lasting:
        return fresh
    planned = state.planned_files or current.codec.files
    try:
        then, now = (Codec(old, [1] * count).memory_ratio for count in (planned, files))
    except HushcastError:
        return fresh
    if state.flags:
        same_flags = state.flags == flags.text
    else:  # Release 0.1 stored none, so go by whether they would have given it this design.
        same_flags = chosen_earlier(old, planned, flags.ratio, flags.max_packets)
    suits = files <= _GROWTH * planned and now <= _OVERRUN * max(flags.ratio, then)
    return old if same_flags and suits else fresh
