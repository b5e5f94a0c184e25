"""What Kerckhoffs's principle grants every attacker: the design, and the files' names and sizes."""

import operator
import os
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

from hushcast.coding.codec import Codec
from hushcast.design import Design
from hushcast.errors import InputError
from hushcast_wiretapper.analysis.multicast import Multicast
from hushcast_wiretapper.analysis.readers import Reader, reader_for


class Public:
    """Public facts. The files' digests are left out, since they would confirm any candidate.

    Args:
        design: The scheme and its arrays.
        names: The files' names, in the library's order.
        sizes: Their lengths in bytes.
    """

    def __init__(self, design: Design, names: Sequence[str], sizes: Sequence[int]) -> None:
        if not isinstance(design, Design):
            raise InputError(f"design must come from make_design, not be {type(design).__name__}.")
        try:
            names, sizes = list(map(os.fspath, names)), list(map(operator.index, sizes))
        except TypeError:
            raise InputError("names must be a list of texts, and sizes of whole numbers.") from None
        if not names or len(names) != len(sizes) or min(sizes) < 0:
            raise InputError("sizes must have a length of 0 or more for each of the names.")
        self.design = design
        self.names = tuple(names)
        self.sizes = tuple(sizes)
        self.codec = Codec(design, sizes)
        self.memo: dict[str, object] = {}
        """Where attacks keep what they have worked out from these facts, between trials."""

    @cached_property
    def readers(self) -> list[Reader]:
        """A reader for each part of the design."""
        sections = self.codec.sections
        bases = accumulate((section.stream_bytes for section in sections), initial=0)
        return [reader_for(s, base) for s, base in zip(sections, bases, strict=False)]

    @cached_property
    def starts(self) -> list[int]:
        """Where each file starts when the library lies end to end."""
        return list(accumulate(self.sizes, initial=0))

    def fits(self, multicast: Multicast) -> bool:
        """Return whether this design would have been cut into the chunks that were heard.

        Args:
            multicast: One round, as it was heard.
        """
        total = self.codec.stream_bytes
        chunks = -(-total // multicast.chunk_bytes)
        if not chunks or -(-total // chunks) != multicast.chunk_bytes:
            return False
        return multicast.end <= chunks * multicast.chunk_bytes
