"""A deployment on loopback, in which each command may come from either release."""

import json
import random
import secrets
import socket

SIZES = {"a": 30_000, "b": 41_001, "sub/c é": 17, "d": 25_000}


def free_port():
    """Return a port below the range that the kernel hands to outgoing connections."""
    while True:
        try:
            with socket.create_server(("127.0.0.1", 10_000 + secrets.randbelow(20_000))) as sock:
                return sock.getsockname()[1]
        except OSError:
            continue


class Deployment:
    def __init__(self, folder, maker, users=3, sizes=SIZES):
        self.folder, self.users, self.port = folder, users, free_port()
        self.group = f"239.255.74.98:{self.port}"
        self.files = {name: random.Random(name).randbytes(size) for name, size in sizes.items()}
        for name, content in self.files.items():
            (folder / "library" / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / "library" / name).write_bytes(content)
        self._started = []
        self.start(maker, "init", "site", "--users", users, "--port", self.port).succeed()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.kill()

    def start(self, release, *words):
        self._started.append(release.command(*words, folder=self.folder))
        return self._started[-1]

    def serve(self, release, *flags):
        where = ("site/server", "library", "--group", self.group, "--json")
        self.server = self.start(release, "serve", *where, *flags)
        return self.server

    def as_user(self, release, command, user, *words):
        return self.start(release, command, f"site/user-{user}", *words, "--retry", 60, "--json")

    def fill(self, releases, *flags):
        """Fill user k's cache with `releases[k]`."""
        filling = [self.as_user(one, "fill", user, *flags) for user, one in enumerate(releases)]
        return [process.json() for process in filling]

    def ask(self, releases, names, *flags):
        """Have user k ask for `names[k]` with `releases[k]`. None leaves a user absent."""
        return [
            self.as_user(release, "get", user, name, "--out", f"out-{user}", "--force", *flags)
            for user, (release, name) in enumerate(zip(releases, names, strict=True))
            if name is not None
        ]

    def deliver(self, releases, names, *flags):
        """Run a round, check every file against the library, and return the receipts."""
        for path in self.folder.glob("out-*"):
            path.unlink()
        receipts = [process.json() for process in self.ask(releases, names, *flags)]
        for user, name in enumerate(names):
            if name is not None:
                assert (self.folder / f"out-{user}").read_bytes() == self.files[name]
        return receipts

    def record(self, number):
        """Return the stored record of a round, once the server has printed it too."""
        self.server.await_that(lambda: number in [one["round"] for one in self.printed_records()])
        path = self.folder / f"site/server/rounds/round-{number}.json"
        self.server.await_that(path.exists)
        return json.loads(path.read_text())

    def printed_records(self):
        return [json.loads(line) for line in self.server.out.split("\n")[:-1]]
