"""A design bound to a library's file sizes: every step of a round, as bytes.

The server, the client, the round in memory and the audit all go through this class. It joins
the sections end to end: a cache is the first section's cache and then the second's, and so on.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, chain, pairwise

import numpy as np

from hushcast.coding.packets import PacketTable
from hushcast.coding.section import Holdings, Placement, Plaintext, RoundKeys, Section, Spare, Wait
from hushcast.design import Design, Part, Weakening
from hushcast.entropy import Entropy
from hushcast.errors import InputError, RunError
from hushcast.guarantees import FILE_SECRECY, PRIVACY, Guarantee, is_private
from hushcast.schemes import BUILT_IN, Dimensions, Scheme, find_scheme
from hushcast.schemes.hooks import check_complete
from hushcast.types import Blocks, Bytes, Demands, Ints, Notes


class Codec:
    """Public facts only: the server and every user build the same one.

    Args:
        design: The scheme and its arrays.
        sizes: Each file's length in bytes.
        offsets: Where each file starts in the server's library, if they do not lie end to end.

    Raises:
        InputError: The design does not suit the library, or passes a limit.
    """

    def __init__(
        self, design: Design, sizes: Sequence[int], offsets: Sequence[int] | None = None
    ) -> None:
        self.design = design
        self.users = design.users
        self.most_active = design.active or design.users
        """The most users who may ask in one round."""
        self.files = len(sizes)
        self.sizes = list(sizes)
        self.sections: list[Section] = []
        bases = np.array(offsets or [0, *accumulate(self.sizes)][:-1], np.int64)
        starts, done = bases, Fraction(0)
        for part in design.parts:
            done += part.share
            lengths = [size * done.numerator // done.denominator for size in self.sizes]
            ends = bases + np.array(lengths, np.int64)
            scheme = _runner(part, design)(part.array, self.users, self.files, design.weaken)
            _check(scheme, part.scheme)
            pads = design.pads or scheme.default_pads
            self.sections.append(Section(scheme, starts, ends, pads))
            starts = ends
        if done != 1:
            raise InputError(f"The shares of a design's parts sum to {done}, not to 1.")
        self.stream_bytes = sum(section.stream_bytes for section in self.sections)
        self.header_bytes = sum(s.signal_count * s.header_bytes for s in self.sections)
        self.pad_bytes = sum(section.pad_bytes for section in self.sections)
        self.sum_bytes = sum(section.sum_bytes for section in self.sections)
        self.cache_bytes = sum(section.cache_bytes for section in self.sections)
        self.key_bytes = sum(section.key_bytes for section in self.sections)

    @property
    def memory_ratio(self) -> Fraction:
        """M/N in theory."""
        return sum((share * scheme.memory_ratio for share, scheme in self._shares()), Fraction(0))

    @property
    def rate(self) -> Fraction:
        """R in theory: the load at peak, in longest files."""
        return sum((share * _as_run(scheme).rate for share, scheme in self._shares()), Fraction(0))

    @property
    def promises(self) -> frozenset[Guarantee]:
        """What every part promises, as run."""
        return frozenset(Guarantee).intersection(*(_promises(s.scheme) for s in self.sections))

    @property
    def computational(self) -> bool:
        """Whether a secret rests on a cipher, as under stream pads, and not on one-time pads."""
        return any(section.scheme.computational(self.design.pads) for section in self.sections)

    @property
    def hides_digests(self) -> bool:
        """Whether a user gets its own file's digests alone. With others it could test guesses."""
        return Guarantee.UNREQUESTED_FILES in self.promises

    @property
    def precoded(self) -> bool:
        """Whether caches hold coded packets, so that a changed file needs a whole new placement."""
        return any(section.scheme.precoding for section in self.sections)

    @property
    def reuses_keys(self) -> bool:
        """Whether the experiment that spends no key and no placement is on."""
        return Weakening.REUSE_PLACEMENT in self.design.weaken

    @property
    def lasting(self) -> bool:
        """Whether a cache outlives a round."""
        return self.reuses_keys or all(section.scheme.lasting for section in self.sections)

    @property
    def level(self) -> bool:
        """Whether spare work must hide the files' sizes, which differ."""
        return any(section.level for section in self.sections)

    @property
    def scheme_advice(self) -> str:
        """What to suspect first when decoding fails under a researcher's own scheme, or nothing."""
        for part, section in zip(self.design.parts, self.sections, strict=True):
            if part.scheme not in BUILT_IN:
                return f"Check that {type(section.scheme).__name__}.decode undoes its encode."
        return ""

    def offpeak_bytes(self, *, first: bool) -> int:
        """Return the caches and keys that all users together fetch for a round.

        Args:
            first: Whether it is the first round, for which everything is fetched.
        """
        placed, keyed = first or not self.lasting, first or not self.reuses_keys
        return self.users * (placed * self.cache_bytes + keyed * self.key_bytes)

    def unicast_bytes(self, sizes: Sequence[int] | None = None) -> Fraction:
        """Return what unicast with the same cache sends at peak.

        Args:
            sizes: The lengths of the demanded files, for unicast that hides no sizes. By default
                every user gets as much as for the longest file.
        """
        total = self.users * max(self.sizes) if sizes is None else sum(sizes)
        return (1 - self.memory_ratio) * total

    def covered(self, demands: Demands) -> frozenset[Guarantee]:
        """Return the guarantees that hold for a round with these demands.

        Args:
            demands: Each user's file, or None for one who is absent.
        """
        return self.promises - PRIVACY if self.unmet(demands) else self.promises

    def unmet(self, demands: Demands) -> frozenset[Guarantee]:
        """Return what these demands need, by a repeat or an absence, that is not promised.

        Args:
            demands: Each user's file, or None for one who is absent.
        """
        asked = [demand for demand in demands if demand is not None]
        needs = {
            Guarantee.REPEATED_DEMANDS: len(set(asked)) < len(asked),
            Guarantee.ABSENT_USER: len(asked) < len(demands),
        }
        return frozenset(guarantee for guarantee, needed in needs.items() if needed) - self.promises

    def private(self, demands: Demands) -> bool:
        """Return whether the privacy guarantee covers a round with these demands.

        Args:
            demands: Each user's file, or None for one who is absent.
        """
        return is_private(self.covered(demands))

    def direct_bytes(self, demand: int) -> int:
        """Return how much of a file goes over a user's own channel.

        Args:
            demand: The number of the file that the user wants.
        """
        return sum(self._direct_sizes(demand))

    def spans(self, user: int) -> tuple[Ints, Ints]:
        """Return the starts and ends of the stretches of multicast that a user must receive.

        Args:
            user: The user's number, from 0.
        """
        bases = accumulate((section.stream_bytes for section in self.sections), initial=0)
        spans = [np.add(s.spans(user), base) for s, base in zip(self.sections, bases, strict=False)]
        starts, ends = np.hstack(spans)
        return starts[starts < ends], ends[starts < ends]

    def place(self, entropy: Entropy) -> Notes:
        """Draw the server's secret for a placement.

        Args:
            entropy: The source of randomness.
        """
        return _join([section.place(entropy) for section in self.sections])

    def sums(self, library: Bytes, secret: Notes, entropy: Entropy | None = None) -> Blocks:
        """Yield the sums and the coded packets that complete a placement.

        Secret shares are random, so the result must be kept: it cannot be made again.

        Args:
            library: The files, end to end.
            secret: What `place` drew.
            entropy: The source of randomness, if not the operating system's.
        """
        for number, section in enumerate(self.sections):
            yield from section.sums(library, _pick(secret, number), entropy or Entropy())

    def coded_tables(self, placement: Placement) -> list[PacketTable]:
        """Return, for each section, the packets that its recipes name as `Source.LIBRARY`.

        A table has `Section.places` packets of each file. Under `Precoding.ENCRYPTION` its files
        are in the order of their aliases.

        Args:
            placement: The server's side of the placement.
        """
        return [section.coded_table(part) for section, part in self.placements(placement)]

    def draw(self, entropy: Entropy) -> tuple[Notes, Blocks]:
        """Draw the server's secrets for a round: the scheme's own, and the pads.

        Args:
            entropy: The source of randomness.
        """
        drawn = _join([section.scheme.draw(entropy) for section in self.sections])
        return drawn, chain.from_iterable(section.pads(entropy) for section in self.sections)

    def cache(self, user: int, placement: Placement) -> tuple[Notes, Blocks]:
        """Return a user's notes and its cache.

        Args:
            user: The user's number, from 0.
            placement: The server's side of the placement.
        """
        made = [section.cache(user, part) for section, part in self.placements(placement)]
        return _join([notes for notes, _ in made]), chain.from_iterable(data for _, data in made)

    def keys(self, user: int, placement: Placement, keys: RoundKeys) -> Blocks:
        """Yield a user's keys for a round.

        Args:
            user: The user's number, from 0.
            placement: The server's side of the placement.
            keys: The server's secrets for the round.
        """
        for (section, part), own in zip(
            self.placements(placement), self.round_keys(keys), strict=True
        ):
            yield from section.keys(user, part, own)

    def check_active(self, demands: Demands) -> None:
        """Refuse more requests than a round serves.

        Args:
            demands: Each user's file, or None for one who is absent.

        Raises:
            InputError: More than `most_active` users ask.
        """
        if (asking := sum(demand is not None for demand in demands)) > self.most_active:
            raise InputError(
                f"{asking:,} users ask, and a round of this design serves {self.most_active:,}. "
                "Give None as the demand of those who wait for the next round, or raise active."
            )

    def plaintext(self, demands: Demands, placement: Placement, keys: RoundKeys) -> list[Plaintext]:
        """Return what each section sends for these demands, before its pads.

        Args:
            demands: Each user's file, or None for one who is absent.
            placement: The server's side of the placement.
            keys: The server's secrets for the round.

        Raises:
            InputError: More than `most_active` users ask.
        """
        self.check_active(demands)
        parts = zip(self.placements(placement), self.round_keys(keys), strict=True)
        return [section.plaintext(demands, part, own) for (section, part), own in parts]

    def digest(self, plaintext: list[Plaintext]) -> str:
        """Return a SHA-256 that is equal only if the same placement gives the same bytes.

        Args:
            plaintext: What `plaintext` returned for the round.
        """
        digest = hashlib.sha256()
        for section, own in zip(self.sections, plaintext, strict=True):
            terms = sorted(own.recipe.terms().items(), key=lambda item: item[0].name)
            counts = [(source.name, len(listed.rows)) for source, listed in terms]
            digest.update(
                repr((own.headers.shape, section.pad_bytes, section.sum_bytes, counts)).encode()
            )
            for array in (
                own.headers,
                *(a for _, t in terms for a in (t.rows, t.files, t.indices)),
            ):
                digest.update(array.tobytes())
        return digest.hexdigest()

    def encrypt(self, plaintext: list[Plaintext], placement: Placement, keys: RoundKeys) -> Blocks:
        """Yield the multicast. The same arguments always give the same bytes.

        Args:
            plaintext: What `plaintext` returned for the round.
            placement: The server's side of the placement.
            keys: The server's secrets for the round.
        """
        parts = zip(self.placements(placement), self.round_keys(keys), plaintext, strict=True)
        for (section, part), own_keys, own in parts:
            yield from section.encrypt(own, part, own_keys)

    def encode(self, demands: Demands, placement: Placement, keys: RoundKeys) -> Blocks:
        """Yield the multicast for these demands.

        Args:
            demands: Each user's file, or None for one who is absent.
            placement: The server's side of the placement.
            keys: The server's secrets for the round.
        """
        return self.encrypt(self.plaintext(demands, placement, keys), placement, keys)

    def message(self, demand: int, placement: Placement) -> Notes:
        """Return a user's private message.

        Args:
            demand: The number of the file that the user wants.
            placement: The server's side of the placement.
        """
        parts = self.placements(placement)
        return _join([section.message(demand, part.secret) for section, part in parts])

    def direct(self, user: int, demand: int, placement: Placement) -> Blocks:
        """Yield the packets for a user's own channel.

        Args:
            user: The user's number, from 0.
            demand: The number of the file that the user wants.
            placement: The server's side of the placement.
        """
        for section, part in self.placements(placement):
            yield from section.direct(user, demand, part)

    def holdings(self, demand: int, held: Holdings) -> list[Holdings]:
        """Split what a user holds into what each section reads.

        Args:
            demand: The number of the file that the user wants.
            held: What the user holds.
        """
        pieces = zip(
            _cut(held.cache, [section.cache_bytes for section in self.sections]),
            _cut(held.keys, [section.key_bytes for section in self.sections]),
            _cut(held.stream, [section.stream_bytes for section in self.sections]),
            _cut(held.direct, self._direct_sizes(demand)),
            strict=True,
        )
        return [
            Holdings(_pick(held.notes, n), cache, keys, _pick(held.message, n), stream, direct)
            for n, (cache, keys, stream, direct) in enumerate(pieces)
        ]

    def decode(
        self, demand: int, held: Holdings, wait: Wait = lambda *_: None, spare: Spare | None = None
    ) -> Blocks:
        """Yield the demanded file, from front to back, as soon as `wait` lets each stripe by.

        Args:
            demand: The number of the file that the user wants.
            held: What the user holds.
            wait: Called before each read, to block until that much has arrived.
            spare: Given, the longest file's work is done, and this takes the surplus.

        Raises:
            RunError: The signals do not fit the cache and keys, or the scheme's decoder is wrong.
        """
        stream_base = direct_base = 0

        def wait_within(stream: int, direct: int) -> None:
            wait(stream_base + stream, direct_base + direct)

        for section, part in zip(self.sections, self.holdings(demand, held), strict=True):
            try:
                yield from section.decode(demand, part, wait_within, spare)
            except (LookupError, ValueError) as error:
                if advice := self.scheme_advice:
                    if isinstance(error, InputError):
                        raise
                    cause = f"{type(error).__name__}: {error}"
                    raise RunError(f"Decoding failed with {cause}. {advice}") from error
                raise RunError(f"The signals do not fit this cache and keys: {error}.") from error
            stream_base += len(part.stream)
            direct_base += len(part.direct)

    def placements(self, placement: Placement) -> Iterator[tuple[Section, Placement]]:
        """Yield each section with its share of a placement.

        Args:
            placement: The server's side of the placement.
        """
        sums = _cut(placement.sums, [section.sum_bytes for section in self.sections])
        for number, section in enumerate(self.sections):
            yield (
                section,
                Placement(placement.library, _pick(placement.secret, number), sums[number]),
            )

    def round_keys(self, keys: RoundKeys) -> list[RoundKeys]:
        """Return each section's share of a round's secrets.

        Args:
            keys: The server's secrets for the round.
        """
        pads = _cut(keys.pads, [section.pad_bytes for section in self.sections])
        return [RoundKeys(_pick(keys.drawn, number), own) for number, own in enumerate(pads)]

    def _shares(self) -> Iterator[tuple[Fraction, Scheme]]:
        for part, section in zip(self.design.parts, self.sections, strict=True):
            yield part.share, section.scheme

    def _direct_sizes(self, demand: int) -> list[int]:
        return [s.scheme.direct_count * s.direct_packet_bytes(demand) for s in self.sections]


def _runner(part: Part, design: Design) -> type[Scheme]:
    scheme = find_scheme(part.scheme)
    scheme = scheme if design.active is None else scheme.for_active(design.active)
    check_complete(scheme)
    return scheme


def _promises(scheme: Scheme) -> frozenset[Guarantee]:
    promises = scheme.promises
    # A fixed stand-in is a file that the absent user can decode, and that another may want.
    if not (scheme.hides_files and scheme.skips_absent):
        promises = promises - FILE_SECRECY
    if scheme.skips_absent or Guarantee.REPEATED_DEMANDS in promises:
        return promises
    return promises - {Guarantee.ABSENT_USER}


def _check(scheme: Scheme, name: str) -> None:
    array = scheme.array
    if array.kind != scheme.array_kind:
        raise InputError(f"{name} runs on a {scheme.array_kind.upper()}, not on this array.")
    columns = scheme.columns_for(scheme.users, scheme.files)
    if array.users != columns:
        raise InputError(f"{name} needs an array with {columns} columns, not {array.users}.")
    if scheme.precoding and scheme.sum_count:
        raise InputError(f"{name} has a precoding, so it cannot have sums too.")
    _as_run(scheme).check()
    scheme.check()


def _as_run(scheme: Scheme) -> Dimensions:
    """Return a scheme's dimensions, with the counts that a subclass may override."""
    counts = replace(scheme.dimensions, signals=scheme.signal_count, direct=scheme.direct_count)
    return replace(counts, header_bytes=scheme.header_bytes)


def _cut(data: Bytes, sizes: list[int]) -> list[Bytes]:
    return [data[low:high] for low, high in pairwise(accumulate(sizes, initial=0))]


def _join(parts: list[Notes]) -> Notes:
    return {f"{n}/{name}": value for n, notes in enumerate(parts) for name, value in notes.items()}


def _pick(notes: Notes, number: int) -> Notes:
    prefix = f"{number}/"
    return {name.removeprefix(prefix): v for name, v in notes.items() if name.startswith(prefix)}
