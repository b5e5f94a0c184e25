"""The secrets and the observers that each guarantee is measured on."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from itertools import combinations, count, permutations, product

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.design import Design
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.host.workers import Workers
from hushcast.simulation import Simulation
from hushcast_wiretapper.auditing.deployment import SimulatedRound
from hushcast_wiretapper.auditing.exact.cosets import Cosets
from hushcast_wiretapper.auditing.exact.information import MAX_WORK, Enumeration, mutual_information
from hushcast_wiretapper.auditing.exact.scripted import ScriptedRuns, Secret, Unenumerable
from hushcast_wiretapper.auditing.workload import packet_counts

_MAX_SECRETS = 720
_MAX_COLLISIONS = 32
_MAX_PACKETS = 256
_MAX_STREAM_BYTES = 4096

_Case = tuple[Cosets, list[tuple[int, ...]]]
"""Runs to enumerate, and the coalitions that observe them."""


def refusal(reason: str) -> InputError:
    """Return the error for an instance that cannot be enumerated."""
    return InputError(
        f"No exact audit here: {reason}. Leave out the sizes for an instance that fits, or try "
        "--users 2, --users 4 --files 4, or --users 3 --t 2 --files 3."
    )


class Instance:
    """A design with a library that shows all that any library could."""

    def __init__(self, design: Design, files: int, workers: Workers) -> None:
        self._workers, users = workers, design.users
        too_large = refusal("the instance is not tiny")
        packets = files * max(packet_counts(design, files))
        if packets > _MAX_PACKETS or users > 8:
            raise too_large
        self._design, self._users, self._files = design, users, files
        contents = _independent_packets(design, files)
        if contents is None:
            raise too_large
        names = ["x" * (file + 1) for file in range(files)]
        blanks = [bytes(len(content)) for content in contents]
        self._libraries = [dict(zip(names, own, strict=True)) for own in (contents, blanks)]
        self.codec = Codec(design, list(map(len, contents)))
        self._known_cases: dict[Guarantee, list[_Case]] = {}
        self._first = tuple(user % files for user in range(users))
        self.promises = self.codec.covered(self._first)
        repeats = Guarantee.REPEATED_DEMANDS in self.promises and files**users <= _MAX_SECRETS // 4
        self._repeats = repeats or files < users
        if (files**users if self._repeats else math.perm(files, users)) > _MAX_SECRETS:
            raise too_large

    @cached_property
    def _demands(self) -> list[Secret]:
        return [Secret(0, demands) for demands in self._vectors(self._users)]

    def _vectors(self, users: int) -> Iterable[tuple[int, ...]]:
        files = range(self._files)
        return product(files, repeat=users) if self._repeats else permutations(files, users)

    @cached_property
    def _one_round(self) -> Cosets:
        return self._cosets(self._demands, range(self._users))

    def _cosets(
        self, secrets: list[Secret], users: Iterable[int], *, twice: bool = False
    ) -> Cosets:
        earlier = self._first if twice else None
        return Cosets(
            ScriptedRuns(self._design, self._libraries, secrets, list(users), earlier),
            self._workers,
        )

    def measure(
        self, guarantee: Guarantee, tick: Callable[[int, int], None]
    ) -> tuple[float, float]:
        """Return the information and the secret's entropy, for the observer that learns most."""
        if guarantee == Guarantee.WIRETAP_SIZES:
            return self._sizes()
        return max(Enumeration(*case, tick).bits() for case in self._cases(guarantee))

    def least_seconds(self, guarantees: Iterable[Guarantee]) -> float:
        """Return about how long one core needs if no draws have to be enumerated jointly."""
        runs = set()
        for guarantee in set(guarantees) - {Guarantee.WIRETAP_SIZES}:
            with suppress(Unenumerable):
                runs |= {cosets.scripted for cosets, _ in self._cases(guarantee)}
        counts = {own: sum(draw.outcomes for draw in own.draws) for own in runs}
        return sum(own.seconds * n for own, n in counts.items() if n * own.cost <= MAX_WORK)

    def _cases(self, guarantee: Guarantee) -> list[_Case]:
        if guarantee not in self._known_cases:
            self._known_cases[guarantee] = self._make_cases(guarantee)
        return self._known_cases[guarantee]

    def _make_cases(self, guarantee: Guarantee) -> list[_Case]:
        observers: list[tuple[int, ...]] = [()]
        match guarantee:
            case Guarantee.ABSENT_USER:
                # Each absence is an enumeration of its own. These two sit at either end of a group.
                return [self._absent(user) for user in (0, self._users - 1)]
            case Guarantee.WIRETAP_CONTENT:
                shifted = tuple((demand + 1) % self._files for demand in self._first)
                cosets = self._cosets([Secret(0, shifted), Secret(1, shifted)], (), twice=True)
            case Guarantee.WIRETAP_DEMANDS:
                twice = self.codec.lasting
                cosets = self._cosets(self._demands, (), twice=True) if twice else self._one_round
            case Guarantee.TWO_ROUNDS:
                secrets = [secret for secret in self._demands if secret.demands[0] == 0]
                cosets, observers = self._cosets(secrets, [0], twice=True), [(0,)]
            case Guarantee.REPEATED_DEMANDS:
                others = self._users - 1
                few = max(2, min(self._files, int(_MAX_COLLISIONS ** (1 / others))))
                secrets = [Secret(0, (0, *rest)) for rest in product(range(few), repeat=others)]
                cosets, observers = self._cosets(secrets, [0]), [(0,)]
            case _:
                size = 2 if guarantee == Guarantee.COLLUSION else 1
                cosets, observers = self._one_round, list(combinations(range(self._users), size))
        return [(cosets, observers)]

    def _absent(self, user: int) -> _Case:
        others = self._vectors(self._users - 1)
        secrets = [Secret(0, (*rest[:user], None, *rest[user:])) for rest in others]
        return self._cosets(secrets, [user]), [(user,)]

    def _sizes(self) -> tuple[float, float]:
        """Lengths come from the real transport, once for each demand vector, with fresh keys."""
        simulation = Simulation(self._libraries[0], self._design)
        seen = []
        for secret in (*self._demands, self._demands[0]):
            played = SimulatedRound(simulation.deliver(secret.demands))
            channels = tuple(map(played.lengths, range(self._users)))
            seen.append((tuple(map(len, played.datagrams())), channels))
        if seen.pop() != seen[0]:
            raise Unenumerable("the length of a message depends on the scheme's randomness")
        numbers = np.array([seen.index(own) for own in seen], np.uint16)
        return mutual_information([numbers[None, :, None].view(np.uint8)]), math.log2(len(seen))


def _independent_packets(design: Design, files: int) -> list[bytes] | None:
    """Return files in which each packet of a part has a bit of its own.

    Any XOR of them shows just which packets are in it, so no other library tells more. Each file's
    packets are longer than the last's, so that a length that is not padded shows.
    """
    counts = packet_counts(design, files)
    needed = [-(-files * packets // 8) for packets in counts]
    steps = [math.ceil(n / part.share) for n, part in zip(counts, design.parts, strict=True)]
    for least in count(max(need * step for need, step in zip(needed, steps, strict=True))):
        sizes = [least + file * max(steps) for file in range(files)]
        codec = Codec(design, sizes)
        if codec.stream_bytes > _MAX_STREAM_BYTES or least > _MAX_STREAM_BYTES:
            return None
        library = np.zeros(sum(sizes), np.uint8)
        for section, packets, need in zip(codec.sections, counts, needed, strict=True):
            numbers = np.arange(files * packets)
            stripe_view = section.library_table(library).stripe_view((0, section.packet_bytes))
            starts, widths = stripe_view.locate(*np.divmod(numbers, packets))
            if widths.min() < need:
                break
            library[starts + numbers // 8] = 1 << numbers % 8
        else:
            return [content.tobytes() for content in np.split(library, np.cumsum(sizes)[:-1])]
    return None
