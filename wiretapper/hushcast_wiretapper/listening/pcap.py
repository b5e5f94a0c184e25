"""The classic pcap file: written a record for each datagram, and read in bounded blocks."""

import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from hushcast.errors import InputError
from hushcast.types import Bytes, Ints
from hushcast.wire.datagram import split_run

_FILE = "IHHiIII"
_RECORD = struct.Struct("<IIII")
_MICROSECONDS, _NANOSECONDS = 0xA1B2C3D4, 0xA1B23C4D
_RAW_IP = 101
LARGEST_RECORD = 1 << 20
BLOCK_BYTES = 4 << 20


class PcapWriter:
    """Writes raw IPv4 records. A socket shows no sender's headers, so the source is 0.0.0.0."""

    def __init__(self, file: BinaryIO, address: str, port: int) -> None:
        self._file = file
        self._address, self._port = socket.inet_aton(address), port
        self._heads: dict[int, bytes] = {}
        file.write(struct.pack("<" + _FILE, _MICROSECONDS, 2, 4, 0, 0, 1 << 16, _RAW_IP))

    def write(self, run: memoryview, size: int, now: float) -> None:
        """Record a run of datagrams, all but the last of `size` bytes."""
        stamp = struct.pack("<II", *divmod(int(now * 1e6), 1_000_000))
        *full, last = split_run(run, size) or [run]
        if full:
            self._file.write((stamp + self._head(size)).join([b"", *full]))
        self._file.write(stamp + self._head(len(last)) + last)

    def _head(self, size: int) -> bytes:
        if size not in self._heads:
            ip = struct.pack(">BxH4xBB6x4s", 0x45, 28 + size, 1, socket.IPPROTO_UDP, self._address)
            checksum = (-int.from_bytes(ip) % 0xFFFF).to_bytes(2)
            udp = struct.pack(">HHH2x", 0, self._port, 8 + size)
            lengths = struct.pack("<II", 28 + size, 28 + size)
            self._heads[size] = lengths + ip[:10] + checksum + ip[12:] + udp
        return self._heads[size]


@dataclass(frozen=True)
class Records:
    """Whole records in a block of the file. The block is valid until the next one is read."""

    data: Bytes
    position: int
    """Where `data` lies in the file."""
    starts: Ints
    ends: Ints
    link: int
    """The link type of these records."""


def damage_at(position: int, malformed: bool) -> str:
    """Return the note on a capture that could be read up to a position only."""
    what = "damaged" if malformed else "truncated"
    return f"The capture is {what} at byte {position:,}; the rest was not read."


class PcapReader:
    """Reads either byte order and either clock. `damage` says why it stopped early, if it did."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.damage = ""
        head = file.read(struct.calcsize(_FILE))
        magics = (_MICROSECONDS, _NANOSECONDS)
        orders = [o for o in "<>" for m in magics if head[:4] == struct.pack(o + "I", m)]
        if not orders:
            what = "it is not a pcap or pcapng file" if head else "it is empty"
            raise InputError(
                f"{what}. Record one, under a new name, with hushcast wiretap or tcpdump"
            )
        if len(head) < struct.calcsize(_FILE):
            raise InputError("it is truncated within its first 24 bytes. Record it again")
        self.link: int = struct.unpack(orders[0] + _FILE, head)[-1] & 0xFFFF
        self._length = struct.Struct(orders[0] + "8xI")

    def __iter__(self) -> Iterator[Records]:
        block, position = bytearray(BLOCK_BYTES), struct.calcsize(_FILE)
        length_at, head = self._length.unpack_from, _RECORD.size
        while True:
            self._file.seek(position)
            filled = self._file.readinto(block)  # type: ignore[attr-defined]
            edges, at, length = [0], 0, 0
            while at + head <= filled:
                (length,) = length_at(block, at)
                if length > LARGEST_RECORD or at + head + length > filled:
                    break
                at += head + length
                edges.append(at)
            if at:
                bounds = np.array(edges)
                data = np.frombuffer(block, np.uint8)
                yield Records(data, position, bounds[:-1] + head, bounds[1:], self.link)
                position += at
            elif filled:
                self.damage = damage_at(position, length > LARGEST_RECORD)
                return
            else:
                return
