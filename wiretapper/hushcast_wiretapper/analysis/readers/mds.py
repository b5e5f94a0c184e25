"""The reader of `mds`, whose headers give a label for each file.

Signal S holds the packet with the mask S ⊕ Q of a file that the users Q want. So whatever shows a
packet's mask shows Q: a label or a place that is the mask, or the same packet in another round.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from hushcast.schemes.labels import slots_of
from hushcast.schemes.mds import Mds
from hushcast.types import Bytes, Ints
from hushcast_wiretapper.analysis.coded import coded_table
from hushcast_wiretapper.analysis.readers.base import CERTAIN_BITS, Headers, Insider, Reader
from hushcast_wiretapper.analysis.shortlists import Shortlists, from_pairs


class MdsReader(Reader):
    understands = True

    @property
    def _mds(self) -> Mds:
        return cast(Mds, self.scheme)

    def _labels(self, headers: Headers) -> Ints:
        return self._mds.read_headers(headers.rows).astype(np.int64)

    def parses(self, headers: Headers) -> bool:
        return len(headers.rows) > 0 and bool(self._labels(headers).max() < self.section.places)

    def in_clear(self, headers: Headers) -> bool:
        free = self._labels(headers).size * math.log2(self.section.places)
        return self.parses(headers) and 8 * headers.rows.size - free >= CERTAIN_BITS

    def demands(self, headers: Headers, insiders: Sequence[Insider] = ()) -> Shortlists:
        # One header agrees with itself, whatever its labels stand for.
        groups = self._mds.signal_masks[0][headers.signals]
        if not self.parses(headers) or len(groups) == len(np.unique(groups)):
            return {}
        return self._wanting(headers.signals, self._labels(headers))

    def recognise(self, insider: Insider, library: Bytes | None) -> Shortlists:
        if library is None or not self.parses(insider.headers):
            return {}
        section, labels = self.section, self._labels(insider.headers)
        table, cache = coded_table(section, library), section.cache_table(insider.held.cache)
        slots = slots_of(insider.held.notes["labels"], section.places)
        places = np.empty_like(labels)
        for file, own in enumerate(labels.T):
            place_of = {p.tobytes(): n for n, p in enumerate(table.packets(file, section.stripes))}
            held = [place_of.get(p.tobytes(), -1) for p in cache.packets(file, section.stripes)]
            places[:, file] = np.array([*held, -1])[slots[file, own]]
        return self._wanting(insider.headers.signals, places)

    def link(self, before: Insider, after: Insider) -> Shortlists:
        # Under one placement, a label moves from S to S ⊕ Q ⊕ Q', which shows who came and went.
        if not (self.parses(before.headers) and self.parses(after.headers)):
            return {}
        signals, files = after.headers.signals, np.arange(self.scheme.files)
        earlier = np.full((len(files), self.section.places), -1)
        earlier[files, self._labels(before.headers)] = self._mds.signal_masks[1][signals, None]
        return self._wanting(signals, earlier[files, self._labels(after.headers)])

    def changes(self, difference: Headers) -> Shortlists:
        # A file's labels change just if its users did.
        if not self.parses(difference):
            return {}
        groups, changed = self._mds.signal_masks[0][difference.signals], self._labels(difference)
        return from_pairs(
            (user, file)
            for user in range(self.scheme.users)
            for file in np.flatnonzero(changed[groups == user // self._size].any(axis=0)).tolist()
        )

    @property
    def _size(self) -> int:
        return int(self.array.members.shape[1])

    def _wanting(self, signals: Ints, masks: Ints) -> Shortlists:
        """Return who wants each file, if its masks by header (-1 if unknown) agree on that."""
        groups, own = (array[signals] for array in self._mds.signal_masks)
        rows, files = np.nonzero(masks >= 0)
        found = np.unique([groups[rows], files, masks[rows, files] ^ own[rows]], axis=1).T.tolist()
        if len({(group, file) for group, file, _ in found}) < len(found):
            return {}
        return from_pairs(
            (group * self._size + bit, file)
            for group, file, mask in found
            for bit in range(self._size)
            if mask >> bit & 1
        )
