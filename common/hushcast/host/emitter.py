"""The socket that sends to a group. What the host will not send is lost, as on any link."""

import asyncio
import contextlib
import errno
import ipaddress
import socket
import struct
import sys
import time

from hushcast.errors import RunError
from hushcast.host.multicast import (
    LINUX,
    LOOPBACK,
    Group,
    interface_address,
    offloading,
    try_option,
)
from hushcast.wire.datagram import split_run

# Linux's numbers, which Python's socket module lacks.
_UDP_SEGMENT, _IP_MTU_DISCOVER, _IP_PMTUDISC_DO, _IP_MTU = 103, 10, 2, 14
_IP_UDP_HEADERS = 28
_CANNOT_SEGMENT = (errno.EINVAL, errno.EMSGSIZE, errno.EIO, errno.ENOPROTOOPT)


class Emitter:
    """A socket that sends to a group through one interface. On loopback its TTL is 0.

    A send raises only once every send has failed for `stall` seconds.
    """

    def __init__(
        self, group: Group, interface: str = LOOPBACK, ttl: int = 1, *, stall: float = 15.0
    ) -> None:
        self.group, self.interface = group, interface
        self.trouble: str | None = None
        """Why the last send failed, if it did."""
        self.patience = 1.0
        """The seconds to wait for room in a full queue, before dropping what does not fit."""
        self._address, self._stall = interface_address(interface), stall
        self._failing = (0.0, 0.0)
        self._mtu = 1500
        self._segmenting = offloading()
        self._queue_bytes = 0
        self._waiting = asyncio.Lock()
        self._socket = sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            sock.setblocking(False)
            hops = 0 if ipaddress.IPv4Address(interface).is_loopback else ttl
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, struct.pack("B", hops))
            if LINUX:
                # An oversized datagram must fail here, not vanish as fragments.
                sock.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _IP_PMTUDISC_DO)
            sock.bind((interface, 0))
        except OSError as error:
            sock.close()
            raise self._failure(error.strerror) from error
        self._attach()

    @property
    def largest(self) -> int:
        """The largest datagram that the interface carries whole, or did when it was last up."""
        self._attach()
        return self._mtu - _IP_UDP_HEADERS

    def limit_queue(self, size: int) -> None:
        """Bound what may wait in this host's queue, so that a slow link blocks, not drops."""
        if abs(size - self._queue_bytes) > self._queue_bytes // 4:
            self._queue_bytes = size
            try_option(self._socket, socket.SOL_SOCKET, socket.SO_SNDBUF, size)

    async def send(self, run: memoryview, size: int) -> None:
        """Send datagrams that lie end to end, waiting while the queue is full."""
        try:
            await self._send_run(run, size)
            self.trouble = None
        except OSError as error:
            now, (first, last) = time.monotonic(), self._failing
            # Failures far apart are no proof of one long outage.
            self._failing = first if self.trouble and now - last < 3 else now, now
            self.trouble = error.strerror or "its queue is full"
            self._attach()
            if now - self._failing[0] > self._stall:
                raise self._failure(self.trouble) from error

    def close(self) -> None:
        self._socket.close()

    def _attach(self) -> None:
        """Find the interface by its address, since one that is made again has a new index."""
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, self._address)
            self._socket.connect(self.group)
            if LINUX:
                self._mtu = self._socket.getsockopt(socket.IPPROTO_IP, _IP_MTU)

    async def _send_run(self, run: memoryview, size: int) -> None:
        segmenting = self._segmenting
        if segmenting and len(run) > size:
            try:
                segment = size.to_bytes(2, sys.byteorder)
                return await self._send(run, [(socket.IPPROTO_UDP, _UDP_SEGMENT, segment)])
            except OSError as error:
                if error.errno not in _CANNOT_SEGMENT:
                    raise
                segmenting = False
        for datagram in split_run(run, size):
            await self._send(datagram, [])
        # Only now is it known that segmenting was at fault, and not the link.
        self._segmenting = segmenting
        return None

    async def _send(self, data: memoryview, extras: list[tuple[int, int, bytes]]) -> None:
        deadline = None
        while True:
            try:
                self._socket.sendmsg([data], extras)
                return
            except OSError as error:
                if self.trouble or error.errno not in (errno.EAGAIN, errno.ENOBUFS):
                    raise
                deadline = deadline or asyncio.get_running_loop().time() + self.patience
                async with asyncio.timeout_at(deadline):
                    # macOS reports a full queue as ENOBUFS, and never that it has drained.
                    await (self._room() if error.errno == errno.EAGAIN else asyncio.sleep(0.001))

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

    def _failure(self, cause: str | None) -> RunError:
        return RunError(f"Cannot multicast to {self.group} through {self.interface}: {cause}.")
