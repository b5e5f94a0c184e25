"""What an attacker learns by running the public scheme itself, on files and keys of its own.

This needs no knowledge of a scheme's formats. It finds a length, or a single byte, that follows
a demand. It cannot find a leak that takes several bytes together to read.
"""

from functools import cached_property

import numpy as np

from hushcast.schemes import BUILT_IN
from hushcast.simulation import Round, Simulation
from hushcast.types import Bytes, Ints
from hushcast_wiretapper.analysis.multicast import Multicast, Overheard
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.readers import ABSENT, Reader
from hushcast_wiretapper.auditing.games import as_absent, demand_of, lengths, member
from hushcast_wiretapper.auditing.workload import draw_demands
from hushcast_wiretapper.views import Member

_FEATURES = 2048
_MAX_ROUNDS = 400
_MAX_TEMPLATES = 128
_BEST_BYTES = 8
_THRESHOLD = 7.0
"""Standard deviations: among thousands of bytes, noise hardly ever stands out so far."""


class OwnRuns:
    """An attacker's own deployment of the design under audit."""

    def __init__(self, public: Public) -> None:
        self._public = public
        self._users, self._files = public.design.users, len(public.names)
        self._informative: dict[tuple[tuple[int, bool] | None, int], Ints] = {}
        self._own: dict[tuple[int, bool], Bytes] = {}
        blanks = dict(zip(public.names, map(bytes, public.sizes), strict=True))
        self._play = Simulation(blanks, public.design).deliver
        schemes = (type(section.scheme) for section in public.codec.sections)
        self.foreign = any(scheme not in BUILT_IN.values() for scheme in schemes)
        """Whether the design has a scheme that the readers were not written for."""

    @cached_property
    def readers(self) -> dict[int, Reader]:
        """The readers that make sense of their parts of the design, by part."""
        readers = dict(enumerate(self._public.readers))
        if not self.foreign:
            return readers
        played = self._play([user % self._files for user in range(self._users)])
        parts = member(self._public, played, 0).parts
        for part, reader in list(readers.items()):
            own = parts[part]
            try:
                reader.demands(own.headers, [own]), reader.link(own, own)
                fits = reader.parses(own.headers) or not len(own.headers.signals)
            except (LookupError, ValueError):
                fits = False
            if not (reader.understands and fits):
                del readers[part]
        return readers

    def by_lengths(self, user: int, records: tuple[tuple[bool, int], ...]) -> frozenset[int]:
        """Return the demands under which a user's channel shows these lengths."""
        return frozenset(file for file, seen in self._templates[user].items() if seen == records)

    def by_bytes(self, victim: int, multicast: Multicast, own: Member | None) -> frozenset[int]:
        """Return the victim's likeliest demands, if any byte in view was seen to follow them."""
        if not self.foreign:
            return frozenset()
        demands, seen, now = self._demands[:, victim], self._heard, self._headers(multicast)
        observer = None
        if own:
            observer = own.user, own.demand == ABSENT
            seen, now = np.hstack((seen, self._held(*observer))), np.append(now, _holdings(own))
        key = (observer, victim)
        if key not in self._informative:
            self._informative[key] = _informative(seen, demands)
        columns = self._informative[key]
        votes = np.zeros(self._files)
        for matches in (seen[:, columns] == now[columns]).T:
            tries = np.bincount(demands, minlength=self._files)
            votes += np.bincount(demands[matches], minlength=self._files) / np.maximum(tries, 1)
        return frozenset(np.flatnonzero(votes == votes.max()).tolist() if votes.any() else ())

    @cached_property
    def _templates(self) -> list[dict[int, tuple[tuple[bool, int], ...]]]:
        templates: list[dict[int, tuple[tuple[bool, int], ...]]] = [{} for _ in range(self._users)]
        for shift in range(min(self._files, _MAX_TEMPLATES)):
            played = self._play([(user + shift) % self._files for user in range(self._users)])
            for user in range(self._users):
                templates[user][demand_of(played, user)] = lengths(played, user)
        return templates

    @cached_property
    def _rounds(self) -> list[Round]:
        rng, count = np.random.default_rng(), min(_MAX_ROUNDS, 40 + 8 * self._files)
        return [self._play(draw_demands(self._users, self._files, rng)) for _ in range(count)]

    @cached_property
    def _demands(self) -> Ints:
        return np.array([played.demands for played in self._rounds])

    @cached_property
    def _heard(self) -> Bytes:
        return np.array([self._headers(Overheard(played.datagrams)) for played in self._rounds])

    def _held(self, user: int, absent: bool) -> Bytes:
        if (user, absent) not in self._own:
            members = (member(self._public, played, user) for played in self._rounds)
            if absent:
                members = (as_absent(self._public, own) for own in members)
            self._own[user, absent] = np.array([_holdings(own) for own in members])
        return self._own[user, absent]

    def _headers(self, multicast: Multicast) -> Bytes:
        readers = self._public.readers
        return _fixed([multicast.read(r.base, r.payload_base - r.base) or b"" for r in readers])


def _holdings(own: Member) -> Bytes:
    held = own.holdings
    notes = [array.tobytes() for notes in (held.message, held.notes) for array in notes.values()]
    return _fixed([*(part.whole_headers.tobytes() for part in own.parts), *notes])


def _fixed(pieces: list[bytes]) -> Bytes:
    """Return the start of each piece, at a position that does not depend on the others' lengths."""
    each = max(1, _FEATURES // len(pieces))
    return np.frombuffer(b"".join(piece[:each].ljust(each, b"\0") for piece in pieces), np.uint8)


def _informative(seen: Bytes, demands: Ints) -> Ints:
    """Return the bytes that agree more often between rounds with one demand than between others."""
    order = demands.argsort(kind="stable")
    alike = demands[order[1:]] == demands[order[:-1]]
    pairs = max(1, int(alike.sum()))
    agree = (seen[order[1:]] == seen[order[:-1]])[alike].sum(axis=0)
    usual = np.mean([(seen == np.roll(seen, shift, 0)).mean(axis=0) for shift in range(1, 9)], 0)
    excess = (agree - pairs * usual) / np.sqrt(pairs * usual * (1 - usual) + 1)
    best: Ints = excess.argsort()[::-1][:_BEST_BYTES]
    return best[np.flatnonzero(excess[best] > _THRESHOLD)]
