"""Keeps the stripes of the files that stay, when a library's longest file changes.

The usual stripes follow from the longest file, and they decide which bytes make up a packet. With
new stripes, a large file that did not change would have other packets, and no cache would hold
them. A *cut* is a byte position at which one stripe ends and the next begins.
"""

from itertools import pairwise

from hushcast.coding.codec import Codec
from hushcast.coding.section import Section
from hushcast.errors import ProtocolError

_WIDE = 64 << 10
"""A stripe that has reached this width is not made wider."""


def kept_cuts(old: Codec, new: Codec, kept: list[int]) -> list[list[int]]:
    """Return each part's cuts under which these files keep their packets.

    Args:
        old: The codec of the earlier library, on the same design.
        new: That of the present one, with the usual stripes.
        kept: The files that did not change, by their present numbers.

    Returns:
        Nothing if the usual stripes will do.
    """
    chosen = []
    for before, after in zip(old.sections, new.sections, strict=True):
        longest = int(after.packet_sizes[kept].max(initial=0))
        cuts, usual = [cut for cut in _cuts(before) if cut < longest], _cuts(after)
        beyond = {cut for cut in usual if cut >= longest}
        if [*cuts, *sorted(beyond)] != usual and (
            max(cuts, default=0) + _WIDE <= longest < after.packet_bytes
        ):
            beyond.add(longest)
        chosen.append([*cuts, *sorted(beyond)])
    return [] if chosen == [_cuts(section) for section in new.sections] else chosen


def apply_cuts(codec: Codec, cuts: list[list[int]]) -> Codec:
    """Give a new codec the stripes that these cuts make, and return it.

    Args:
        codec: A codec that has not been used yet. One with a precoding takes no cuts.
        cuts: What `kept_cuts` returned.

    Raises:
        ProtocolError: The cuts do not fit the codec.
    """
    if cuts and (codec.precoded or len(cuts) != len(codec.sections)):
        raise ProtocolError("a damaged manifest (its cuts do not fit its parts)")
    for section, own in zip(codec.sections, cuts, strict=False):
        if section.packet_bytes:
            section.stripes = list(pairwise([0, *own, section.packet_bytes]))
        if any(low >= high for low, high in section.stripes):
            raise ProtocolError("a damaged manifest (its cuts do not rise within a packet)")
    return codec


def _cuts(section: Section) -> list[int]:
    return [low for low, _ in section.stripes[1:]]
