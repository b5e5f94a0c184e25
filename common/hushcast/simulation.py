"""A whole deployment in memory, on the same scheme code and wire bytes as the network."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from hushcast.catalog import Catalog
from hushcast.coding.codec import Codec
from hushcast.coding.engine import collect
from hushcast.coding.section import Holdings, Placement, RoundKeys
from hushcast.design import Design
from hushcast.dialogue.in_memory import InMemoryRound, Transcript
from hushcast.entropy import Entropy
from hushcast.errors import InputError, RunError
from hushcast.guarantees import Guarantee
from hushcast.transport.impairment import BadLink, Impairment
from hushcast.types import Bytes


class Simulation:
    """A server and its users, with no socket and no disk.

    Args:
        library: The files' contents, by name or in a list.
        design: The scheme and its arrays, as `make_design` returns them.
        entropy: The source of secrets. By default it is the operating system's.

    >>> from hushcast import make_design
    >>> library = {"a": b"alpha", "b": b"bravo", "c": b"charlie", "d": b"delta"}
    >>> round = Simulation(library, make_design(users=3, files=4, t=1)).deliver(["c", "a", "d"])
    >>> round.files
    [b'charlie', b'alpha', b'delta']
    >>> round.private
    True
    """

    def __init__(
        self,
        library: Mapping[str, bytes] | Sequence[bytes],
        design: Design,
        *,
        entropy: Entropy | None = None,
    ) -> None:
        if not isinstance(library, Mapping):
            library = {f"file-{number}": content for number, content in enumerate(library)}
        contents = list(library.values())
        digests = tuple(hashlib.sha256(content).digest() for content in contents)
        self.catalog = Catalog(tuple(library), tuple(map(len, contents)), digests)
        self.codec = Codec(design, self.catalog.sizes)
        self.deployment = int.from_bytes(os.urandom(4))
        self.rounds = 0
        self._library = np.frombuffer(b"".join(contents), np.uint8)
        self._entropy = entropy or Entropy()
        self._placement: Placement | None = None
        self._keys: RoundKeys | None = None

    @property
    def memory_ratio(self) -> Fraction:
        """M/N in theory."""
        return self.codec.memory_ratio

    @property
    def rate(self) -> Fraction:
        """R in theory."""
        return self.codec.rate

    def deliver(
        self, demands: Sequence[int | str | None], *, loss: float = 0.0, seed: int | None = None
    ) -> "Round":
        """Run one round, with a fresh placement and fresh keys wherever the scheme needs them.

        Args:
            demands: A file's name or number for each user, or None for one who is absent.
            loss: The share of datagrams that each user loses.
            seed: Fixes which datagrams are lost, and never a key.
        """
        codec = self.codec
        if len(demands) != codec.users:
            raise InputError(f"{codec.users} users need {codec.users} demands, not {len(demands)}.")
        numbers = tuple(
            None if d is None else self.catalog.find(d) if isinstance(d, str) else int(d)
            for d in demands
        )
        if not all(number is None or 0 <= number < codec.files for number in numbers):
            raise InputError(f"Files are numbered from 0 to {codec.files - 1}: {list(numbers)}.")
        if all(number is None for number in numbers):
            raise InputError("A round needs at least one user who asks for a file.")
        impairment = Impairment(loss, seed=seed)

        placed = self._placement is None or not codec.lasting
        if self._placement is None or placed:
            secret = codec.place(self._entropy)
            sums = collect(codec.sums(self._library, secret))
            self._placement = Placement(self._library, secret, sums)
        keyed = self._keys is None or not codec.reuses_keys
        if self._keys is None or keyed:
            drawn, pads = codec.draw(self._entropy)
            self._keys = RoundKeys(drawn, collect(pads))
        offpeak = codec.offpeak_bytes(first=not self.rounds)
        self.rounds += 1
        return Round(
            self, self.rounds - 1, numbers, offpeak, self._placement, self._keys, impairment
        )


@dataclass(frozen=True, eq=False)
class Round:
    """One round's outcome. Each part is worked out when it is first asked for.

    Args:
        simulation: The simulation whose `deliver` made this round.
        number: The round's number, from 0.
        demands: Each user's file, or None for a user who was absent.
        offpeak_bytes: The caches and keys sent for this round, over all users.
    """

    simulation: Simulation
    number: int
    demands: tuple[int | None, ...]
    offpeak_bytes: int
    _placement: Placement
    _keys: RoundKeys
    _impairment: Impairment

    @property
    def private(self) -> bool:
        """Whether the privacy guarantee covered this round."""
        return self.simulation.codec.private(self.demands)

    @property
    def guarantees(self) -> frozenset[Guarantee]:
        """Every guarantee that covered this round."""
        return self.simulation.codec.covered(self.demands)

    @cached_property
    def files(self) -> list[bytes | None]:
        """The file that each user decoded and checked by its SHA-256, or None if it was absent."""
        return [None if d is None else self.file(user) for user, d in enumerate(self.demands)]

    @cached_property
    def stream(self) -> Bytes:
        """The sealed headers and signals, before they are cut into datagrams."""
        return collect(self.simulation.codec.encode(self.demands, self._placement, self._keys))

    @property
    def datagrams(self) -> list[bytes]:
        """Every UDP payload, in the order sent."""
        return self.transcript.datagrams

    @property
    def multicast_bytes(self) -> int:
        """The UDP payload sent, repairs included."""
        return sum(map(len, self.datagrams))

    @cached_property
    def transcript(self) -> Transcript:
        """The round on the wire, as the real server's and clients' logic carries it out."""
        simulation = self.simulation
        asked = {user: demand for user, demand in enumerate(self.demands) if demand is not None}
        lossy = asked if self._impairment else ()
        links = {user: BadLink(self._impairment, user, self.number).carry for user in lossy}
        return InMemoryRound(
            simulation.codec,
            self._placement,
            asked,
            simulation.catalog.names,
            self.stream,
            simulation.deployment,
            self.number,
        ).run(links)

    def file(self, user: int) -> bytes:
        """Decode one user's file from what that user holds.

        Args:
            user: The user's number, from 0.
        """
        if (demand := self.demands[user]) is None:
            raise InputError(f"User {user} was absent, and asked for no file.")
        stream = self.transcript.streams[user] if self._impairment else self.stream
        content = collect(self.simulation.codec.decode(demand, self._held(user, stream))).tobytes()
        if hashlib.sha256(content).digest() != self.simulation.catalog.digests[demand]:
            raise RunError(f"User {user} decoded bytes that fail the file's SHA-256.")
        return content

    def holdings(self, user: int) -> Holdings:
        """Return a user's cache, keys and private messages, with the whole multicast.

        Args:
            user: The user's number, from 0.
        """
        return self._held(user, self.stream)

    def frames(self, user: int) -> list[tuple[bool, bytes]]:
        """Return the frames on a user's channel at peak, each with whether the user sent it.

        Args:
            user: The user's number, from 0.
        """
        return list(self.transcript.frames.get(user, ()))

    def _held(self, user: int, stream: Bytes) -> Holdings:
        codec, demand, placement = self.simulation.codec, self.demands[user], self._placement
        notes, cache = codec.cache(user, placement)
        keys = collect(codec.keys(user, placement, self._keys))
        if demand is None:
            return Holdings(notes, collect(cache), keys, {}, stream, stream[:0])
        direct = collect(codec.direct(user, demand, placement))
        return Holdings(
            notes, collect(cache), keys, codec.message(demand, placement), stream, direct
        )
