"""The lengths of TLS records, which TLS does not hide, from TCP segments."""

from dataclasses import dataclass, field

from hushcast_wiretapper.listening.packets import Segment

_RECORD_HEAD = 5
_HANDSHAKE, _APPLICATION = 22, 23
_OVERHEAD = 17
"""TLS 1.3 adds a type byte and a 16-byte tag to what a record carries."""
_SHORT = 2048
_MAX_RECORDS = 200_000
_MAX_CONNECTIONS = 20_000


@dataclass
class _Direction:
    records: list[tuple[bool, int]]
    from_client: bool
    next_record: int
    """The TCP sequence number of the next byte of a record's head."""
    head: bytes = b""


@dataclass
class Channels:
    """Every TLS connection whose handshake was captured.

    A connection is a list of (sent by the client, bytes carried). Long records are bulk data,
    and only the first of each stretch of them is kept.
    """

    connections: list[list[tuple[bool, int]]] = field(default_factory=list)
    _directions: dict[tuple[bytes, bytes], _Direction] = field(default_factory=dict)
    _kept: int = 0

    def add(self, segment: Segment) -> None:
        """Follow one segment. Repeats are harmless, and a gap that hides a head ends the trail."""
        key, payload = (segment.source, segment.target), segment.payload
        if segment.opens:
            self._directions.pop(key, None)
            return
        if key not in self._directions:
            if payload[:2] != bytes([_HANDSHAKE, 3]) or len(self.connections) >= _MAX_CONNECTIONS:
                return
            other = self._directions.get((segment.target, segment.source))
            if other is None:
                self.connections.append([])
            records = other.records if other else self.connections[-1]
            self._directions[key] = _Direction(records, other is None, segment.sequence)
        flow = self._directions[key]
        while (at := (flow.next_record - segment.sequence) % (1 << 32)) < len(payload):
            piece = payload[at : at + _RECORD_HEAD - len(flow.head)]
            flow.head += piece
            flow.next_record += len(piece)
            if len(flow.head) == _RECORD_HEAD:
                length = int.from_bytes(flow.head[3:])
                if flow.head[0] == _APPLICATION:
                    self._keep(flow, length - _OVERHEAD)
                flow.next_record, flow.head = flow.next_record + length, b""

    def _keep(self, flow: _Direction, length: int) -> None:
        more_bulk = length > _SHORT and bool(flow.records) and flow.records[-1][1] > _SHORT
        if not more_bulk and self._kept < _MAX_RECORDS:
            flow.records.append((flow.from_client, length))
            self._kept += 1
