"""A whole deployment in memory, on the same scheme code and wire bytes as the network."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from hushcast.arguments import DemandsLike, demand_numbers, share, user_number, whole, wrong
from hushcast.catalog import Catalog
from hushcast.coding.codec import Codec
from hushcast.coding.engine import collect
from hushcast.coding.section import Holdings, Placement, RoundKeys
from hushcast.design import Design
from hushcast.dialogue.in_memory import InMemoryRound, Transcript
from hushcast.display import Records
from hushcast.entropy import Entropy
from hushcast.errors import InputError, RunError
from hushcast.explaining.equations import PlacedPart, RoundPart
from hushcast.explaining.explanation import Explanation, explanation
from hushcast.explaining.names import Other, file_symbols, symbol_of
from hushcast.explaining.signals import Signals
from hushcast.guarantees import Guarantee
from hushcast.library import LibraryLike, as_library
from hushcast.loading import blaming_user_code
from hushcast.text import printable
from hushcast.transport.impairment import BadLink, Impairment
from hushcast.types import Bytes


class Simulation:
    """A server and its users, with no socket and no disk.

    Args:
        library: The files' contents, by name or in a list; a folder; or a number of files.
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

    @blaming_user_code()
    def __init__(
        self,
        library: LibraryLike,
        design: Design,
        *,
        entropy: Entropy | None = None,
    ) -> None:
        if not isinstance(design, Design):
            raise wrong("design", "what make_design returns", design)
        library = as_library(library)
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

    def __repr__(self) -> str:
        return f"<Simulation: {printable(self._summary())}>"

    @property
    def memory_ratio(self) -> Fraction:
        """M/N in theory."""
        return self.codec.memory_ratio

    @property
    def rate(self) -> Fraction:
        """R in theory."""
        return self.codec.rate

    @blaming_user_code()
    def cached(self, user: int) -> list[str]:
        """Return the names of the packets that a user caches, as `Round.explain` writes them.

        They are those of the latest round's placement, or of the first round's until it has run.

        Args:
            user: The user's number, from 0.

        >>> from hushcast import simulate
        >>> simulate(2, users=3, scheme="plain", t=2).cached(0)
        ['A0', 'A1', 'B0', 'B1']
        """
        user, parts = user_number(user, self.codec.users), self._parts(self._placed())
        return [name for part in parts for name in part.names(chain(*part.cache(user)))]

    @blaming_user_code()
    def deliver(
        self, demands: DemandsLike = None, *, loss: float | str = 0.0, seed: int | None = None
    ) -> "Round":
        """Run one round, with a fresh placement and fresh keys wherever the scheme needs them.

        Args:
            demands: A file's name or number for each user, or None for one who is absent. In a
                dict or a pandas Series by user, those left out are absent. By default the demands
                are random, and distinct if there are enough files.
            loss: The share of datagrams that each user loses, as 0.05 or "5%".
            seed: Fixes random demands and which datagrams are lost, and never a key.
        """
        codec = self.codec
        seed = seed if seed is None else whole(seed, "seed")
        numbers = demand_numbers(demands, codec.users, self.catalog, seed, codec.most_active)
        codec.check_active(numbers)
        impairment = Impairment(float(share(loss, "loss")), seed=seed)

        if self.rounds and not codec.lasting:
            self._placement = None
        placement = self._placed()
        keyed = self._keys is None or not codec.reuses_keys
        if self._keys is None or keyed:
            drawn, pads = codec.draw(self._entropy)
            self._keys = RoundKeys(drawn, collect(pads))
        offpeak = codec.offpeak_bytes(first=not self.rounds)
        self.rounds += 1
        return Round(self, self.rounds - 1, numbers, offpeak, placement, self._keys, impairment)

    def _placed(self) -> Placement:
        if self._placement is None:
            secret = self.codec.place(self._entropy)
            sums = collect(self.codec.sums(self._library, secret, self._entropy))
            self._placement = Placement(self._library, secret, sums)
        return self._placement

    def _parts(self, placement: Placement) -> list[PlacedPart]:
        files = file_symbols(self.catalog.names)
        parts = enumerate(self.codec.placements(placement))
        return [PlacedPart(section, own, files, number) for number, (section, own) in parts]

    def _summary(self) -> str:
        design = self.codec.design
        return (
            f"{design.scheme}, K = {design.users:,}, N = {len(self.catalog):,}, "
            f"M/N = {self.memory_ratio}, R = {self.rate}"
            + f", WEAKENED by {', '.join(sorted(design.weaken))}" * bool(design.weaken)
            + ", computational secrecy" * self.codec.computational
        )


class UserRow(NamedTuple):
    """One user's part in a round."""

    user: int
    file: str | None
    """The name of the file that it asked for, or None if it was absent."""
    file_bytes: int
    cache_bytes: int
    key_bytes: int
    signals: int
    """How many of the signals are for it."""


@dataclass(frozen=True, eq=False, repr=False)
class Round(Records[UserRow]):
    """One round's outcome. Each part is worked out when it is first asked for.

    It prints as a table, and is a sequence of `UserRow`.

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

    _FIELDS = UserRow._fields

    def __len__(self) -> int:
        return len(self.demands)

    def __repr__(self) -> str:
        return f"<{printable(self._title())}>"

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
    @blaming_user_code()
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
    @blaming_user_code()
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

    @blaming_user_code()
    def file(self, user: int) -> bytes:
        """Decode one user's file from what that user holds.

        Args:
            user: The user's number, from 0.
        """
        user = user_number(user, len(self))
        if (demand := self.demands[user]) is None:
            raise InputError(f"User {user} was absent, and asked for no file.")
        stream = self.transcript.streams[user] if self._impairment else self.stream
        content = collect(self.simulation.codec.decode(demand, self._held(user, stream))).tobytes()
        if hashlib.sha256(content).digest() != self.simulation.catalog.digests[demand]:
            advice = self.simulation.codec.scheme_advice
            raise RunError(
                f"User {user} decoded bytes that fail the file's SHA-256. {advice}".strip()
            )
        return content

    @blaming_user_code()
    def holdings(self, user: int) -> Holdings:
        """Return a user's cache, keys and private messages, with the whole multicast.

        Args:
            user: The user's number, from 0.
        """
        return self._held(user_number(user, len(self)), self.stream)

    def frames(self, user: int) -> list[tuple[bool, bytes]]:
        """Return the frames on a user's channel at peak, each with whether the user sent it.

        Args:
            user: The user's number, from 0.
        """
        return list(self.transcript.frames.get(user_number(user, len(self)), ()))

    @property
    def signals(self) -> Signals:
        """Each signal, as an XOR of named packets.

        >>> from hushcast import simulate
        >>> print(simulate(4, users=3).deliver(["A", "B", "C"]).signals[0])
        T0 ⊕ A4 ⊕ B3 ⊕ C0 ⊕ D0
        """
        return Signals(self._parts)

    @blaming_user_code()
    def explain(self, user: int | None = None) -> Explanation:
        """Return who caches what, each signal, and how each user decodes, in a paper's symbols.

        Args:
            user: The one user to show, with its signals. By default, all.

        Raises:
            InputError: The round is too large to write out.
        """
        simulation = self.simulation
        users: Sequence[int] = range(len(self)) if user is None else [user_number(user, len(self))]
        arrays = " + ".join(str(part.array.shape) for part in simulation.codec.design.parts)
        return explanation(
            f"{simulation._summary()}, on {arrays}",
            self._parts,
            simulation.catalog.names,
            users,
            lambda user, demand: simulation.codec.holdings(demand, self.holdings(user)),
        )

    def packet(self, name: str) -> bytes:
        """Return the real bytes of a named packet, extended with zeros to a signal's length.

        Args:
            name: A file's packet, a pad or a signal, such as "A4", "T0" or "X0".

        >>> from hushcast import simulate
        >>> simulate([b"ab", b"cd"], users=2, scheme="plain").deliver([0, 1]).packet("B1")
        b'd'
        """
        found = symbol_of(name, self._parts[0].placed.files) if isinstance(name, str) else None
        if found and found[1] < len(self._parts):
            (symbol, at), part = found, self._parts[found[1]]
            section = part.section
            if symbol.owner >= 0 and symbol.number < part.placed.table.count:
                return part.placed.library_bytes(symbol).tobytes()
            sent = symbol.number < section.signal_count
            if sent and symbol.owner == Other.T and part.scheme.sealed:
                return part.pad_bytes(symbol.number).tobytes()
            if sent and symbol.owner == Other.X:
                start = sum(before.section.stream_bytes for before in self._parts[:at])
                table = section.split(self.stream[start:], section.signal_count)[1]
                return bytes(table.packets(0, section.stripes)[symbol.number])
        raise wrong("name", "a file's packet, a pad or a signal of this round, such as 'A0'", name)

    @cached_property
    def _parts(self) -> list[RoundPart]:
        simulation = self.simulation
        placed, keys = simulation._parts(self._placement), simulation.codec.round_keys(self._keys)
        return [RoundPart(*pair, self.demands) for pair in zip(placed, keys, strict=True)]

    def _record(self, index: int) -> UserRow:
        codec, demand = self.simulation.codec, self.demands[index]
        name = None if demand is None else self.simulation.catalog.names[demand]
        size = 0 if demand is None else codec.sizes[demand]
        signals = sum(len(part.signals_of(index)) for part in self._parts)
        return UserRow(index, name, size, codec.cache_bytes, codec.key_bytes, signals)

    def _title(self) -> str:
        privacy = "private" if self.private else "not private"
        return f"Round {self.number}: {self.simulation._summary()}, {privacy}"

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
