"""The built-in attacks. Each tries all that it knows, and trusts the surest finding most."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from hushcast.design import Weakening
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.loading import load_named
from hushcast.text import printable
from hushcast_wiretapper.analysis.candidates import Candidates
from hushcast_wiretapper.analysis.content import MAX_SPAN_PACKETS, Search
from hushcast_wiretapper.analysis.demands import read_demands
from hushcast_wiretapper.analysis.lengths import files_named, request_surpluses
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.readers import Shortlists, narrow
from hushcast_wiretapper.attack import Attack, ViewT
from hushcast_wiretapper.auditing.own_runs import Rehearsal
from hushcast_wiretapper.auditing.stand_ins import can_read_own_seat, find_stand_ins
from hushcast_wiretapper.views import AbsentView, ContentView, SizesView, UserView, WiretapView

AttackType: TypeAlias = type[Attack[Any]]


class WiretapContent(Attack[ContentView]):
    guarantee = Guarantee.WIRETAP_CONTENT
    name = "wiretap-content"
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
        return None

    def blind_spot(self, public: Public) -> str | None:
        for reader in public.readers:
            sends = reader.section.signal_count
            if sends and len(reader.places(0)) * len(public.names) > MAX_SPAN_PACKETS:
                return f"a signal can mix more than {MAX_SPAN_PACKETS:,} packets, too many to test"
        return None


class _Rehearsing(Attack[ViewT]):
    def _rehearsal(self, public: Public) -> Rehearsal:
        # It is slow to make, and the same for every attack.
        if not isinstance(rehearsal := public.memo.get("rehearsal"), Rehearsal):
            rehearsal = public.memo["rehearsal"] = Rehearsal(public)
        return rehearsal

    def blind_spot(self, public: Public) -> str | None:
        if len(self._rehearsal(public).readers) < len(public.readers):
            return "the built-in attackers cannot read this scheme, and tested single bytes only"
        return None


class WiretapDemands(_Rehearsing[WiretapView]):
    guarantee = Guarantee.WIRETAP_DEMANDS
    name = "wiretap-demands"
    leak = "A wiretapper can read who wants what from the signals' headers."

    def guess(self, view: WiretapView) -> frozenset[int] | None:
        *earlier, last = (wire.multicast for wire in view.rounds)
        rehearsal = self._rehearsal(view.public)
        found = [
            read_demands(view.public, last, earlier).shortlists,
            {view.victim: rehearsal.by_bytes(view.victim, last, None)},
            # A guess costs nothing here, so headers too short to be sure of are read as well.
            *(reader.demands(reader.overhear(last)) for reader in rehearsal.readers.values()),
        ]
        return narrow(found).get(view.victim)


class WiretapSizes(_Rehearsing[SizesView]):
    guarantee = Guarantee.WIRETAP_SIZES
    name = "wiretap-sizes"
    leak = "A wiretapper can tell a user's file from the lengths on that user's TLS channel."

    def guess(self, view: SizesView) -> frozenset[int]:
        records = view.records[view.victim]
        named = [files_named(view.public, extra) for extra in request_surpluses(records) if extra]
        alike = self._rehearsal(view.public).by_lengths(view.victim, records)
        return named[0] & alike or named[0] if named else alike

    def blind_spot(self, public: Public) -> None:
        return None


class CuriousUser(_Rehearsing[UserView]):
    """The other attacks by users differ from this one only in the view that they are given."""

    guarantee = Guarantee.CURIOUS_USER
    name = "curious-user"
    leak = "A user can work out another's demand from the headers and its own cache."

    def guess(self, view: UserView) -> frozenset[int] | None:
        found: Shortlists = {}
        for more in self._findings(view):
            found = narrow([found, more])
            if len(found.get(view.victim, ())) == 1:
                break
        return found.get(view.victim)

    def _findings(self, view: UserView) -> Iterator[Shortlists]:
        rehearsal, multicast = self._rehearsal(view.public), view.wire.multicast
        for part, reader in rehearsal.readers.items():
            insiders = [member.parts[part] for member in view.members]
            headers, heard = insiders[0].headers, reader.overhear(multicast)
            for insider in insiders[1:]:
                headers |= insider.headers
            yield reader.demands(headers | heard if reader.parses(heard) else headers, insiders)
        for member in view.members:
            yield {view.victim: rehearsal.by_bytes(view.victim, multicast, member)}
        library = np.frombuffer(b"".join(view.library), np.uint8) if view.library else None
        for part, reader in rehearsal.readers.items():
            own = view.members[0].parts[part]
            if view.earlier:
                yield reader.link(view.earlier.members[0].parts[part], own)
            yield reader.recognise(own, library)
        if view.earlier:
            yield read_demands(view.public, multicast, [view.earlier.wire.multicast]).shortlists


class KnownLibrary(CuriousUser):
    guarantee = Guarantee.KNOWN_LIBRARY
    name = "known-library"
    leak = "A user who knows the library's content can work out another's demand."


class TwoRounds(CuriousUser):
    guarantee = Guarantee.TWO_ROUNDS
    name = "two-rounds"
    leak = "A user who takes part in two rounds can work out another's demand."


class RepeatedDemands(CuriousUser):
    guarantee = Guarantee.REPEATED_DEMANDS
    name = "repeated-demands"
    leak = "When two users want the same file, a third can tell which file it is."


class Collusion(CuriousUser):
    guarantee = Guarantee.COLLUSION
    name = "collusion"
    leak = "Two users who pool their caches and keys can work out a third's demand."


class AbsentUser(_Rehearsing[AbsentView]):
    """Takes its own seat's file for one that nobody wants, and tries what a present user does."""

    guarantee = Guarantee.ABSENT_USER
    name = "absent-user"
    leak = "A user who sits a round out can tell which of two files another wants."

    def guess(self, view: AbsentView) -> frozenset[int]:
        candidates, stand_ins = frozenset(view.candidates), self.stand_ins(view)
        readers, own = self._rehearsal(view.public).readers, view.members[0]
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
        """Return what was sent to the attacker's seat, as far as it bears on the candidates."""
        readers = self._rehearsal(view.public).readers
        return find_stand_ins(view.public, readers, view.members[0], view.digests, view.candidates)

    def blind_spot(self, public: Public) -> str | None:
        rehearsal = self._rehearsal(public)
        if doubt := super().blind_spot(public):
            return doubt
        if rehearsal.foreign and not can_read_own_seat(public, rehearsal.readers):
            return "the built-in attacker cannot tell what this scheme sends to its own seat"
        return None


BUILT_IN: dict[str, AttackType] = {
    attack.name: attack
    for attack in (
        WiretapContent,
        WiretapDemands,
        WiretapSizes,
        CuriousUser,
        KnownLibrary,
        TwoRounds,
        RepeatedDemands,
        Collusion,
        AbsentUser,
    )
}


def find_attack(name: str | AttackType) -> AttackType:
    """Return a built-in attack, or import one named as `module:Class`, checked for gaps."""
    found = _load(name) if isinstance(name, str) else name
    shown = printable(name if isinstance(name, str) else repr(name))
    if not (isinstance(found, type) and issubclass(found, Attack)):
        raise InputError(f"'{shown}' is not a subclass of hushcast_wiretapper.Attack.")
    if getattr(found, "guarantee", None) not in list(Guarantee):
        raise InputError(f"'{shown}' must set `guarantee` to one of: {', '.join(Guarantee)}.")
    if found.__abstractmethods__:
        raise InputError(f"'{shown}' must define guess(self, view).")
    return found


def _load(name: str) -> object:
    if name in BUILT_IN:
        return BUILT_IN[name]
    return load_named(name, "attack", BUILT_IN)
