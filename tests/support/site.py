"""A deployment on loopback, driven through its commands."""

import json
import random
import secrets
import select
import socket
import threading

from hushcast.host.listener import Listener
from hushcast.host.multicast import Group
from hushcast_server.authority import create_deployment
from tests.support.processes import Process, until


def write_library(folder, sizes, content=None):
    """Write files of these names and sizes, and return their contents."""
    content = content or (lambda name, size: random.Random(name).randbytes(size))
    files = {name: content(name, size) for name, size in sizes.items()}
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return files


def free_port():
    """Return a port below the range that the kernel hands to outgoing connections."""
    while True:
        try:
            with socket.create_server(("127.0.0.1", 10_000 + secrets.randbelow(20_000))) as sock:
                return sock.getsockname()[1]
        except OSError:
            continue


class Site:
    def __init__(self, folder, users=3, sizes=None, content=None, group=None):
        self.folder, self.users, self.port = folder, users, free_port()
        self.group = group or Group("239.255.74.99", self.port)
        self.library = folder / "library"
        self.files = write_library(self.library, sizes or dict.fromkeys("abcd", 200_000), content)
        self.server = None
        self._started = []
        (folder / "logs").mkdir()
        create_deployment(folder, users, port=self.port)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.kill()

    def start(self, *arguments, **options):
        self._started.append(Process(self.folder / "logs", *arguments, **options))
        return self._started[-1]

    def start_server(self, *flags, **options):
        where = (self.folder / "server", self.library, "--group", self.group, "--json")
        self.server = self.start("serve", *where, "--settle", 0, *flags, **options)
        return self.server

    def serve(self, *flags, **options):
        return self.start_server(*flags, **options).await_log("Serving")

    def user(self, user):
        return self.folder / f"user-{user}"

    def out(self, user):
        return self.folder / f"out-{user}"

    def fill(self, user, *flags, **options):
        return self.start("fill", self.user(user), *flags, **options)

    def fill_all(self, *flags):
        for process in [self.fill(user, *flags) for user in range(self.users)]:
            process.succeed()

    def get(self, user, name, *flags, **options):
        where = (self.user(user), name, "--out", f"{self.out(user)}/", "--force", "--json")
        return self.start("get", *where, *flags, **options)

    def deliver(self, names, *flags, **options):
        """Run a round in which user k asks for `names[k]`, and return the receipts."""
        getting = [self.get(user, name, *flags, **options) for user, name in enumerate(names)]
        return [self.receipt(process) for process in getting]

    def receipt(self, process):
        receipt = json.loads(process.succeed().out)
        assert (self.out(receipt["user"]) / receipt["name"]).read_bytes() == self.files[
            receipt["name"]
        ]
        return receipt

    def record(self, index=0):
        """Return the record of the `index`-th round that this server process has ended."""
        until(lambda: self.server.out.count("\n") > index)
        return json.loads(self.server.out.splitlines()[index])


class Sniffer:
    """Collects a group's datagrams."""

    def __init__(self, group):
        self.datagrams = []
        self._listener = Listener(group)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._listen)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._drain()
        self._listener.close()

    def _listen(self):
        while not self._stop.is_set():
            select.select([self._listener], [], [], 0.02)
            self._drain()

    def _drain(self):
        while run := self._listener.read():
            self.datagrams += map(bytes, run.datagrams())
