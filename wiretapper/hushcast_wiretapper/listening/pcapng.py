"""The pcapng file, as Wireshark and dumpcap write it, read in bounded blocks.

It is a list of blocks, each with its type and its length at the front. A section block sets the
byte order, and starts a new list of interfaces, each with a link type of its own.
"""

import struct
from collections.abc import Iterator
from itertools import groupby
from typing import BinaryIO

import numpy as np

from hushcast_wiretapper.listening import pcap
from hushcast_wiretapper.listening.pcap import Records

MAGIC = b"\x0a\x0d\x0d\x0a"
_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_FRAME = 12
"""A block's type and its length, and the length again at its end."""
_MAX_INTERFACES = 1 << 16


class PcapngReader:
    """Reads every section and interface. `damage` says why it stopped early, if it did."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._order = file, "<"
        self._interfaces: list[tuple[int, int]] = []
        """Each one's link type and snap length."""
        self.damage = ""

    def __iter__(self) -> Iterator[Records]:
        position, size = 0, self._file.seek(0, 2)
        while position < size and not self.damage:
            self._file.seek(position)
            data = self._file.read(pcap.BLOCK_BYTES)
            packets: list[tuple[int, int, int]] = []
            at = 0
            try:
                while length := self._block(data, at, size - position - at, packets):
                    at += length
            except (LookupError, ValueError, struct.error):
                self.damage = pcap.damage_at(position + at, malformed=True)
            if not at and not self.damage:
                self.damage = pcap.damage_at(position, malformed=False)
            for link, group in groupby(sorted(packets), lambda packet: packet[0]):
                _, starts, ends = np.array(list(group)).T
                yield Records(np.frombuffer(data, np.uint8), position, starts, ends, link)
            position += at

    def _block(self, data: bytes, at: int, left: int, packets: list[tuple[int, int, int]]) -> int:
        """Read one block, and add its packet. Return its length, or 0 if it is not all here."""
        if at + _FRAME > len(data):
            return 0
        if data[at : at + 4] == MAGIC:
            self._order, self._interfaces = _ORDERS[data[at + 8 : at + 12]], []
        kind, length = struct.unpack_from(self._order + "II", data, at)
        if length < _FRAME or length % 4:
            raise ValueError("a block's length is impossible")
        if kind not in (_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET):
            # Comments, names and secrets may be of any length, and are not needed.
            return length if length <= left else 0
        if length > pcap.LARGEST_RECORD:
            raise ValueError("a packet is too long")
        if at + length > len(data):
            return 0
        if data[at + length - 4 : at + length] != data[at + 4 : at + 8]:
            raise ValueError("a block's two lengths differ")
        body = memoryview(data)[at + 8 : at + length - 4]
        if kind == _INTERFACE:
            if len(self._interfaces) < _MAX_INTERFACES:
                self._interfaces.append(struct.unpack_from(self._order + "H2xI", body))
            return int(length)
        if kind == _SIMPLE_PACKET:
            (link, snap), skip = self._interfaces[0], 4
            (captured,) = struct.unpack_from(self._order + "I", body)
            captured = min(captured, snap or captured)
        else:
            layout = "I8xI4x" if kind == _PACKET else "H10xI4x"
            interface, captured = struct.unpack_from(self._order + layout, body)
            link, skip = self._interfaces[interface][0], 20
        if skip + captured > len(body):
            raise ValueError("a packet is longer than its block")
        packets.append((link, at + 8 + skip, at + 8 + skip + captured))
        return int(length)
