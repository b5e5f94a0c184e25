"""What must hold whatever strikes a run. Each failure's message starts with its kind."""

import json
import signal

from hushcast.host.disk import PARTIAL
from tests.faults.pads import reused_pads


class Failure(Exception):
    """The product broke a promise, or the run could not tell."""


def require(condition, kind, detail):
    if not condition:
        raise Failure(f"{kind}: {detail}")


def last_words(process):
    return f"{process.log.name} (status {process.status}) said {process.err[-400:]!r}"


class Checks:
    def __init__(self, site):
        self._site = site
        self._excused = set()
        self._manifests = set()

    def ended(self, process, user=None):
        """Check what a process has left behind. With no `user`, it is the server."""
        site = self._site
        require("Traceback" not in process.err, "traceback", last_words(process))
        home = site.folder / "server" if user is None else site.user(user)
        partial = set(home.rglob(f"*{PARTIAL}"))
        for path in () if user is None else site.out(user).glob("*"):
            if path.name in site.files:
                require(path.read_bytes() == site.files[path.name], "wrong byte", path)
            else:
                partial.add(path)
        # Nothing can clean up after SIGKILL, and a fill keeps its part in order to resume.
        if process.status == -signal.SIGKILL or (process.name == "fill" and process.status):
            self._excused |= partial
        left = sorted(map(str, partial - self._excused))
        require(not left, "partial file", f"{left}, after {last_words(process)}")
        if process.name == "fill" and process.status == 0:
            self._manifests.add((home / "cache" / "manifest").read_bytes())
            require(len(self._manifests) == 1, "outdated cache", "the library's manifest changed")

    def delivered(self, process, user, name):
        there = (self._site.out(user) / name).exists()
        require(there, "wrong byte", f"no file, after {last_words(process)}")

    def multicast(self, tap, servers, *, lossless):
        """Check the pads. Return how many finished rounds the tap heard in full, and in part.

        With `lossless`, all that the server sent must have reached the tap.
        """
        reused = reused_pads(tap.datagrams)
        require(not reused, "reused pad", f"in {reused} chunks")
        lines = [line for server in servers for line in server.out.split("\n")[:-1]]
        full = part = 0
        for record in map(json.loads, lines):
            sent, heard = record["datagrams"], tap.by_round[record["round"]]
            if record["complete"] and sent:
                detail = f"it heard {heard} of round {record['round']}'s {sent} datagrams"
                require(heard >= (sent if lossless else 1), "deaf tap", detail)
                full, part = full + (heard >= sent), part + (heard < sent)
        return full, part
