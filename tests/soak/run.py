"""One soak: its events, its checks and its measurements."""

import asyncio
import hashlib
import os
import random
import re
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path

from hushcast import RunError
from hushcast.host.multicast import LOOPBACK
from hushcast_server import membership
from hushcast_server.status import read_live
from tests.faults.checks import require
from tests.faults.pads import reused_pads
from tests.faults.tap import Tap
from tests.server.local import Parties, until

BASELINE = 100
USERS, FILES, STOCK, TRIES = 3, 12, 8, 5
PATIENT = {"patience": 60, "await_server": True}


class Soak:
    def __init__(self, folder, rounds, seed, scheme):
        self._rounds, self._scheme, self._random = rounds, scheme, random.Random(seed)
        self._site = Parties(folder, USERS, {f"file-{n}": self._size() for n in range(FILES)})
        self._log = folder / "server.log"
        self._revoked, self._served = None, set()
        self.tally = Counter()
        # No kill comes shortly before a measurement, since a young process would hide a leak.
        later = range(BASELINE + 1, max(BASELINE + 1, rounds // 2))
        self._kills = sorted([10, 20, *self._random.sample(later, len(later) // 50)])

    async def run(self):
        """Return the measurements at round 100 and at the end."""
        measured = []
        with closing(Tap(self._site.group, LOOPBACK)) as tap:
            self._start_server()
            try:
                await self._catch_up()
                for goal in (BASELINE, self._rounds):
                    while len(self._served) < goal:
                        await asyncio.wait_for(self._step(), 180)
                        tap.drain()
                    measured.append(await self._measure())
                self._server.terminate()
                require(self._server.wait(60) == 0, "server died", self._log.read_text()[-2000:])
            finally:
                self._server.kill()
                self._server.wait()
        log = self._log.read_text()
        require("Traceback" not in log, "traceback", log[log.find("Traceback") :][:2000])
        require(self._served <= tap.by_round.keys(), "deaf tap", "it missed a round")
        require(not (reused := reused_pads(tap.datagrams)), "reused pad", f"in {reused} chunks")
        self.tally["rounds"] = len(self._served)
        self.tally["rounds resumed after a kill"] = log.count("was interrupted. Waiting")
        self.tally["datagrams checked for a reused pad"] = tap.data
        return measured

    async def _step(self):
        luck = self._random.random()
        if self._kills and self._kills[0] <= len(self._served):
            del self._kills[0]
            updating = luck < 0.5
            await asyncio.gather(self._kill(updating), self._round(0 if updating else 1))
        else:
            await self._round(luck)

    async def _round(self, luck):
        if luck < 0.05:
            await self._change_files()
        elif luck < (0.06 if self._revoked is None else 0.15):
            await self._change_users()
        names = sorted(self._site.files)
        await asyncio.gather(*(self._get(u, self._random.choice(names)) for u in self._enrolled()))

    async def _kill(self, updating):
        state = self._site.folder / "server/state"
        if updating:
            before = {*state.glob("library-*")}
            await until(lambda: {*state.glob("library-*")} != before, pause=0)
        else:
            begun = self._log.read_text().count(" begins ")
            await until(lambda: self._log.read_text().count(" begins ") > begun, pause=0)
        self._server.kill()
        self._server.wait()
        self._start_server()
        self.tally[f"kills in {'an update' if updating else 'a round'}"] += 1

    async def _get(self, user, name):
        for tries in range(1, TRIES + 1):
            try:
                self._served.add(await self._site.get(user, name, refilling=True, **PATIENT))
                self.tally["files delivered and compared"] += 1
                return
            except RunError as error:
                require("SHA-256" not in str(error), "wrong byte", error)
                require(tries < TRIES, "never served", error)
                self.tally["requests made again"] += 1

    async def _change_files(self):
        site, name = self._site, self._random.choice(sorted(self._site.files))
        if self._random.random() < 0.3:
            site.write({name: self._size()})
            self.tally["files changed"] += 1
        elif len(site.files) > FILES:
            site.remove(name)
            self.tally["files removed"] += 1
        else:
            site.write({f"{name[:5]}{self._random.randrange(FILES, 1 << 60)}": self._size()})
            self.tally["files added"] += 1
        await self._catch_up()

    async def _change_users(self):
        site = self._site
        if self._revoked is None:
            user = self._revoked = self._random.randrange(USERS)
            await asyncio.to_thread(membership.revoke, site.credentials, user)
            shutil.rmtree(site.user("lost"), ignore_errors=True)
            site.user(user).rename(site.user("lost"))
            self.tally["users revoked"] += 1
        else:
            await asyncio.to_thread(membership.reissue, site.folder, str(self._revoked))
            self._revoked = None
            self.tally["users reissued"] += 1
        try:
            await site.fill("lost", **PATIENT)
            require(False, "revoked user", "it could fill")
        except RunError as error:
            require("revoked" in str(error), "revoked user", error)
        await self._catch_up()

    async def _catch_up(self):
        """Fill until every user's list is the library as it is now."""
        wanted = {name: hashlib.sha256(data).digest() for name, data in self._site.files.items()}
        for user in self._enrolled():
            while True:
                await self._site.fill(user, **PATIENT)
                catalog = self._site.cache(user).manifest.catalog
                if dict(zip(catalog.names, catalog.digests, strict=True)) == wanted:
                    break

    async def _measure(self):
        """Measure an idle server, with every place taken and every stock full."""
        site, process = self._site, Path(f"/proc/{self._server.pid}")
        if self._revoked is not None:
            await self._change_users()
        await self._catch_up()
        await asyncio.sleep(0.5)
        await until(lambda: not read_live(site.folder / "server").connected)
        resident = re.search(r"VmRSS:\s*(\d+)", (process / "status").read_text())[1]
        print(f"Measured after {len(self._served):,} rounds.", file=sys.stderr)
        return {
            "server's resident memory, KiB": int(resident),
            "server's descriptors": len(os.listdir(process / "fd")),
            "server's disk, KiB": _disk(site.folder / "server"),
            "users' disk, KiB": sum(_disk(site.user(user)) for user in range(USERS)),
        }

    def _start_server(self):
        site = self._site
        words = ["serve", site.folder / "server", site.library, "--group", site.group]
        words += ["--scheme", self._scheme, "--stock", STOCK, "--settle", 0, "--wait", 5]
        with self._log.open("a") as log:
            command = [sys.executable, "-m", "hushcast_lab", *map(str, words)]
            self._server = subprocess.Popen(command, stderr=log)

    def _enrolled(self):
        return [user for user in range(USERS) if user != self._revoked]

    def _size(self):
        return self._random.randrange(1000, 3000)


def _disk(folder):
    blocks = {facts.st_ino: facts.st_blocks for facts in map(os.stat, folder.rglob("*"))}
    return sum(blocks.values()) // 2
