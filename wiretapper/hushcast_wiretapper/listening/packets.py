"""From pcap records to Hushcast datagrams and TCP segments, a block at a time."""

from dataclasses import dataclass

import numpy as np

from hushcast.types import Bytes, Ints, Mask
from hushcast.wire import VERSION
from hushcast.wire.datagram import HEADER, MAGIC, OVERHEAD, Kind
from hushcast_wiretapper.listening.pcap import Records

_ETHERNET, _SLL, _SLL2 = 1, 113, 276
# For each link type: its header's length, and where its EtherType lies if it has one.
LINKS = {
    _ETHERNET: (14, 12),
    _SLL: (16, 14),
    _SLL2: (20, 0),
    **dict.fromkeys((0, 108), (4, None)),
    **dict.fromkeys((12, 14, 101, 228), (0, None)),
}
_IPV4, _VLAN = 0x0800, 0x8100
_TCP, _UDP = 6, 17
_START = int.from_bytes(MAGIC + bytes([VERSION]))
_FIELDS = np.dtype(
    {
        "names": ["start", "deployment", "kind", "size", "round", "sequence", "chunk"],
        "formats": [">u4", ">u4", ">u2", ">u2", ">u4", ">u4", ">u4"],
    }
)


@dataclass(frozen=True)
class Datagrams:
    """The whole Hushcast datagrams in a block, as parallel arrays."""

    positions: Ints
    """Where each starts in the file."""
    headers: np.ndarray[tuple[int], np.dtype[np.void]]
    cut: int
    """How many more there were, which the snap length cut short."""


@dataclass(frozen=True)
class Segment:
    """One TCP segment. `payload` is as much of its `length` bytes as was captured."""

    source: bytes
    target: bytes
    sequence: int
    opens: bool
    length: int
    payload: bytes


class Packets:
    """The IPv4 packets in a block of records."""

    def __init__(self, records: Records) -> None:
        link = records.link
        self._records, self._data = records, records.data
        skip, type_at = LINKS[link]
        ip, keep = records.starts + skip, np.ones(len(records.starts), np.bool_)
        if type_at is not None:
            tagged = 4 * (self._number(records.starts + type_at, 2) == _VLAN) * (link != _SLL2)
            ip, keep = ip + tagged, self._number(records.starts + type_at + tagged, 2) == _IPV4
        first = self._number(ip, 1)
        keep &= (first >> 4 == 4) & (self._number(ip + 6, 2) & 0x1FFF == 0)
        transport = ip + 4 * (first & 15)
        keep &= transport + 8 <= records.ends
        self._ip, self._transport, self._captured = ip[keep], transport[keep], records.ends[keep]
        total = self._number(self._ip + 2, 2)
        # An offloaded packet can be too long for the length field, which then holds zero.
        self._ends = np.where(total, self._ip + total, self._captured)
        self._protocol = self._number(self._ip + 9, 1)

    def datagrams(self) -> Datagrams:
        """Return the datagrams. An offloaded run is one UDP packet, cut here by its size field."""
        starts = self._transport + 8
        ours = (self._protocol == _UDP) & (starts + 4 <= self._captured)
        ours &= self._number(starts, 4) == _START
        starts, ends, captured = starts[ours], self._ends[ours], self._captured[ours]
        sizes = np.where(starts + 12 <= captured, self._number(starts + 10, 2), ends - starts)
        sizes = np.maximum(sizes, OVERHEAD)
        ends = np.minimum(ends, captured + (1 << 12))
        counts = np.maximum(-((starts - ends) // sizes), 0)
        owner = np.repeat(np.arange(len(starts)), counts)
        within = np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
        at = starts[owner] + within * sizes[owner]
        whole = np.minimum(at + sizes[owner], ends[owner]) <= captured[owner]
        at, room = at[whole], (ends[owner] - at)[whole]
        headers = self._gather(at, HEADER.size).view(_FIELDS)[:, 0]
        kinds, lengths = headers["kind"], headers["size"]
        valid: Mask = (headers["start"] == _START) & (kinds >= Kind.DATA) & (kinds <= Kind.PROBE)
        valid &= (lengths >= OVERHEAD) & (lengths <= room)
        return Datagrams(self._records.position + at[valid], headers[valid], int((~whole).sum()))

    def segments(self) -> list[Segment]:
        """Return the TCP segments that open a connection or carry bytes."""
        tcp = (self._protocol == _TCP) & (self._transport + 20 <= self._captured)
        starts = self._transport + 4 * (self._number(self._transport + 12, 1) >> 4)
        opens = self._number(self._transport + 13, 1) & 2 > 0
        table = np.column_stack((self._ip, self._transport, starts, self._ends, self._captured))
        view = self._data.data
        return [
            Segment(
                bytes(view[ip + 12 : ip + 16]) + bytes(view[head : head + 2]),
                bytes(view[ip + 16 : ip + 20]) + bytes(view[head + 2 : head + 4]),
                int.from_bytes(view[head + 4 : head + 8]),
                bool(view[head + 13] & 2),
                max(end - start, 0),
                bytes(view[start : min(end, captured)]),
            )
            for ip, head, start, end, captured in table[
                tcp & (opens | (starts < self._ends))
            ].tolist()
        ]

    def _gather(self, at: Ints, width: int) -> Bytes:
        return self._data.take(at[:, None] + np.arange(width), mode="clip")

    def _number(self, at: Ints, width: int) -> Ints:
        return self._gather(at, width).view(f">u{width}")[:, 0].astype(np.int64)
