"""Notes what a wiretapper sees, as `Traffic` and, if asked, in a pcap.

The relay sees streams and not segments. So the pcap gets one made-up TCP segment for each TLS
record, with the record's true length and time, cut off after its head as by a snap length.
"""

import socket
import struct
from typing import BinaryIO

from hushcast.host.credentials import DEFAULT_PORT
from hushcast.host.multicast import Group
from hushcast.transport.runs import Batch
from hushcast.wire.datagram import HEADER
from hushcast_lab.link.traffic import MulticastEvent, Step, TlsEvent, Traffic
from hushcast_wiretapper.listening.pcap import PcapWriter

_RECORD_HEAD = 5
_KIND = slice(8, 10)
_SERVER, _FIRST_USER = 0x0A000001, 0x0A010000
"""The pcap's addresses: 10.0.0.1, and 10.1.0.0 plus the user's number."""
_PCAP, _IP, _TCP = struct.Struct("<4I"), struct.Struct(">BxH4xBBHII"), struct.Struct(">HHI4xBBH4x")
_FLAGS = {"open": 0x02, "record": 0x08, "close": 0x01}


class Tap:
    """Gathers `traffic`, which its owner takes and replaces from time to time.

    Args:
        group: The server's multicast group.
        capture: An empty file for the pcap, or None.
    """

    def __init__(self, group: Group, capture: BinaryIO | None) -> None:
        self.traffic = Traffic()
        self._capture = capture
        self._writer = capture and PcapWriter(capture, *group)

    def on_multicast(self, run: Batch, at: float) -> None:
        """Note a run of datagrams."""
        data = run.data
        if len(data) >= HEADER.size:
            kind, count = int.from_bytes(data[_KIND]), -(-len(data) // run.size)
            self.traffic.multicast.append(MulticastEvent(at, kind, count, len(data)))
        if self._writer:
            self._writer.write(data, run.size, at)

    def on_tls(self, event: TlsEvent, sequence: int, head: bytes) -> None:
        """Note an event, which lies at this TCP sequence number and starts with these bytes."""
        self.traffic.tls.append(event)
        if self._capture:
            self._capture.write(_segment(event, sequence, head))


class StreamTap:
    """Finds the records in one direction of one connection."""

    def __init__(self, tap: Tap, user: int, connection: int, from_user: bool) -> None:
        self._tap, self._user, self._connection, self._from_user = tap, user, connection, from_user
        self._sequence = self._body_left = 0
        self._head = b""

    def note(self, step: Step, at: float, length: int = 0) -> None:
        """Note a step. An opening and a hang-up each take one sequence number, as in TCP."""
        event = TlsEvent(at, self._user, self._connection, step, self._from_user, length)
        self._tap.on_tls(event, self._sequence, self._head if length else b"")
        self._sequence += length or 1

    def feed(self, data: bytes, at: float) -> None:
        """Take the stream's next bytes. A record's time is that of its head."""
        position = self._body_left
        while position < len(data):
            piece = data[position : position + _RECORD_HEAD - len(self._head)]
            self._head += piece
            position += len(piece)
            if len(self._head) == _RECORD_HEAD:
                body = int.from_bytes(self._head[3:])
                self.note("record", at, _RECORD_HEAD + body)
                self._head, position = b"", position + body
        self._body_left = position - len(data)


def _segment(event: TlsEvent, sequence: int, head: bytes) -> bytes:
    ends = (_FIRST_USER + event.user, 1024 + event.connection % 64_000), (_SERVER, DEFAULT_PORT)
    (source, source_port), (target, target_port) = ends if event.from_user else ends[::-1]
    total = min(_IP.size + _TCP.size + event.length, 0xFFFF)
    unsummed = _IP.pack(0x45, total, 64, socket.IPPROTO_TCP, 0, source, target)
    checksum = -int.from_bytes(unsummed) % 0xFFFF
    packet = _IP.pack(0x45, total, 64, socket.IPPROTO_TCP, checksum, source, target)
    flags = _FLAGS[event.step]
    packet += _TCP.pack(source_port, target_port, sequence % (1 << 32), 0x50, flags, 0xFFFF) + head
    return _PCAP.pack(*divmod(int(event.at * 1e6), 1_000_000), len(packet), total) + packet
