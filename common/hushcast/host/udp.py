"""Multicast sockets that move a run of datagrams in one system call where Linux allows it.

Setting HUSHCAST_PLAIN_UDP=1 forces the plain path, one call a datagram, as on other systems.
"""

import asyncio
import contextlib
import errno
import ipaddress
import os
import socket
import struct
import sys
from typing import NamedTuple

from hushcast.errors import InputError, RunError
from hushcast.text import printable
from hushcast.transport.runs import BATCH_RUNS, Batch
from hushcast.wire.datagram import split_run

LOOPBACK = "127.0.0.1"
DEFAULT_GROUP = "239.255.74.33:7434"

# Linux's numbers, which Python's socket module lacks.
_UDP_SEGMENT, _UDP_GRO, _SO_RXQ_OVFL = 103, 104, 40
_IP_MULTICAST_ALL, _IP_MTU_DISCOVER, _IP_PMTUDISC_DO, _IP_MTU = 49, 10, 2, 14
_LINUX = sys.platform == "linux"
_LARGEST = 1 << 16
_IP_UDP_HEADERS = 28
_BUFFER_COST = 2400
"""What the kernel charges a receive buffer for one ordinary datagram."""


class Group(NamedTuple):
    """An IPv4 multicast address and a port."""

    address: str
    port: int

    def __str__(self) -> str:
        return f"{self.address}:{self.port}"


def parse_group(text: str) -> Group:
    """Parse ADDRESS:PORT."""
    address, _, port = text.strip().rpartition(":")
    with contextlib.suppress(ValueError):
        if ipaddress.IPv4Address(address).is_multicast and 0 < int(port) < 1 << 16:
            return Group(address, int(port))
    raise InputError(
        f"'{printable(text)}' is not a multicast group. Give an address from 224.0.0.0 to "
        f"239.255.255.255 and a port, such as {DEFAULT_GROUP}."
    )


def interface_address(text: str) -> bytes:
    """Return an interface's IPv4 address as the socket options take it."""
    try:
        return ipaddress.IPv4Address(text).packed
    except ValueError:
        raise InputError(
            f"Name the interface by its IPv4 address (see `ip addr`), not as '{printable(text)}'."
        ) from None


def _try_option(sock: socket.socket, level: int, option: int, value: int) -> bool:
    try:
        sock.setsockopt(level, option, value)
    except OSError:
        return False
    return True


def _offloading() -> bool:
    return _LINUX and os.environ.get("HUSHCAST_PLAIN_UDP", "0") in ("", "0")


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
        self._socket = sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if _LINUX:
                _try_option(sock, socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
                _try_option(sock, socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
            else:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            if _offloading():
                _try_option(sock, socket.IPPROTO_UDP, _UDP_GRO, 1)
            # Linux trims a large request, while macOS refuses it.
            any(
                _try_option(sock, socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << n) for n in (23, 22, 20)
            )
            # Bound to the group and not the wildcard, it hears no other group and no unicast.
            sock.bind(group)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, self._membership)
        except OSError as error:
            sock.close()
            raise RunError(
                f"Cannot join {group} on the interface {interface}: {error.strerror}. "
                "Is that one of this host's addresses, and is the port free?"
            ) from error

    def window(self, datagram_bytes: int) -> int:
        """Return how many datagrams fit in the buffer that the kernel really granted."""
        granted = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        return granted // (_BUFFER_COST if datagram_bytes <= 1500 else 2 * datagram_bytes + 1024)

    def rejoin(self) -> None:
        """Leave and join again, which sends a fresh IGMP report to a forgetful switch."""
        for option in (socket.IP_DROP_MEMBERSHIP, socket.IP_ADD_MEMBERSHIP):
            self._socket.setsockopt(socket.IPPROTO_IP, option, self._membership)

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
        end, lone = length, size >= length
        limit = _LARGEST if lone else min(runs, BATCH_RUNS) * length
        while 0 < end < limit and (got := self._receive(end)):
            # Lone datagrams are joined as the kernel would: a shorter one ends the run.
            if got != first and not (lone and 0 < got[0] == got[1] < length):
                self._held = end, got
                break
            end += got[0]
            if got != first:
                break
        return Batch(self._buffer[:end], size, 1 if lone else end // length)

    def close(self) -> None:
        self._socket.close()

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


class Emitter:
    """A socket that sends to a group through one interface. On loopback its TTL is 0."""

    def __init__(self, group: Group, interface: str = LOOPBACK, ttl: int = 1) -> None:
        self.group, self.interface = group, interface
        address = interface_address(interface)
        self._segmenting = _offloading()
        self._queue_bytes = 0
        self._waiting = asyncio.Lock()
        self._socket = sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            sock.setblocking(False)
            hops = 0 if ipaddress.IPv4Address(address).is_loopback else ttl
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, struct.pack("B", hops))
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, address)
            if _LINUX:
                # An oversized datagram must fail here, not vanish as fragments.
                sock.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _IP_PMTUDISC_DO)
            sock.bind((interface, 0))
            sock.connect(group)
        except OSError as error:
            sock.close()
            raise self._failure(error) from error

    @property
    def largest(self) -> int:
        """The largest datagram that the interface carries whole."""
        mtu = self._socket.getsockopt(socket.IPPROTO_IP, _IP_MTU) if _LINUX else 1500
        return mtu - _IP_UDP_HEADERS

    def limit_queue(self, size: int) -> None:
        """Bound what may wait in this host's queue, so that a slow link blocks, not drops."""
        if abs(size - self._queue_bytes) > self._queue_bytes // 4:
            self._queue_bytes = size
            _try_option(self._socket, socket.SOL_SOCKET, socket.SO_SNDBUF, size)

    async def send(self, run: memoryview, size: int) -> None:
        """Send datagrams that lie end to end, waiting while the queue is full."""
        if self._segmenting and len(run) > size:
            try:
                return await self._send(run, [(socket.IPPROTO_UDP, _UDP_SEGMENT, _u16(size))])
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EMSGSIZE, errno.EIO, errno.ENOPROTOOPT):
                    raise self._failure(error) from error
                self._segmenting = False
        try:
            for datagram in split_run(run, size):
                await self._send(datagram, [])
        except OSError as error:
            raise self._failure(error) from error
        return None

    def close(self) -> None:
        self._socket.close()

    async def _send(self, data: memoryview, extras: list[tuple[int, int, bytes]]) -> None:
        while True:
            try:
                self._socket.sendmsg([data], extras)
                return
            except BlockingIOError:
                await self._room()
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                # macOS reports a full queue like this, and never that it has drained.
                await asyncio.sleep(0.001)

    async def _room(self) -> None:
        # One waiter at a time, because a probe may be sent while a round is.
        async with self._waiting:
            loop, writable = asyncio.get_running_loop(), asyncio.Event()
            # By number, since Python 3.11 formats a socket that it is given, which is slow.
            loop.add_writer(descriptor := self._socket.fileno(), writable.set)
            try:
                await writable.wait()
            finally:
                loop.remove_writer(descriptor)

    def _failure(self, error: OSError) -> RunError:
        return RunError(
            f"Cannot multicast to {self.group} through {self.interface}: {error.strerror}."
        )


def _u16(value: int) -> bytes:
    return value.to_bytes(2, sys.byteorder)
