"""What every reader knows: where a section's headers and signals lie in the multicast."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from hushcast.coding.packets import Stripe
from hushcast.coding.section import Holdings, Section
from hushcast.schemes import Scheme
from hushcast.types import Bytes, Ints
from hushcast_wiretapper.analysis.multicast import Multicast
from hushcast_wiretapper.analysis.randomness import ALARM, excess
from hushcast_wiretapper.analysis.shortlists import Shortlists

ABSENT = -1
"""The demand of a user who asked for nothing."""
CERTAIN_BITS = 23
"""A pattern counts once uniform bytes would show it less often than 2^-23. Two members' headers
can offer no more, and even the 1,024 rounds that a capture may hold stay below 1 in 1,000."""
_MAX_HEADERS = 4096
_MAX_HEADER_BYTES = 2 << 20


@dataclass(frozen=True)
class Headers:
    """Some signals' headers, one a row.

    Args:
        signals: The signals' numbers, ascending.
        rows: Their headers.
    """

    signals: Ints
    rows: Bytes

    def __xor__(self, other: "Headers") -> "Headers":
        signals, own, others = np.intersect1d(self.signals, other.signals, return_indices=True)
        return Headers(signals, self.rows[own] ^ other.rows[others])

    def __or__(self, other: "Headers") -> "Headers":
        signals, at = np.unique(np.append(self.signals, other.signals), return_index=True)
        return Headers(signals, np.vstack((self.rows, other.rows))[at])


@dataclass(frozen=True)
class Insider:
    """One user's share of one section in one round.

    Args:
        column: The array column that the user plays.
        demand: Its file, or -1 if it is absent.
        held: What it holds of this section.
        headers: Its own signals' headers, unsealed.
        whole_headers: The same, with any bytes that a subclass of a built-in scheme appends.
    """

    column: int
    demand: int
    held: Holdings
    headers: Headers
    whole_headers: Bytes


class Reader:
    """The layout of one section. A subclass adds what its scheme's headers give away."""

    understands: ClassVar[bool] = False

    def __init__(self, section: Section, base: int, scheme: Scheme, doubt: str | None) -> None:
        self.doubt = doubt
        """Why this reader may miss what the scheme gives away, unless it was written for it."""
        self.section = section
        self.base = base
        self.scheme = scheme
        self.array = scheme.array
        self.payload_base = base + section.signal_count * section.header_bytes

    @cached_property
    def chosen(self) -> Ints:
        """The signals whose headers a wiretapper reads: all, or as many as it can afford."""
        count = min(_MAX_HEADERS, max(2, _MAX_HEADER_BYTES // max(1, self.section.header_bytes)))
        if count >= self.section.signal_count:
            return np.arange(self.section.signal_count)
        return np.sort(self._by_priority()[:count])

    def overhear(self, multicast: Multicast, limit: int | None = None) -> Headers:
        """Return the chosen headers, or the first few, as they crossed the wire."""
        step, width = self.section.header_bytes, self.scheme.header_bytes
        signals = self.chosen[:limit].tolist()
        read = {s: multicast.read(self.base + s * step, width) for s in signals}
        found = {signal: row for signal, row in read.items() if row is not None}
        rows = np.frombuffer(b"".join(found.values()), np.uint8).reshape(len(found), width)
        return Headers(np.array(list(found), np.int64), rows)

    def insider(self, demand: int, held: Holdings) -> Insider:
        """Return what a user can open."""
        received = self.section.received(demand, held)
        rows = received.headers[:, : self.scheme.header_bytes]
        return Insider(
            received.column, demand, held, Headers(received.signals, rows), received.headers
        )

    def offset(self, signal: int, stripe: Stripe) -> int:
        """Return where a stripe of a signal's payload starts in the multicast."""
        low, high = stripe
        return self.payload_base + self.section.signal_count * low + signal * (high - low)

    def parses(self, headers: Headers) -> bool:
        """Return whether these headers have the form that this reader expects."""
        return self.understands

    def in_clear(self, headers: Headers) -> bool:
        """Return whether these headers are too well formed to be under pads."""
        return False

    def same_keys(self, difference: Headers, clear: bool) -> bool:
        """Return whether the XOR of two rounds' headers is too orderly for fresh keys."""
        rows = difference.rows
        zero_bits = 8 * rows.size - int(np.bitwise_count(rows).sum())
        by_bytes = excess(int((rows == 0).sum()), rows.size, 1 / 256)
        chance = min(by_bytes, excess(zero_bits, 8 * rows.size, 1 / 2))
        return not clear and (chance < ALARM or self.in_clear(difference))

    def demands(self, headers: Headers, insiders: Sequence[Insider] = ()) -> Shortlists:
        """Return what readable headers say, with the help of these users' caches."""
        return {}

    def changes(self, difference: Headers) -> Shortlists:
        """Return what the XOR of two rounds' headers says of either round, if they share keys."""
        return {}

    def recognise(self, insider: Insider, library: Bytes | None) -> Shortlists:
        """Return what a user learns by recognising cached packets, with or without the files."""
        return {}

    def stand_ins(self, insider: Insider) -> frozenset[int]:
        """Return the files that a user's own headers show to be asked for in its place."""
        return frozenset()

    def left_out(self, insider: Insider) -> frozenset[int]:
        """Return the files that a user's own headers show to be sent to nobody."""
        return frozenset()

    def link(self, before: Insider, after: Insider) -> Shortlists:
        """Return what one user learns by comparing two rounds."""
        return self.changes(before.headers ^ after.headers)

    def follow(self, before: Insider, demands: Sequence[int], after: Insider) -> Shortlists:
        """Return what one user learns from knowing everyone's demands in an earlier round."""
        return {}

    def rules_out(self, rounds: Sequence[Multicast], library: Bytes) -> bool:
        """Return whether these rounds cannot be of a library, where no XOR of packets shows it."""
        return False

    def places(self, signal: int) -> Ints:
        """Return the places whose packets can be in a signal."""
        return np.arange(self.scheme.dimensions.places)

    def mixtures(self, headers: Headers) -> Iterable[tuple[list[int], Ints]]:
        """Yield sets of signals whose XOR involves few files, and those files."""
        return ()

    def changed_files(self, difference: Bytes) -> Ints:
        """Return the files in which one signal of two rounds can differ, from its headers' XOR."""
        return np.arange(self.scheme.files)

    def _by_priority(self) -> Ints:
        # A fixed shuffle reaches every user, which the first signals alone would not.
        return np.random.default_rng(0).permutation(self.section.signal_count)
