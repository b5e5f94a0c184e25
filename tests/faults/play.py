"""Plays one plan on real processes, and does what people would: restart, fill again, ask again."""

import signal
import time
from collections import Counter
from contextlib import ExitStack, closing
from functools import partial

from hushcast.host.multicast import LOOPBACK
from tests.faults import litter
from tests.faults.checks import Checks, last_words, require
from tests.faults.links import FLAPS, Links
from tests.faults.pads import low_nibbles
from tests.faults.plan import CLIENT_STEPS, SERVER_STEPS
from tests.faults.tap import Tap
from tests.support.processes import SIGNALS, enter_network
from tests.support.site import Site

HANG_SECONDS = 120
TRIES = 12
EVENTS = (
    *(f"server {kind}" for kind in SERVER_STEPS),
    *(f"client {kind}" for kind in CLIENT_STEPS),
    *(f"flap at {who}: {kind}" for who in ("the server", "a user") for kind in FLAPS),
    *("flaps in an untagged run", "slow links", "absent users", "litter", "bad entries"),
    *("runs, gentle", "runs, rough", "runs with untagged datagrams", "rounds resumed"),
    *("datagrams", "datagrams, untagged", "rounds heard in full", "rounds heard in part"),
    *("files", "files that needed a second get"),
)
"""What a tally counts. An event counts when it has happened, not when it is drawn."""


class Run:
    """Without `hosts`, all is on loopback, and the plan's flaps and slow links are left out."""

    def __init__(self, plan, folder, *, hosts, plant=None, hang_seconds=HANG_SECONDS):
        self.plan, self.folder, self.hang_seconds = plan, folder, hang_seconds
        self.tally = Counter()
        self._hosts, self._plant = hosts, plant
        self._servers = []
        self._asking_from = None
        """The tap's count of chunks when this round's first `get` started."""

    def play(self):
        """Return the tally, or raise `Failure`."""
        plan = self.plan
        with ExitStack() as stack:
            self._links = links = stack.enter_context(Links(plan.users)) if self._hosts else None
            self._site = site = stack.enter_context(
                Site(self.folder, plan.users, plan.sizes, low_nibbles)
            )
            self._address = links.server.address if links else LOOPBACK
            self._tap = tap = links.tap(site.group) if links else Tap(site.group, LOOPBACK)
            stack.enter_context(closing(tap))
            self._checks = Checks(site)
            for round in plan.rounds:
                self._play_round(round)
            self._stop_server(signal.SIGTERM)
            tap.drain()
            require(not (links and tap.overflowed()), "deaf tap", "its buffer overflowed")
        # What the server sends into its own broken link never reaches the wire.
        lossless = links and not any(r.flap and r.flap.user is None for r in plan.rounds)
        full, part = self._checks.multicast(tap, self._servers, lossless=lossless)
        return self.tally + Counter(
            {
                "runs, gentle" if plan.gentle else "runs, rough": 1,
                "runs with untagged datagrams": int(tap.untagged > 0),
                "datagrams": len(tap.datagrams),
                "datagrams, untagged": tap.untagged,
                "rounds heard in full": full,
                "rounds heard in part": part,
            }
        )

    def _play_round(self, round):
        self._round, self._asking_from = round, None
        # A gentle run keeps its server, which must be none the worse for the first round.
        if self._servers and not self.plan.gentle:
            self._stop_server(signal.SIGKILL)
        if not (self._servers and self.plan.gentle):
            self._start_server(round.server_fault)
        self._litter = list(round.litter)
        if self.plan.gentle:
            self._follow({user: self._fill_once(user) for user in round.requests})
        story = self._get_once if self.plan.gentle else self._keep_asking
        with closing(self._flap(round.flap)) as flap:
            self._follow({user: story(user, ask) for user, ask in round.requests.items()}, flap)
        for user in round.slow if self._links else ():
            self._links.limit(user, None)
        self.tally["absent users"] += self.plan.absent

    def _follow(self, stories, flap=None):
        """Run each user's story, which yields its processes one after another, to its end."""
        running = {user: next(story) for user, story in stories.items()}
        flapping = False
        while running or flapping:
            self._pause()
            self._drop_litter()
            flapping = flap and next(flap, False)
            if self._site.server.status is not None:
                self._restart_server()
            for user, process in list(running.items()):
                if process.status is None:
                    self._check_age(process, process.started_at)
                    continue
                self._ended(process, user)
                if (following := next(stories[user], None)) is None:
                    del running[user]
                else:
                    running[user] = following

    def _fill_once(self, user):
        yield (filling := self._fill(user))
        require(filling.status == 0, "lost fill", last_words(filling))

    def _get_once(self, user, request):
        yield (getting := self._get(user, request))
        require(getting.status == 0, "lost round", last_words(getting))
        self._delivered(getting, user, request)

    def _keep_asking(self, user, request):
        faults = request.fill_fault, request.get_fault
        attempt, began = 0, time.monotonic()
        while attempt < TRIES:
            fill_fault, get_fault = (None, None) if attempt else faults
            yield self._fill(user, fill_fault)
            for again, fault in enumerate((get_fault, None) if get_fault else (None,)):
                yield (getting := self._get(user, request, fault))
                if getting.status == 0:
                    self.tally["files that needed a second get"] += bool(attempt or again)
                    return self._delivered(getting, user, request)
            # One who was given up on is refused until the round ends, however often it asks.
            if attempt and "went on without this user" in getting.err:
                self._check_age(getting, began)
            else:
                attempt += 1
        return require(False, "never served", last_words(getting))

    def _fill(self, user, fault=None):
        return self._site.fill(user, *self._reach(), fault=fault, prepare=self._prepare(user))

    def _get(self, user, request, fault=None):
        if self._asking_from is None:
            self._asking_from = self._tap.data
            self._drop_litter()
            self._slow_links()
            self.tally["slow links"] += len(self._round.slow) if self._links else 0
        flags = (*self._reach(), *request.link)
        return self._site.get(user, request.name, *flags, fault=fault, prepare=self._prepare(user))

    def _delivered(self, process, user, request):
        self._checks.delivered(process, user, request.name)
        # So that the next round's check cannot be met by this round's file.
        (self._site.out(user) / request.name).unlink()
        self.tally["files"] += 1

    def _reach(self):
        return "--server", f"{self._address}:{self._site.port}", "--retry", 30

    def _prepare(self, user):
        steps = [partial(enter_network, self._links.host(user).pid)] if self._links else []
        return [*steps, self._plant] if self._plant else steps

    def _start_server(self, fault=None):
        plan = self.plan
        flags = [f"--{name}={value}" for name, value in plan.design.items()]
        flags += ["--listen", self._address, "--datagram", self._round.datagram]
        flags += ["--settle", 0]
        if plan.gentle:
            # With a quorum, a user whom a busy machine delays is not taken for absent.
            flags += ["--wait", 0, "--stall", 30, "--quorum", plan.users - plan.absent]
        else:
            flags += ["--wait", 0.7, "--stall", 1]
        if plan.rate and self._links:
            flags += ["--rate", plan.rate]
        server = self._site.start_server(*flags, fault=fault, prepare=self._prepare(None))
        self._servers.append(server)

    def _restart_server(self):
        server = self._site.server
        self._ended(server)
        struck = any(f"FAULT {kind}" in server.err for kind in (*SIGNALS, "full"))
        flap = self._round.flap
        if flap and (flap.kind, flap.user) == ("remade", None):
            # A server cannot start while its address is gone, and a supervisor tries again.
            struck |= "Cannot assign requested address" in server.err
        require(struck, "server died", last_words(server))
        self._start_server()

    def _stop_server(self, sign):
        server, since = self._site.server, time.monotonic()
        if server.status is None:
            server.signal(sign)
        while server.status is None:
            self._check_age(server, since)
            self._pause()
        self._ended(server)

    def _ended(self, process, user=None):
        self._checks.ended(process, user)
        role, steps = ("server", SERVER_STEPS) if user is None else ("client", CLIENT_STEPS)
        log = process.err
        self.tally.update(f"{role} {kind}" for kind in steps if f"FAULT {kind}" in log)
        self.tally["rounds resumed"] += log.count("was interrupted") if user is None else 0

    def _check_age(self, process, since):
        if time.monotonic() - since > self.hang_seconds:
            require(False, "hang", f"after {self.hang_seconds} s, {last_words(process)}")

    def _pause(self):
        time.sleep(0.015)
        self._tap.drain()

    def _reached(self, chunks):
        return self._asking_from is not None and self._tap.data - self._asking_from >= chunks

    def _drop_litter(self):
        for entry, after in list(self._litter):
            if self._reached(after):
                self._litter.remove((entry, after))
                kind = "litter" if entry in litter.LITTER else "bad entries"
                self.tally[kind] += litter.drop(self._site.library, entry)

    def _slow_links(self):
        for user, rate in self._round.slow.items() if self._links else ():
            self._links.limit(user, rate)

    def _flap(self, flap):
        """Yield, at each pause, whether the link is broken."""
        if not (flap and self._links):
            return
        untagged = self._tap.untagged
        while not self._reached(flap.after):
            yield False
        self.tally[f"flap at {'the server' if flap.user is None else 'a user'}: {flap.kind}"] += 1
        self.tally["flaps in an untagged run"] += self._tap.untagged > untagged
        with self._links.broken(flap.user, flap.kind):
            until = time.monotonic() + flap.seconds
            while time.monotonic() < until:
                yield True
        self._slow_links()  # A remade link has lost its limit.
