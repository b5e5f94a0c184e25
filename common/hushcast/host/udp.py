"""Multicast sockets that move a run of datagrams in one system call where Linux allows it.

Setting HUSHCAST_PLAIN_UDP=1 forces the plain path, one call a datagram, as on other systems.
"""

from hushcast.host.emitter import Emitter
from hushcast.host.listener import Listener
from hushcast.host.multicast import DEFAULT_GROUP, LOOPBACK, Group, interface_address, parse_group

__all__ = [
    "DEFAULT_GROUP",
    "LOOPBACK",
    "Emitter",
    "Group",
    "Listener",
    "interface_address",
    "parse_group",
]
