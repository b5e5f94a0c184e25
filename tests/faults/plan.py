"""Draws, from a seed, all that will go wrong in a run.

A *gentle* run has only hiccups that must cost nothing: lossy and slow links, short flaps, litter
and absent users. A *rough* run also strikes the processes, and its users may have to ask again.
"""

import random
from dataclasses import dataclass

from hushcast import make_design
from hushcast.coding.codec import Codec
from hushcast.transport.sender import TRIAL_CHUNKS
from hushcast.wire.datagram import chunk_size
from tests.faults.links import FLAPS
from tests.faults.litter import BAD_ENTRIES, LITTER
from tests.support.processes import Fault

MULTICAST_DESIGNS = [
    *[{"scheme": "spda"}] * 3,
    *[{"scheme": "privacy-key"}] * 2,
    {"scheme": "spda", "memory": "0.3"},
    {"scheme": "secure"},
    {"scheme": "virtual-user"},
]
# The tests know the seeds up to 100 by what they draw, so only later ones run these.
RIVALS = [
    *({"scheme": name} for name in ("wan-caire", "mds", "secret-sharing", "broadcast", "aliases")),
    {"scheme": "spda", "pads": "stream"},
]
# For each kind of fault, about how many writes a process makes that it could strike.
SERVER_STEPS = {"kill": 220, "terminate": 220, "full": 50, "cut": 150, "slow": 220}
CLIENT_STEPS = {
    **dict.fromkeys(("kill", "terminate", "interrupt", "hangup", "slow"), 28),
    **dict.fromkeys(("full", "cut"), 14),
}


@dataclass(frozen=True)
class Flap:
    kind: str
    user: int | None
    """Whose link it is. None means the server's."""
    after: int
    """It strikes after this many of the round's chunks, or at 0 while the users are asking."""
    seconds: float


@dataclass(frozen=True)
class Request:
    name: str
    link: list
    fill_fault: Fault | None
    get_fault: Fault | None


@dataclass(frozen=True)
class Round:
    requests: dict[int, Request]
    """By user. The others are absent."""
    datagram: int
    server_fault: Fault | None
    flap: Flap | None
    slow: dict[int, str]
    """The rate of each user's link that is slow."""
    litter: list[tuple[str, int]]
    """Each entry, and the moment at which it appears, as in `Flap.after`."""


class Plan:
    def __init__(self, seed):
        self._chance = chance = random.Random(seed)
        self.gentle, self.large = chance.random() < 0.45, chance.random() < 0.1
        self.users = chance.choice([2, 2, 3] if self.large else [2, 2, 3, 3, 4])
        self.absent = chance.randrange(1, self.users) if chance.random() < 0.3 else 0
        designs = MULTICAST_DESIGNS + ([] if self.large else [{"scheme": "unicast"}])
        self.design = chance.choice(designs)
        if seed > 100 and not self.large and chance.random() < 0.3:
            self.design = chance.choice(RIVALS)
        self.sizes = {name: chance.choice([0, 900, 70_000, 400_000]) for name in "abcd"}
        self._datagram = chance.choice([1400, 700, 400])
        self.sizes["e"] = 500_000
        codec = Codec(make_design(self.users, 5, **self.design), list(self.sizes.values()))
        stream_bytes = codec.stream_bytes
        if self.large:
            stream_bytes = TRIAL_CHUNKS * 3 // 2 * chunk_size(0, self._datagram)
            # Signals that serve only absent users are not sent.
            whole = stream_bytes * self.users // (self.users - self.absent)
            self.sizes["e"] = self.sizes["e"] * whole // codec.stream_bytes
        self.rounds = [self._round(untagged=self.large), self._round(untagged=False)]
        # Uncapped, a round would be over before a flap could strike it.
        capped = any(round.flap for round in self.rounds)
        self.rate = 8 * stream_bytes * 3 // 2 if capped else None

    def __str__(self):
        facts = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        rounds = facts.pop("rounds")
        return "\n".join(map(str, (facts, *rounds)))

    def _round(self, untagged):
        """With `untagged`, nothing is lost until the sender has left out the tags."""
        chance = self._chance
        present = sorted(chance.sample(range(self.users), self.users - self.absent))
        requests = {
            user: Request(
                chance.choice("abcdee" if self.large else "abcde"),
                [] if untagged else self._link(),
                self._fault(CLIENT_STEPS, 0.25),
                self._fault(CLIENT_STEPS, 0.5),
            )
            for user in present
        }
        flap, slow = None, {}
        if chance.random() < (0.6 if untagged else 0.3):
            after = TRIAL_CHUNKS + 100 if untagged else chance.choice([0, 1, 1, 30, 100])
            who = chance.choice([None, chance.choice(present)])
            flap = Flap(chance.choice(FLAPS), who, after, chance.choice([0.1, 0.4, 1.2]))
        if chance.random() < 0.2 and not untagged:
            rates = ["40mbit"] if self.large else ["2mbit", "8mbit"]
            slow[chance.choice(present)] = chance.choice(rates)
        entries = chance.sample([*LITTER, *BAD_ENTRIES], chance.choice([0, 0, 1, 3]))
        litter = [(entry, chance.choice([0, 0, 1])) for entry in entries]
        datagram = self._datagram if self.large else chance.choice([1400, 1400, 1000, 700])
        return Round(requests, datagram, self._fault(SERVER_STEPS, 0.7), flap, slow, litter)

    def _fault(self, steps, probability):
        if self.gentle or self._chance.random() >= probability:
            return None
        kind = self._chance.choice(["kill", "kill", *steps])
        return Fault(kind, self._chance.randrange(steps[kind]))

    def _link(self):
        chosen = {
            "--loss": self._chance.choice([0, 0.02, 0.1, 0.3]),
            "--burst": self._chance.choice([1, 1, 20]),
            "--duplicate": self._chance.choice([0, 0.1]),
            "--reorder": self._chance.choice([0, 0.1]),
            "--seed": self._chance.randrange(1000),
        }
        return [word for pair in chosen.items() for word in pair]
