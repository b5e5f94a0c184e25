"""The socket that receives from a group.

Its loop runs in C if the install had a compiler, unless HUSHCAST_PLAIN_RECEIVE=1.
"""

import contextlib
import fcntl
import os
import socket
import struct
import sys

from hushcast.errors import RunError
from hushcast.host.multicast import (
    LINUX,
    LOOPBACK,
    Group,
    interface_address,
    offloading,
    try_option,
)
from hushcast.transport.runs import BATCH_RUNS, Batch

try:
    from hushcast.host._receive import gather
except ImportError:
    COMPILED = False
else:
    COMPILED = os.environ.get("HUSHCAST_PLAIN_RECEIVE", "0") in ("", "0")

# Linux's numbers, which Python's socket module lacks.
_UDP_GRO, _SO_RXQ_OVFL, _IP_MULTICAST_ALL = 104, 40, 49
_SIOCGSTAMPNS_NEW, _TIMESPEC = 0x80108907, struct.Struct("=qq")
_LARGEST = 1 << 16
_BUFFER_COST = 2400
"""What the kernel charges a receive buffer for one ordinary datagram."""


class Listener:
    """A non-blocking socket in a group."""

    def __init__(self, group: Group, interface: str = LOOPBACK) -> None:
        self.group, self.interface = group, interface
        self.overflowed = 0
        """Reads that the kernel dropped because the buffer was full, where it says so."""
        self._membership = socket.inet_aton(group.address) + interface_address(interface)
        self._buffer = memoryview(bytearray(BATCH_RUNS * _LARGEST))
        self._held: tuple[int, tuple[int, int]] | None = None
        self._extras: list[tuple[int, int, bytes]] = []
        self._segment = 0
        self._socket = self._open()
        self.arrived_at()  # The first call makes the kernel note the times.

    def _open(self) -> socket.socket:
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if LINUX:
                try_option(sock, socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
                try_option(sock, socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
            else:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            if offloading():
                try_option(sock, socket.IPPROTO_UDP, _UDP_GRO, 1)
            # Linux trims a large request, while macOS refuses it.
            any(try_option(sock, socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << n) for n in (23, 22, 20))
            # Bound to the group and not the wildcard, it hears no other group and no unicast.
            sock.bind(self.group)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, self._membership)
        except OSError as error:
            sock.close()
            raise RunError(
                f"Cannot join {self.group} on the interface {self.interface}: {error.strerror}. "
                "Is that one of this host's addresses, and is the port free?"
            ) from error
        return sock

    def window(self, datagram_bytes: int) -> int:
        """Return how many datagrams fit in the buffer that the kernel really granted."""
        granted = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        return granted // (_BUFFER_COST if datagram_bytes <= 1500 else 2 * datagram_bytes + 1024)

    def rejoin(self) -> None:
        """Leave and join again, which sends a fresh IGMP report to a forgetful switch.

        An interface that was made again takes a new socket, so `fileno` may change. While the
        interface is gone, nothing happens.
        """
        try:
            for option in (socket.IP_DROP_MEMBERSHIP, socket.IP_ADD_MEMBERSHIP):
                self._socket.setsockopt(socket.IPPROTO_IP, option, self._membership)
        except OSError:
            with contextlib.suppress(RunError, OSError):
                old, self._socket = self._socket, self._open()
                old.close()

    @property
    def ahead(self) -> bool:
        """Whether it has read a run that `read` has yet to return."""
        return self._held is not None

    def arrived_at(self) -> float | None:
        """Return when the last datagram read reached this host, however long it then waited."""
        if LINUX:
            with contextlib.suppress(OSError):
                stamp = fcntl.ioctl(self._socket, _SIOCGSTAMPNS_NEW, bytes(_TIMESPEC.size))
                seconds, nanoseconds = _TIMESPEC.unpack(stamp)
                return float(seconds + nanoseconds / 1e9)
        return None

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self, runs: int = 1) -> Batch | None:
        """Return up to `runs` runs of one shape, valid until the next call, or None.

        Call until None before waiting on the socket.
        """
        if self._held:
            (start, first), self._held = self._held, None
            self._buffer[: first[0]] = self._buffer[start : start + first[0]]
        elif got := self._receive(0):
            first = got
        else:
            return None
        length, size = first
        lone = size >= length
        limit = _LARGEST if lone else min(runs, BATCH_RUNS) * length
        if COMPILED:
            end, unlike, its_size, self.overflowed = gather(
                self._socket.fileno(), self._buffer, length, size, limit, self.overflowed
            )
            self._held = None if unlike < 0 else (end, (unlike, its_size))
        else:
            end = self._gather(first, limit)
        return Batch(self._buffer[:end], size, 1 if lone else end // length)

    def close(self) -> None:
        self._socket.close()

    def _gather(self, first: tuple[int, int], limit: int) -> int:
        """Read on while the reads are like the first, and return where they end."""
        end = length = first[0]
        lone = first[1] >= length
        while 0 < end < limit and (got := self._receive(end)):
            # Lone datagrams are joined as the kernel would: a shorter one ends the run.
            if got != first and not (lone and 0 < got[0] == got[1] < length):
                self._held = end, got
                break
            end += got[0]
            if got != first:
                break
        return end

    def _receive(self, offset: int) -> tuple[int, int] | None:
        """Read to `offset`, and return the bytes read and the size of a datagram among them."""
        try:
            length, extras, _, _ = self._socket.recvmsg_into([self._buffer[offset:]], 64)
        except BlockingIOError:
            return None
        if extras != self._extras:
            self._extras, self._segment = extras, 0
            for level, kind, value in extras:
                if (level, kind) == (socket.IPPROTO_UDP, _UDP_GRO):
                    self._segment = int.from_bytes(value, sys.byteorder)
                elif (level, kind) == (socket.SOL_SOCKET, _SO_RXQ_OVFL):
                    self.overflowed = int.from_bytes(value, sys.byteorder)
        return length, self._segment or length
