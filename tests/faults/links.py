"""A run's own hosts, whose links really fail. It needs root, and changes nothing outside them.

    server -- bridge -- user 0
               |  \\---- user 1 ...
              tap

The tap listens on the bridge, which never fails, so it hears all that leaves the server.
"""

import functools
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from benchmarks.hosts import Host, Network
from tests.faults.tap import Tap
from tests.support.processes import enter_network

FLAPS = ("interface down", "cable out", "firewall on all", "firewall on multicast", "remade")
_TAP_ADDRESS = "10.77.0.254"


@functools.cache
def available():
    """Return whether this process can make hosts."""
    tools = ("ip", "nft", "tc", "nsenter", "unshare")
    if sys.platform != "linux" or os.geteuid() or not all(map(shutil.which, tools)):
        return False
    try:
        Host().close()
    except PermissionError:
        return False
    return True


class Links(Network):
    """Where a method takes a `user`, None means the server."""

    def host(self, user):
        return self.server if user is None else self.users[user]

    def tap(self, group):
        def open_on_the_bridge():
            enter_network(self._hub.pid)
            return Tap(group, _TAP_ADDRESS)

        self._hub.run("ip", "addr", "add", f"{_TAP_ADDRESS}/24", "dev", "hub")
        # A socket stays in the namespace of the thread that made it.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(open_on_the_bridge).result()

    def limit(self, user, rate):
        """Hold what reaches a user to `rate`, such as "2mbit", or with None lift the limit."""
        shape = ("tbf", "rate", rate, "burst", "16kb", "latency", "50ms") if rate else ("pfifo",)
        self._hub.run("tc", "qdisc", "replace", "dev", f"port{user + 1}", "root", *shape)

    @contextmanager
    def broken(self, user, kind):
        """Break a host's link in one of the ways in `FLAPS`."""
        host, number = self.host(user), 0 if user is None else user + 1
        if kind == "remade":
            host.run("ip", "link", "del", "eth0")
            yield
            self._attach(host, number)
            # The new interface has a new hardware address, which a real host would announce.
            for other in (self.server, *self.users):
                other.run("ip", "neigh", "flush", "all")
        elif kind.startswith("firewall"):
            match = "ip daddr 224.0.0.0/4" if kind == "firewall on multicast" else ""
            chains = "".join(
                f"chain {hook} {{ type filter hook {hook} priority 0; {match} drop; }}; "
                for hook in ("input", "output")
            )
            host.run("nft", "-f", "-", script=f"table ip flap {{ {chains}}}\n")
            yield
            host.run("nft", "delete", "table", "ip", "flap")
        else:
            end, device = (self._hub, f"port{number}") if kind == "cable out" else (host, "eth0")
            end.run("ip", "link", "set", device, "down")
            yield
            end.run("ip", "link", "set", device, "up")
