"""Groups, interfaces and socket options, as both ends use them.

Setting HUSHCAST_PLAIN_UDP=1 forces the plain path, one call a datagram, as on other systems.
"""

import contextlib
import ipaddress
import os
import socket
import sys
from typing import NamedTuple

from hushcast.errors import InputError
from hushcast.text import printable

LOOPBACK = "127.0.0.1"
DEFAULT_GROUP = "239.255.74.33:7434"
LINUX = sys.platform == "linux"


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


def try_option(sock: socket.socket, level: int, option: int, value: int) -> bool:
    try:
        sock.setsockopt(level, option, value)
    except OSError:
        return False
    return True


def offloading() -> bool:
    return LINUX and os.environ.get("HUSHCAST_PLAIN_UDP", "0") in ("", "0")
