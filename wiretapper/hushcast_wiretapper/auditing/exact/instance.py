"""The secrets and the observers that each guarantee is measured on."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, permutations, product
from typing import TypeAlias

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.design import Design, Pads
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.host.workers import Workers
from hushcast.simulation import Simulation
from hushcast_wiretapper.auditing.deployment import SimulatedRound
from hushcast_wiretapper.auditing.exact.cosets import Cosets
from hushcast_wiretapper.auditing.exact.information import MAX_WORK, Enumeration, mutual_information
from hushcast_wiretapper.auditing.exact.marks import marked_and_blank
from hushcast_wiretapper.auditing.exact.ranks import file_leak
from hushcast_wiretapper.auditing.exact.scripted import ScriptedRuns, Secret, Unenumerable
from hushcast_wiretapper.auditing.games import ON_FILES, GameName, Variant

_MAX_SECRETS = 720
_MAX_COLLISIONS = 32
_MAX_PACKETS = 256
_MAX_ATTENDANCES = 64

_Users: TypeAlias = tuple[int, ...]
_Case = tuple[Cosets, list[_Users]]
"""Runs to enumerate, and the coalitions that observe them."""


def refusal(reason: str) -> InputError:
    """Return the error for an instance that cannot be enumerated."""
    return InputError(
        f"No exact audit here: {reason}. Leave out the sizes for an instance that fits, or try "
        "--users 2, --users 4 --files 4, or --users 3 --t 2 --files 3."
    )


class Instance:
    """A design with a library that shows all that any library could.

    An *attendance* is a set of users who ask. It is public, so each is enumerated apart.
    """

    def __init__(self, design: Design, files: int, workers: Workers) -> None:
        self._workers, users = workers, design.users
        too_large = refusal("the instance is not tiny")
        sections = Codec(design, [1] * files).sections
        if files * max(section.places for section in sections) > _MAX_PACKETS or users > 8:
            raise too_large
        # An ideal cipher makes of each seed a one-time pad.
        self._design, self._users, self._files = replace(design, pads=Pads.ONE_TIME), users, files
        if not (libraries := marked_and_blank(self._design, files)):
            raise too_large
        self._libraries = libraries
        self.codec = Codec(design, list(map(len, libraries[0].files.values())))
        if self.codec.precoded and any(section.scheme.sum_count for section in sections):
            raise refusal("one part has a precoding and another has sums")
        self._known_cases: dict[GameName, list[_Case]] = {}
        self._rounds: dict[_Users, Cosets] = {}
        asking = self.codec.most_active
        self._every_absence = any(section.scheme.follows_active for section in sections)
        counts = range(asking, 0, -1) if self._every_absence else [users]
        self._attendances = [own for n in counts for own in combinations(range(users), n)]
        self._first = self._seated(range(asking), [user % files for user in range(asking)])
        self.promises = self.codec.covered(self._first)
        repeats = Guarantee.REPEATED_DEMANDS in self.promises and files**asking <= _MAX_SECRETS // 4
        self._repeats = repeats or files < asking
        secrets = files**asking if self._repeats else math.perm(files, asking)
        if secrets > _MAX_SECRETS or len(self._attendances) > _MAX_ATTENDANCES:
            raise too_large

    def _seated(self, asking: Iterable[int], demands: Iterable[int]) -> tuple[int | None, ...]:
        return tuple(map(dict(zip(asking, demands, strict=True)).get, range(self._users)))

    def _secrets(self, asking: _Users) -> list[Secret]:
        files, count = range(self._files), len(asking)
        vectors = product(files, repeat=count) if self._repeats else permutations(files, count)
        return [Secret(0, self._seated(asking, demands)) for demands in vectors]

    def _one_round(self, asking: _Users) -> Cosets:
        if asking not in self._rounds:
            self._rounds[asking] = self._cosets(self._secrets(asking), range(self._users))
        return self._rounds[asking]

    def _cosets(
        self, secrets: list[Secret], users: Iterable[int], *, twice: bool = False
    ) -> Cosets:
        earlier = self._first if twice else None
        return Cosets(
            ScriptedRuns(self._design, self._libraries, secrets, list(users), earlier),
            self._workers,
        )

    def measure(self, guarantee: GameName, tick: Callable[[int, int], None]) -> tuple[float, float]:
        """Return the information and the secret's entropy, for the observer that learns most."""
        if guarantee == Guarantee.WIRETAP_SIZES:
            return max(map(self._sizes, self._attendances))
        if guarantee in ON_FILES:
            coalition = 2 if guarantee == Variant.POOLED_CACHES else 1
            return file_leak(self._design, self._files, coalition, tick)
        return max(Enumeration(*case, tick).bits() for case in self._cases(guarantee))

    def least_seconds(self, guarantees: Iterable[GameName]) -> float:
        """Return about how long one core needs if no draws have to be enumerated jointly."""
        runs = set()
        for guarantee in set(guarantees) - {Guarantee.WIRETAP_SIZES, *ON_FILES}:
            with suppress(Unenumerable):
                runs |= {cosets.scripted for cosets, _ in self._cases(guarantee)}
        counts = {own: sum(draw.outcomes for draw in own.draws) for own in runs}
        return sum(own.seconds * n for own, n in counts.items() if n * own.cost <= MAX_WORK)

    def _cases(self, guarantee: GameName) -> list[_Case]:
        if guarantee not in self._known_cases:
            self._known_cases[guarantee] = self._make_cases(guarantee)
        return self._known_cases[guarantee]

    def _make_cases(self, guarantee: GameName) -> list[_Case]:
        usual = self._attendances[0]
        match guarantee:
            case Guarantee.ABSENT_USER if not self._every_absence:
                # Each absence is an enumeration of its own. These two sit at either end of a group.
                ends = {0: usual[1:], self._users - 1: usual[:-1]}
                return [
                    (self._cosets(self._secrets(rest), [u]), [(u,)]) for u, rest in ends.items()
                ]
            case Guarantee.WIRETAP_CONTENT:
                shifted = self._seated(usual, [(user + 1) % self._files for user in usual])
                secrets = [Secret(0, shifted), Secret(1, shifted)]
                return [(self._cosets(secrets, (), twice=True), [()])]
            case Guarantee.WIRETAP_DEMANDS if self.codec.lasting:
                every = map(self._secrets, self._attendances)
                return [(self._cosets(secrets, (), twice=True), [()]) for secrets in every]
            case Guarantee.TWO_ROUNDS:
                secrets = [secret for secret in self._secrets(usual) if secret.demands[0] == 0]
                return [(self._cosets(secrets, [0], twice=True), [(0,)])]
            case Guarantee.REPEATED_DEMANDS:
                others = len(usual) - 1
                few = max(2, min(self._files, int(_MAX_COLLISIONS ** (1 / max(others, 1)))))
                vectors = product(range(few), repeat=others)
                secrets = [Secret(0, self._seated(usual, (0, *rest))) for rest in vectors]
                return [(self._cosets(secrets, [0]), [(0,)])]
        watched = ((asking, self._observers(guarantee, asking)) for asking in self._attendances)
        return [(self._one_round(asking), observers) for asking, observers in watched if observers]

    def _observers(self, guarantee: GameName, asking: _Users) -> list[_Users]:
        users = range(self._users)
        if guarantee == Guarantee.WIRETAP_DEMANDS:
            return [()]
        if guarantee == Guarantee.COLLUSION:
            sizes = range(2, max(3, self._users)) if self._every_absence else [2]
            return [coalition for size in sizes for coalition in combinations(users, size)]
        return [(u,) for u in users if (u in asking) != (guarantee == Guarantee.ABSENT_USER)]

    def _sizes(self, asking: _Users) -> tuple[float, float]:
        """Lengths come from the real transport, once for each demand vector, with fresh keys."""
        simulation = Simulation(self._libraries[0].files, self.codec.design)
        secrets, seen = self._secrets(asking), []
        for secret in (*secrets, secrets[0]):
            played = SimulatedRound(simulation.deliver(secret.demands))
            channels = tuple(map(played.lengths, range(self._users)))
            seen.append((tuple(map(len, played.datagrams())), channels))
        if seen.pop() != seen[0]:
            raise Unenumerable("the length of a message depends on the scheme's randomness")
        numbers = np.array([seen.index(own) for own in seen], np.uint16)
        return mutual_information([numbers[None, :, None].view(np.uint8)]), math.log2(len(seen))
