"""The reader of `spda`, whose headers give a label for each file.

Labels are random, but two of one file are equal just when their rows are, and a user holds a
label just when it stores the row. Each guess at who wants a file predicts which rows its labels
stand for. The reader keeps the guesses whose rows show the pattern that the labels show.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import cast

import numpy as np

from hushcast.arrays import SPDA
from hushcast.coding.packets import PacketTable
from hushcast.schemes import Spda
from hushcast.types import Bytes, Ints, Mask
from hushcast_wiretapper.analysis.readers.base import CERTAIN_BITS, Headers, Insider, Reader
from hushcast_wiretapper.analysis.readers.matching import patterns, subsets
from hushcast_wiretapper.analysis.shortlists import Shortlists, from_pairs, narrow

_LEAST_FILLING = 3


class SpdaReader(Reader):
    understands = True

    @property
    def _shared(self) -> Ints:
        return cast(SPDA, self.array).shared_rows

    def _terms(self, rows: Bytes) -> tuple[Ints, Ints]:
        return cast(Spda, self.scheme).read_headers(rows)

    def _labels(self, headers: Headers) -> Ints:
        return self._terms(headers.rows)[1][:, : self.scheme.files]

    def parses(self, headers: Headers) -> bool:
        files, labels = self._terms(headers.rows)
        in_range = (labels >= 0) & (labels < self.array.packets)
        return len(files) > 0 and bool((in_range & (files < self.scheme.files)).all())

    def _by_priority(self) -> Ints:
        return self._shared.argsort(kind="stable")

    def in_clear(self, headers: Headers) -> bool:
        largest = max(self.array.packets, self.scheme.files + 1)
        free = self._terms(headers.rows)[1].size * math.log2(largest)
        return self.parses(headers) and 8 * headers.rows.size - free >= CERTAIN_BITS

    def demands(self, headers: Headers, insiders: Sequence[Insider] = ()) -> Shortlists:
        if not self.parses(headers):
            return {}
        found = [self._spares(headers), self._match(headers, insiders)]
        return narrow([*found, self._spares(headers, earlier=True)] if insiders else found)

    def _spares(self, headers: Headers, *, earlier: bool = False) -> Shortlists:
        """A member who repeats a demand has its file written out. An `earlier` one shares it."""
        files = self._terms(headers.rows)[0][:, self.scheme.files :]
        users = self.array.members[headers.signals][:, 1:]
        used = (files >= 0) & (users >= 0)
        if earlier:
            members = self.array.members[headers.signals]
            return from_pairs(
                (user, int(files[at, position]))
                for at, position in np.argwhere(used)
                for user in members[at, : position + 1].tolist()
            )
        return from_pairs(zip(users[used].tolist(), files[used].tolist(), strict=True))

    def _match(self, headers: Headers, insiders: Sequence[Insider]) -> Shortlists:
        labels, users = self._labels(headers).T, self.scheme.users
        held, stored = np.zeros(labels.shape, np.int64), np.zeros(self.array.packets, np.int64)
        for bit, insider in enumerate(insiders):
            held |= (self._slots(insider, labels) >= 0).astype(np.int64) << bit
            stored |= self.array.cached[:, insider.column].astype(np.int64) << bit
        seen = patterns(labels, held)

        def predicted(guesses: list[tuple[int, ...]]) -> Ints:
            batches = (guesses[first : first + 64] for first in range(0, len(guesses), 64))
            tables = (self._rows(headers.signals, batch) for batch in batches)
            return np.concatenate([patterns(rows, stored[rows]) for rows in tables])

        nobody, *alone = predicted([(), *((user,) for user in range(users))]).tolist()
        files_with = {
            pattern: frozenset(np.flatnonzero(seen == pattern).tolist()) for pattern in {*alone}
        }
        repeated = np.flatnonzero(~np.isin(seen, [nobody, *alone])).tolist()
        if 2 * len(repeated) > users:
            return {}
        pairs: list[tuple[int, int]] = []
        for file in repeated:
            suspects = self._suspects(headers.signals, labels[file])
            guesses = subsets(suspects) if len(headers.signals) < 1000 else [tuple(suspects)]
            fit = predicted(guesses) == seen[file]
            found = {user for at in np.flatnonzero(fit) for user in guesses[at]}
            pairs += [(user, file) for user in found or suspects]
        result = from_pairs(pairs)
        for user, pattern in enumerate(alone):
            # A user whose demand would leave no trace is better judged by a trace, if one fits.
            if pattern != nobody or user not in result:
                result[user] = result.get(user, frozenset()) | files_with[pattern]
        return {user: files for user, files in result.items() if len(files) < self.scheme.files}

    def _rows(self, signals: Ints, guesses: list[tuple[int, ...]]) -> Ints:
        """Return, by guess and header, the row named for a file that just those users want."""
        wanting = np.zeros((len(guesses), self.scheme.users + 1), np.bool_)
        for row, guess in zip(wanting, guesses, strict=True):
            row[list(guess)] = True
        wanted = wanting[:, self.array.members[signals]]
        own = self.array.member_rows[signals, wanted.argmax(axis=2)]
        return np.where(wanted.any(axis=2), own, self._shared[signals])

    def _suspects(self, signals: Ints, labels: Ints) -> list[int]:
        """Return the users but those in a signal that plainly carries the file's shared row."""
        pairs = self._shared[signals].astype(np.int64) * self.array.packets + labels
        _, back, counts = np.unique(pairs, return_inverse=True, return_counts=True)
        members = self.array.members[signals]
        return [int(u) for u in np.setdiff1d(members[members >= 0], members[counts[back] > 1])]

    def _slots(self, insider: Insider, labels: Ints) -> Ints:
        """Return where a user stores these labels, which have a row for each file, or -1."""
        return np.take_along_axis(self._slot_table(insider), labels, axis=1)

    def _slot_table(self, insider: Insider) -> Ints:
        held = insider.held.notes["labels"]
        slot_of = np.full((self.scheme.files, self.array.packets), -1, np.int32)
        np.put_along_axis(slot_of, held, np.arange(held.shape[1], dtype=np.int32)[None], axis=1)
        return slot_of

    def stand_ins(self, insider: Insider) -> frozenset[int]:
        # Of the packets in its own signals, a user lacks just those that are meant for it.
        if not self.parses(insider.headers):
            return frozenset()
        files, labels = self._terms(insider.headers.rows)
        lacking = self._slot_table(insider)[files, labels] < 0
        return frozenset(files[(files >= 0) & lacking].tolist())

    def changes(self, difference: Headers) -> Shortlists:
        return self._moved(difference.signals, self._labels(difference) != 0)

    def _moved(self, signals: Ints, changed: Mask) -> Shortlists:
        """A user's old and new files change in all of its signals, and few others change."""
        members = self.array.members[signals]
        if not len(signals) or changed.sum(axis=1).max() > 2 * members.shape[1]:
            return {}
        return {
            user: frozenset(np.flatnonzero(changed[(members == user).any(axis=1)].all(0)).tolist())
            for user in np.unique(members[members >= 0]).tolist()
        }

    def link(self, before: Insider, after: Insider) -> Shortlists:
        # Fresh labels are no help if the same packets are named again, so compare the packets.
        if not (self.parses(before.headers) and self.parses(after.headers)):
            return {}
        old, new = self._named(before), self._named(after)
        changed = [[a != b for a, b in zip(*p, strict=True)] for p in zip(old, new, strict=True)]
        moved = self._moved(after.headers.signals, np.array(changed).T)
        return {user: files - {before.demand} for user, files in moved.items()}

    def _named(self, insider: Insider) -> list[list[bytes | None]]:
        """Return, by file and header, the cached packet that the header names."""
        table = self.section.cache_table(insider.held.cache)
        slots = self._slots(insider, self._labels(insider.headers).T).tolist()
        cached = (table.packets(file, self.section.stripes) for file in range(len(slots)))
        return [
            [packets[at].tobytes() if at >= 0 else None for at in own]
            for packets, own in zip(cached, slots, strict=True)
        ]

    def recognise(self, insider: Insider, library: Bytes | None) -> Shortlists:
        # If places are rows, a packet that is not the shared row's shows whom it is for.
        if not self.parses(insider.headers):
            return {}
        signals, pairs = insider.headers.signals.tolist(), []
        shared = self._shared[signals].tolist()
        table = None if library is None else self.section.library_table(library)
        for file, named in enumerate(self._named(insider)):
            places = (
                self._by_content(file, named, table) if table else self._by_filling(file, named)
            )
            for signal, row, place in zip(signals, shared, places, strict=True):
                if place is not None and place != row:
                    position = np.flatnonzero(self.array.member_rows[signal] == place)
                    if not len(position):
                        return {}
                    pairs.append((int(self.array.members[signal, position[0]]), file))
        return from_pairs(pairs)

    def _by_content(
        self, file: int, named: list[bytes | None], table: PacketTable
    ) -> list[int | None]:
        place_of: dict[bytes | None, int | None] = {}
        for place, packet in enumerate(map(bytes, table.packets(file, self.section.stripes))):
            place_of[packet] = None if packet in place_of else place
        return [place_of.get(packet) for packet in named]

    def _by_filling(self, file: int, named: list[bytes | None]) -> list[int | None]:
        """Even of an unknown file, the last packet stands out by the zeros that fill it."""
        size = int(self.section.packet_sizes[file])
        last, used = divmod(int(self.section.ends[file] - self.section.starts[file]), max(size, 1))
        if not 0 < used <= size - _LEAST_FILLING:
            return [None] * len(named)
        return [last if p and any(p) and not any(p[used:]) else None for p in named]

    def mixtures(self, headers: Headers) -> Iterable[tuple[list[int], Ints]]:
        # Two signals on one shared row cancel in every file that none of their members wants.
        signals = headers.signals.tolist()
        for left, right in pairwise(self._shared[signals].argsort(kind="stable").tolist()):
            if self._shared[signals[left]] == self._shared[signals[right]]:
                files, labels = self._terms(headers.rows[[left, right]])
                involved = labels[0] != labels[1]
                involved[self.scheme.files :] = True
                named = files[:, involved]
                yield [signals[left], signals[right]], np.unique(named[named >= 0])

    def changed_files(self, difference: Bytes) -> Ints:
        return np.flatnonzero(self._terms(difference[None])[1][0, : self.scheme.files])
