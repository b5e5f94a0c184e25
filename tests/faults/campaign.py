"""A seeded fault campaign on real processes.

    python -m tests.faults.campaign [--runs 200] [--first 0]

Each run draws a scheme, a bad link for each user, and faults for the server and the clients. It
then does what people would: restart the server, fill again, ask again. It fails on a wrong byte
under a final name, on a pad that covers two plaintexts, on a traceback and on a hang.
"""

import argparse
import random
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from hushcast.wire.datagram import HEADER, TAG_BYTES, Kind, parse_header
from tests.support.processes import Fault
from tests.support.site import Site, Sniffer

DESIGNS = [
    *["--scheme spda"] * 3,
    *["--scheme privacy-key"] * 2,
    "--scheme spda --memory 0.3",
    "--scheme secure",
    "--scheme virtual-user",
    "--scheme unicast",
]
SERVER_STEPS = {"kill": 220, "full": 50, "cut": 150, "slow": 220}
CLIENT_STEPS = {"kill": 28, "full": 14, "cut": 14, "slow": 28}
HANG_SECONDS = 90
TRIES = 8


def low_nibbles(name, size):
    """Any XOR of such files has zero high nibbles, so a ciphertext shows half of its pad."""
    return (np.frombuffer(random.Random(name).randbytes(size), np.uint8) & 0x0F).tobytes()


def reused_pads(datagrams):
    """Count the chunks whose pad also covered something else."""
    under_pad = {}
    for datagram in datagrams:
        if parse_header(datagram).kind == Kind.DATA:
            body = datagram[HEADER.size : -TAG_BYTES]
            pad = (np.frombuffer(body[-128:], np.uint8) & 0xF0).tobytes()
            under_pad.setdefault(pad, set()).add(body)
    return sum(len(bodies) > 1 for bodies in under_pad.values())


class Run:
    def __init__(self, seed, site):
        self.chance, self.site = random.Random(seed), site
        self.flags = [*self.chance.choice(DESIGNS).split(), "--wait", 0.3, "--stall", 1]
        self.deadline = time.monotonic() + HANG_SECONDS
        self.processes = []

    def fault(self, steps, probability):
        kind = self.chance.choice(["kill", *steps])
        fault = Fault(kind, self.chance.randrange(steps[kind]))
        return fault if self.chance.random() < probability else None

    def link(self):
        chosen = {
            "--loss": self.chance.choice([0, 0.02, 0.1, 0.3]),
            "--burst": self.chance.choice([1, 1, 20]),
            "--duplicate": self.chance.choice([0, 0.1]),
            "--reorder": self.chance.choice([0, 0.1]),
            "--seed": self.chance.randrange(1000),
        }
        return [word for pair in chosen.items() for word in pair]

    def story(self, user, name, faults, link):
        """Yield one user's processes, until one of them has got the file."""
        site, retry = self.site, ("--retry", 10)
        for attempt in range(TRIES):
            fill_fault, get_fault = faults if attempt == 0 else (None, None)
            yield site.fill(user, *retry, fault=fill_fault)
            for fault in (get_fault, None):
                yield (getting := site.get(user, name, *retry, *link, fault=fault))
                if getting.status == 0:
                    site.receipt(getting)
                    return
        raise AssertionError(f"user {user} never got its file: {getting.err}")

    def play_round(self):
        site, chance = self.site, self.chance
        if site.server:
            site.server.kill()
        self.processes.append(site.start_server(*self.flags, fault=self.fault(SERVER_STEPS, 0.7)))
        stories = {}
        for user in range(site.users):
            faults = self.fault(CLIENT_STEPS, 0.25), self.fault(CLIENT_STEPS, 0.5)
            story = self.story(user, chance.choice(list(site.files)), faults, self.link())
            stories[story] = next(story)
        while stories:
            assert time.monotonic() < self.deadline, "a hang:\n" + "\n".join(
                process.err for process in (site.server, *stories.values())
            )
            if site.server.status is not None:
                site.server.wait()
                assert "FAULT" in site.server.err, site.server.err
                self.processes.append(site.start_server(*self.flags))
            for story, process in list(stories.items()):
                if process.status is not None:
                    process.wait()
                    self.processes.append(process)
                    self.check_outputs()
                    stories[story] = next(story, None)
                    if stories[story] is None:
                        del stories[story]
            time.sleep(0.01)
        assert "Traceback" not in site.server.err, site.server.err

    def check_outputs(self):
        for path in self.site.folder.glob("out-*/[!.]*"):
            assert path.read_bytes() == self.site.files[path.name], f"wrong bytes in {path}"


def run(seed, folder):
    """Play one run, and return a count of what happened in it."""
    chance = random.Random(f"library {seed}")
    sizes = {name: chance.choice([0, 900, 70_000, 400_000]) for name in "abcd"} | {"e": 500_000}
    with Site(folder, chance.randint(2, 4), sizes, low_nibbles) as site, Sniffer(site.group) as ear:
        played = Run(seed, site)
        played.play_round()
        played.play_round()
    assert reused_pads(ear.datagrams) == 0
    tally = Counter(runs=1, files=2 * site.users, datagrams=len(ear.datagrams))
    for process in played.processes:
        role = "server" if "serve" in process.name else "client"
        tally.update(f"{role} {kind}" for kind in SERVER_STEPS if f"FAULT {kind}" in process.err)
        tally["rounds resumed"] += process.err.count("was interrupted")
    return tally


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    total = Counter()
    for seed in range(options.first, options.first + options.runs):
        print(f"seed {seed}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            total += run(seed, Path(scratch))
    print(dict(sorted(total.items())))
