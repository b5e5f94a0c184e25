"""Records a run's multicast, on a socket that shares no code with the product's."""

import contextlib
import socket
from collections import Counter

from hushcast.wire.datagram import TAG_BYTES, Kind, parse_header

_SO_RCVBUFFORCE, _SO_MEMINFO, _MEMINFO_DROPS = 33, 55, 8


class Tap:
    def __init__(self, group, interface):
        self.datagrams = []
        self.by_round = Counter()
        """The datagrams of each round, counted as the server's record counts them."""
        self.data = self.untagged = 0
        self._socket = sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        sock.setblocking(False)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        # Root gets room for whole rounds, so that a busy machine loses none of them.
        for option, size in ((socket.SO_RCVBUF, 4 << 20), (_SO_RCVBUFFORCE, 128 << 20)):
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, option, size)
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        sock.bind(group)
        membership = socket.inet_aton(group.address) + socket.inet_aton(interface)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)

    def drain(self):
        """Take all that has come."""
        with contextlib.suppress(BlockingIOError):
            while True:
                self._note(self._socket.recv(1 << 14))

    def overflowed(self):
        """Return how many datagrams Linux has dropped because the buffer was full."""
        facts = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 4 * (_MEMINFO_DROPS + 1))
        return memoryview(facts).cast("I")[_MEMINFO_DROPS]

    def close(self):
        self._socket.close()

    def _note(self, datagram):
        self.datagrams.append(datagram)
        header = parse_header(datagram)
        if header.kind != Kind.PROBE:
            self.by_round[header.round] += 1
        if header.kind == Kind.DATA:
            self.data += 1
            self.untagged += datagram.endswith(bytes(TAG_BYTES))
