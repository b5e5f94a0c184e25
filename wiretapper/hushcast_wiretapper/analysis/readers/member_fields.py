"""Readers of the schemes whose headers have one field for each member of a signal's group."""

import math
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from hushcast.schemes import Plain, PrivacyKey
from hushcast.types import Ints
from hushcast_wiretapper.analysis.readers.base import ABSENT, CERTAIN_BITS, Headers, Insider, Reader
from hushcast_wiretapper.analysis.shortlists import Shortlists


class MemberFieldReader(Reader):
    """A column's field is the same in each of its headers, and an unused one is zero."""

    understands = True

    def places(self, signal: int) -> Ints:
        rows: Ints = self.array.member_rows[signal]
        return rows[rows >= 0]

    def _fields(self, headers: Headers) -> Ints:
        """Return the fields, indexed by header, member and position within the field."""
        raise NotImplementedError

    def _members(self, headers: Headers) -> Ints:
        """Return the column of each header's seats, or -1."""
        members: Ints = self.array.members[headers.signals]
        return members

    def _columns(self, headers: Headers) -> dict[int, Ints]:
        """Return each column's field, or nothing if the headers disagree."""
        members, fields = self._members(headers), self._fields(headers)
        columns, first, back = np.unique(members, return_index=True, return_inverse=True)
        fields = fields.reshape(members.size, fields.shape[2])
        if (fields[first][back.ravel()] != fields).any() or fields[members.ravel() < 0].any():
            return {}
        return {c: fields[at] for c, at in zip(columns.tolist(), first, strict=True) if c >= 0}


class PlainReader(MemberFieldReader):
    """`plain` and `secure`: a field is the member's demand."""

    def _fields(self, headers: Headers) -> Ints:
        return cast(Plain, self.scheme).read_headers(headers.rows)[..., None]

    def _wanted(self, headers: Headers) -> dict[int, int]:
        wanted = {column: int(field[0]) for column, field in self._columns(headers).items()}
        return wanted if max(wanted.values(), default=0) < self.scheme.files else {}

    def parses(self, headers: Headers) -> bool:
        return bool(self._wanted(headers))

    def in_clear(self, headers: Headers) -> bool:
        free = len(self._wanted(headers)) * math.log2(self.scheme.files)
        return self.parses(headers) and 8 * self._fields(headers).nbytes - free >= CERTAIN_BITS

    def demands(self, headers: Headers, insiders: Sequence[Insider] = ()) -> Shortlists:
        return {user: frozenset({file}) for user, file in self._wanted(headers).items()}

    def stand_ins(self, insider: Insider) -> frozenset[int]:
        own = self._wanted(insider.headers).get(insider.column)
        return frozenset(() if own is None else {own})

    def left_out(self, insider: Insider) -> frozenset[int]:
        wanted = self._wanted(insider.headers)
        if len(wanted) < self.array.users:
            return frozenset()
        return frozenset(range(self.scheme.files)).difference(wanted.values())

    def changes(self, difference: Headers) -> Shortlists:
        files = np.arange(self.scheme.files)
        fits = {u: files ^ int(xor[0]) < len(files) for u, xor in self._columns(difference).items()}
        return {u: frozenset(files[fit].tolist()) for u, fit in fits.items() if not fit.all()}

    def mixtures(self, headers: Headers) -> Iterable[tuple[list[int], Ints]]:
        for signal, fields in zip(headers.signals.tolist(), self._fields(headers), strict=True):
            yield [signal], np.unique(fields[self.array.members[signal] >= 0])


class VirtualUserReader(PlainReader):
    """Columns are secret, so a field says nothing of a user unless it stands out."""

    def demands(self, headers: Headers, insiders: Sequence[Insider] = ()) -> Shortlists:
        # Virtual users never repeat a file, so one that is wanted twice is wanted by real ones.
        files, counts = np.unique(list(self._wanted(headers).values()), return_counts=True)
        return self._everyone(files[counts > 1].tolist())

    def changes(self, difference: Headers) -> Shortlists:
        return {}

    def link(self, before: Insider, after: Insider) -> Shortlists:
        # With keys reused, the virtual columns take the unwanted files in the same order.
        old, new = self._wanted(before.headers), self._wanted(after.headers)
        return self._everyone([file for column, file in new.items() if old.get(column) != file])

    def _everyone(self, files: list[int]) -> Shortlists:
        return dict.fromkeys(range(self.scheme.users), frozenset(files)) if files else {}


class WanCaireReader(VirtualUserReader):
    """The files are as under `virtual-user`, and a secret layout hides their packets' rows."""

    places = Reader.places


class PrivacyKeyReader(MemberFieldReader):
    """A field is the member's query: its demand's unit vector XOR a mask that should be uniform."""

    def _fields(self, headers: Headers) -> Ints:
        return cast(PrivacyKey, self.scheme).read_headers(headers.rows)

    def parses(self, headers: Headers) -> bool:
        return bool(self._columns(headers))

    def same_keys(self, difference: Headers, clear: bool) -> bool:
        if not clear:
            return super().same_keys(difference, clear)
        return bool(self.changes(difference)) and self._too_sparse(self._columns(difference), 2)

    def in_clear(self, headers: Headers) -> bool:
        columns = self._columns(headers)
        fields = int((self.array.members[headers.signals] >= 0).sum())
        return bool(columns) and (fields - len(columns)) * self.scheme.files >= CERTAIN_BITS

    def demands(self, headers: Headers, insiders: Sequence[Insider] = ()) -> Shortlists:
        # A sound mask is uniform. One that is sparse, or shared with an insider, is not.
        queries = self._columns(headers)
        found = self._sparse(queries, 1) if insiders or self._too_sparse(queries, 1) else {}
        for insider in insiders:
            if (own := queries.get(insider.column)) is not None:
                differences: dict[int, Ints] = {u: own ^ query for u, query in queries.items()}
                found |= (pairs := self._sparse(differences, 2))
                if pairs and insider.demand == ABSENT:
                    # Under a shared mask, an equal query asks for the stand-in, which is file 0.
                    same = [user for user, bits in differences.items() if not bits.any()]
                    found |= dict.fromkeys(same, frozenset({0}))
        return found

    def changes(self, difference: Headers) -> Shortlists:
        # Under one mask, two queries differ in just the two files that were asked for.
        return self._sparse(self._columns(difference), 2)

    def mixtures(self, headers: Headers) -> Iterable[tuple[list[int], Ints]]:
        for signal, queries in zip(headers.signals.tolist(), self._fields(headers), strict=True):
            yield [signal], np.flatnonzero(queries.any(axis=0))

    def changed_files(self, difference: Ints) -> Ints:
        queries = self._fields(Headers(np.zeros(1, np.int64), difference[None].astype(np.uint8)))
        return np.flatnonzero(queries[0].any(axis=0))

    def _too_sparse(self, vectors: dict[int, Ints], ones: int) -> bool:
        """Return whether uniform vectors would hardly ever all be this sparse."""
        files = self.scheme.files
        return len(vectors) * (files - math.log2(1 + math.comb(files, ones))) >= CERTAIN_BITS

    @staticmethod
    def _sparse(vectors: dict[int, Ints], ones: int) -> Shortlists:
        """Return where the vectors have their ones, if each has this many or none."""
        found = {user: frozenset(np.flatnonzero(own).tolist()) for user, own in vectors.items()}
        sparse = all(len(files) in (0, ones) for files in found.values())
        return {user: files for user, files in found.items() if files and sparse}
