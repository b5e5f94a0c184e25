"""Probes of packets: which of a library's they are, or are the XOR of."""

import numpy as np

from hushcast.coding.packets import PacketTable
from hushcast.coding.section import Section
from hushcast.types import Bytes, Ints
from hushcast_wiretapper.analysis.coded import coded_table
from hushcast_wiretapper.analysis.span import Span
from hushcast_wiretapper.views import Library

_MAX_PACKETS = 2048


class LibraryIndex:
    """One part of a library that the attacker knows."""

    def __init__(self, section: Section, library: Library) -> None:
        table = coded_table(section, np.frombuffer(b"".join(library), np.uint8))
        self._files, self._span = len(library), Span[tuple[int, int]]()
        self.packets = numbered(section, table)
        """Each file's packets, by place."""
        if self._files * table.count <= _MAX_PACKETS:
            for file, packets in enumerate(self.packets):
                for place, packet in enumerate(packets):
                    self._span.add(packet, (file, place))

    def terms(self, payloads: Bytes) -> Ints:
        """Return, for each payload and file, a number for the set of places that are in its XOR.

        That is 0 for none, 1 + the place for one, and -1 if the payload is no such XOR.
        """
        found = np.zeros((len(payloads), self._files), np.int64)
        for row, payload in zip(found, payloads, strict=True):
            terms = self._span.explain(int.from_bytes(payload, "little"))
            if terms is None:
                row[:] = -1
            for file, place in terms or ():
                row[file] = (row[file] * _MAX_PACKETS + place + 1) % (1 << 40)
        return found


def numbered(section: Section, table: PacketTable) -> list[list[int]]:
    """Return each file's packets as numbers, which the zeros that fill a packet do not change."""
    files = (table.packets(file, section.stripes) for file in range(len(table.sizes)))
    return [[int.from_bytes(packet, "little") for packet in own] for own in files]


def matches(packets: list[list[int]], among: list[list[int]]) -> Ints:
    """Return where each file's packets are among others of the same file, or -1."""
    indexes = ({packet: at for at, packet in enumerate(own)} for own in among)
    pairs = zip(packets, indexes, strict=True)
    return np.array([[index.get(packet, -1) for packet in own] for own, index in pairs])


def summary(payloads: Bytes) -> Ints:
    """Return each payload's first and last byte, the bits that it uses, and its closing zeros."""
    if not payloads.size:
        return np.zeros((len(payloads), 0), np.int64)
    zeros = (payloads[:, ::-1] != 0).argmax(axis=1)
    used = np.bitwise_or.reduce(payloads, axis=1)
    return np.column_stack((payloads[:, 0], payloads[:, -1], used, zeros))
