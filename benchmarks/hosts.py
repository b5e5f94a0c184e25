"""Test hosts: network namespaces on a bridge. It needs root, and changes nothing on the host.

    server --[tbf]-- bridge -- user 0
                        \\------ user 1 ...

Each namespace is held by a process that ends when we do, so nothing is left to clean up.
"""

import subprocess
from contextlib import ExitStack, closing, contextmanager


class Host:
    def __init__(self, address=None):
        self.address = address
        self._holder = subprocess.Popen(
            ["unshare", "-n", "sh", "-c", "echo && exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.pid = self._holder.pid
        if not self._holder.stdout.readline():
            raise PermissionError("making a network namespace needs root")

    def command(self, *words):
        return ["nsenter", "-t", str(self.pid), "-n", *map(str, words)]

    def run(self, *words, script=None):
        subprocess.run(self.command(*words), input=script, text=True, check=True)

    def close(self):
        self._holder.communicate()


class Network(ExitStack):
    """A server and `users` hosts."""

    def __init__(self, users):
        super().__init__()
        with ExitStack() as building:
            self._hub = building.enter_context(self._host())
            self._hub.run(
                "ip", "-batch", "-", script="link add hub up type bridge mcast_snooping 0\n"
            )
            self.server, *self.users = (
                self._attach(building.enter_context(self._host(f"10.77.0.{n + 1}")), n)
                for n in range(users + 1)
            )
            self.enter_context(building.pop_all())

    @contextmanager
    def shaped(self, rate, *, far=False):
        """Hold the server's link to `rate` bits a second, headers included.

        With `far`, hold each user's port instead, where a full queue drops and blocks nobody.
        """
        shape = ("rate", f"{rate:.0f}bit", "burst", "128kb", "latency", "50ms")
        ports = [f"port{user + 1}" for user in range(len(self.users))]
        host, devices = (self._hub, ports) if far else (self.server, ["eth0"])
        with ExitStack() as undo:
            for device in devices:
                host.run("tc", "qdisc", "add", "dev", device, "root", "tbf", *shape)
                undo.callback(host.run, "tc", "qdisc", "del", "dev", device, "root")
            yield

    @staticmethod
    def _host(address=None):
        return closing(Host(address))

    def _attach(self, host, number):
        port = f"port{number}"
        veth = f"link add {port} up master hub type veth peer name eth0 netns {host.pid}\n"
        self._hub.run("ip", "-batch", "-", script=veth)
        setup = f"link set lo up\naddr add {host.address}/24 brd + dev eth0\nlink set eth0 up\n"
        host.run("ip", "-batch", "-", script=setup + "route add 224.0.0.0/4 dev eth0\n")
        return host

    @staticmethod
    def drop_multicast(host, percent):
        """Have nftables drop a share of what a host receives by multicast."""
        rule = f"ip daddr 224.0.0.0/4 meta l4proto udp numgen random mod 100 <= {percent - 1} drop"
        table = f"table ip lossy {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}"
        host.run("nft", "-f", "-", script=table + "\n")
