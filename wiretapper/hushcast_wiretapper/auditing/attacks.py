"""The attacks written for the built-in schemes. Each trusts its surest finding most."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from hushcast.design import Weakening
from hushcast.guarantees import Guarantee
from hushcast_wiretapper.analysis.candidates import Candidates
from hushcast_wiretapper.analysis.coded import has_parity
from hushcast_wiretapper.analysis.content import MAX_RANK, MAX_SPAN_PACKETS, Search
from hushcast_wiretapper.analysis.demands import read_demands
from hushcast_wiretapper.analysis.lengths import files_named, request_surpluses
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.shortlists import Shortlists, narrow
from hushcast_wiretapper.attack import Attack, ViewT
from hushcast_wiretapper.auditing.games import Variant
from hushcast_wiretapper.auditing.own_runs import OwnRuns
from hushcast_wiretapper.auditing.stand_ins import find_stand_ins
from hushcast_wiretapper.auditing.unrequested import evidence
from hushcast_wiretapper.views import (
    AbsentView,
    ContentView,
    EqualView,
    FileView,
    SizesView,
    UserView,
    WiretapView,
)

AttackType: TypeAlias = type[Attack[Any]]


def _unread(public: Public) -> str | None:
    doubts = [reader.doubt for reader in public.readers if reader.doubt]
    return f"the attackers cannot read this scheme, since {doubts[0]}" if doubts else None


class WiretapContent(Attack[ContentView]):
    guarantee = Guarantee.WIRETAP_CONTENT
    leak = "A wiretapper can tell which files are being delivered: signals are XORs of them."

    def __init__(self) -> None:
        self._candidates: list[Candidates] = []

    def guess(self, view: ContentView) -> int | None:
        self._candidates = self._candidates or [
            Candidates(dict(enumerate(library))) for library in view.candidates
        ]
        rounds = [wire.multicast for wire in view.rounds]
        for number, candidates in enumerate(self._candidates):
            if Search(view.public, candidates).run(rounds).files:
                return number
        for number, library in enumerate(view.candidates):
            joined = np.frombuffer(b"".join(library), np.uint8)
            if any(reader.rules_out(rounds, joined) for reader in view.public.readers):
                return 1 - number
        return None

    def blind_spot(self, public: Public) -> str | None:
        for reader in public.readers:
            sends = reader.section.signal_count
            most = MAX_RANK if has_parity(reader.section) else MAX_SPAN_PACKETS
            if sends and len(reader.places(0)) * len(public.names) > most:
                return f"a signal can mix more than {most:,} packets, too many to test"
        return _unread(public)


class _WithOwnRuns(Attack[ViewT]):
    def _own_runs(self, public: Public) -> OwnRuns:
        # It is slow to make, and the same for every attack.
        if not isinstance(runs := public.memo.get("runs"), OwnRuns):
            runs = public.memo["runs"] = OwnRuns(public)
        return runs

    def blind_spot(self, public: Public) -> str | None:
        return _unread(public)


class WiretapDemands(_WithOwnRuns[WiretapView]):
    guarantee = Guarantee.WIRETAP_DEMANDS
    leak = "A wiretapper can read who wants what from the signals' headers."

    def guess(self, view: WiretapView) -> frozenset[int] | None:
        *earlier, last = (wire.multicast for wire in view.rounds)
        runs = self._own_runs(view.public)
        found = [
            read_demands(view.public, last, earlier).shortlists,
            # A guess costs nothing here, so headers too short to be sure of are read as well.
            *(reader.demands(reader.overhear(last)) for reader in runs.readers.values()),
        ]
        return narrow(found).get(view.victim)


class WiretapSizes(_WithOwnRuns[SizesView]):
    guarantee = Guarantee.WIRETAP_SIZES
    leak = "A wiretapper can tell a user's file from the lengths on that user's TLS channel."

    def guess(self, view: SizesView) -> frozenset[int]:
        records = view.records[view.victim]
        named = [files_named(view.public, extra) for extra in request_surpluses(records) if extra]
        alike = self._own_runs(view.public).by_lengths(view.victim, records)
        return named[0] & alike or named[0] if named else alike

    def blind_spot(self, public: Public) -> None:
        return None


class CuriousUser(_WithOwnRuns[UserView]):
    """The other attacks by users differ from this one only in the view that they are given."""

    guarantee = Guarantee.CURIOUS_USER
    leak = "A user can work out another's demand from the headers and its own cache."

    def guess(self, view: UserView) -> frozenset[int] | None:
        found: Shortlists = {}
        for more in self._findings(view):
            found = narrow([found, more])
            if len(found.get(view.victim, ())) == 1:
                break
        return found.get(view.victim)

    def _findings(self, view: UserView) -> Iterator[Shortlists]:
        runs, multicast = self._own_runs(view.public), view.wire.multicast
        for part, reader in runs.readers.items():
            insiders = [member.parts[part] for member in view.members]
            headers, heard = insiders[0].headers, reader.overhear(multicast)
            for insider in insiders[1:]:
                headers |= insider.headers
            yield reader.demands(headers | heard if reader.parses(heard) else headers, insiders)
        library = np.frombuffer(b"".join(view.library), np.uint8) if view.library else None
        for part, reader in runs.readers.items():
            own = view.members[0].parts[part]
            if view.earlier:
                before = view.earlier.members[0].parts[part]
                yield reader.link(before, own)
                if view.earlier.demands:
                    yield reader.follow(before, view.earlier.demands, own)
            yield reader.recognise(own, library)
        if view.earlier:
            yield read_demands(view.public, multicast, [view.earlier.wire.multicast]).shortlists


class KnownLibrary(CuriousUser):
    guarantee = Guarantee.KNOWN_LIBRARY
    leak = "A user who knows the library's content can work out another's demand."


class TwoRounds(CuriousUser):
    guarantee = Guarantee.TWO_ROUNDS
    leak = "A user who takes part in two rounds can work out another's demand."


class RepeatedDemands(CuriousUser):
    guarantee = Guarantee.REPEATED_DEMANDS
    leak = "When two users want the same file, a third can tell which file it is."


class Collusion(CuriousUser):
    guarantee = Guarantee.COLLUSION
    leak = "Two users who pool their caches and keys can work out a third's demand."


class AbsentUser(_WithOwnRuns[AbsentView]):
    """Takes its own stand-in for one that nobody wants, and tries what a present user does."""

    guarantee = Guarantee.ABSENT_USER
    leak = "A user who sits a round out can tell which of two files another wants."

    def guess(self, view: AbsentView) -> frozenset[int]:
        candidates, stand_ins = frozenset(view.candidates), self.stand_ins(view)
        readers, own = self._own_runs(view.public).readers, view.members[0]
        clues = [
            *(candidates - reader.left_out(own.parts[part]) for part, reader in readers.items()),
            KnownLibrary().guess(view) or candidates,
        ]
        design, rest = view.public.design, candidates - stand_ins
        free = Weakening.FREE_STAND_INS in design.weaken
        if free and rest:
            # The stand-in is the lowest unwanted file, so a lower one is wanted.
            rest = frozenset({min(rest)})
        # File 0 also stands in whoever wants it: as the fixed choice, or when no file is free.
        doubtful = stand_ins == {0} and (not free or len(view.public.names) < design.users)
        clues.insert(len(clues) if doubtful else 0, rest)
        return narrow({view.victim: clue} for clue in (candidates, *clues))[view.victim]

    def stand_ins(self, view: AbsentView) -> frozenset[int]:
        """Return what was asked for in the attacker's place, if it bears on the candidates."""
        readers = self._own_runs(view.public).readers
        return find_stand_ins(view.public, readers, view.members[0], view.digests, view.candidates)


class UnrequestedFiles(Attack[FileView]):
    guarantee = Guarantee.UNREQUESTED_FILES
    leak = "A user can tell what is in a file that it did not ask for."

    def guess(self, view: FileView) -> int | None:
        return next((int(one < other) for one, other in evidence(view) if one != other), None)

    def blind_spot(self, public: Public) -> str | None:
        return _unread(public)


class PooledCaches(UnrequestedFiles):
    leak = "Two users who pool their caches can tell what is in a file that neither asked for."


class EqualDemands(_WithOwnRuns[EqualView]):
    guarantee = Guarantee.REPEATED_DEMANDS
    leak = "A user can tell whether another wants the same file as it does."

    def guess(self, view: EqualView) -> int:
        own, other = view.candidates
        found = CuriousUser().guess(view) or ()
        return own if own in found and other not in found else other


_BY_WIRETAPPER = (WiretapContent, WiretapDemands, WiretapSizes)
_BY_USERS = (CuriousUser, KnownLibrary, TwoRounds, RepeatedDemands, Collusion, AbsentUser)
BUILT_IN: dict[str, AttackType] = {
    attack.guarantee.value: attack for attack in (*_BY_WIRETAPPER, *_BY_USERS, UnrequestedFiles)
}
VARIANTS: dict[str, AttackType] = {
    Variant.EQUAL_DEMANDS: EqualDemands,
    Variant.POOLED_CACHES: PooledCaches,
}
