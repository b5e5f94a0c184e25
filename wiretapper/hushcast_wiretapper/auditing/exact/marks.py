"""Libraries in which each packet has a bit of its own, so that an XOR shows what is in it.

No other library tells more. Under a precoding it is the coded packets that are marked: the real
ones are a function of the marks, the files and random parts that no demand affects. Ciphertexts are
marked by alias, as an ideal cipher leaves nothing of a file in them.
"""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.coding.section import Placement, Section
from hushcast.design import Design
from hushcast.entropy import Entropy
from hushcast.recipe import Precoding
from hushcast.simulation import Simulation
from hushcast.types import Bytes
from hushcast_wiretapper.auditing.workload import packet_counts

_MAX_STREAM_BYTES = 4096


@dataclass(frozen=True)
class MarkedLibrary:
    """Files by name, and what stands for them after a precoding."""

    files: dict[str, bytes]
    coded: Bytes


class MarkedSimulation(Simulation):
    """The real rounds, on marks in place of coded packets."""

    def __init__(self, library: MarkedLibrary, design: Design, entropy: Entropy) -> None:
        super().__init__(library.files, design, entropy=entropy)
        self._coded = library.coded

    def _placed(self) -> Placement:
        if self._placement is None and self.codec.precoded:
            secret = self.codec.place(self._entropy)
            for name in [name for name in secret if name.endswith("/file_keys")]:
                # All that is left of a key is whose it is.
                secret[name] = np.arange(self.codec.files)
            self._placement = Placement(self._library, secret, self._coded)
        return super()._placed()


def marked_and_blank(design: Design, files: int) -> tuple[MarkedLibrary, MarkedLibrary] | None:
    """Return a marked library and one of zeros, or None if their multicast would be too long.

    Each file's packets are longer than the last's, so that a length that is not padded shows.
    """
    counts = packet_counts(design, files)
    steps = [math.ceil(n / part.share) for n, part in zip(counts, design.parts, strict=True)]
    for least in count(max(-(-files * n // 8) * s for n, s in zip(counts, steps, strict=True))):
        sizes = [least + file * max(steps) for file in range(files)]
        codec = Codec(design, sizes)
        if codec.stream_bytes > _MAX_STREAM_BYTES or least > _MAX_STREAM_BYTES:
            break
        library = np.zeros(sum(sizes), np.uint8)
        coded = [np.zeros(section.sum_bytes, np.uint8) for section in codec.sections]
        pairs = list(zip(codec.sections, coded, strict=True))
        if all(_mark(section, Placement(library, {}, own)) for section, own in pairs):
            hidden = [own * (s.scheme.precoding is Precoding.ENCRYPTION) for s, own in pairs]
            return _named(library, sizes, coded), _named(0 * library, sizes, hidden)
    return None


def _mark(section: Section, placement: Placement) -> bool:
    """Set a section's marks in place, and return whether its packets had room for them."""
    table = section.coded_table(placement)
    numbers = np.arange(section.scheme.files * section.places)
    view = table.stripe_view((0, section.packet_bytes))
    starts, widths = view.locate(*np.divmod(numbers, section.places))
    if fits := 8 * int(widths.min()) >= len(numbers):
        table.data[starts + numbers // 8] = 1 << numbers % 8
    return fits


def _named(library: Bytes, sizes: list[int], coded: list[Bytes]) -> MarkedLibrary:
    contents = enumerate(np.split(library, np.cumsum(sizes)[:-1]), 1)
    return MarkedLibrary({"x" * n: own.tobytes() for n, own in contents}, np.concatenate(coded))
