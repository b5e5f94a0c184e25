"""Searching the multicast for candidate files.

A signal with no pad is still an XOR of packets, so no substring of a file need appear in it. But
it lies in the span of the candidates' packets over GF(2), and so does the XOR of two signals
under one pad. A padded window of b bits lies in a span of rank r with chance 2^(r − b). Under an
MDS code, the span is of the candidates' coded packets.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise

import numpy as np

from hushcast.coding.packets import Stripe, StripeView
from hushcast.types import Ints
from hushcast_wiretapper.analysis.candidates import Candidates
from hushcast_wiretapper.analysis.coded import has_parity, with_parity
from hushcast_wiretapper.analysis.multicast import Multicast, xor
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.randomness import words
from hushcast_wiretapper.analysis.readers import Reader
from hushcast_wiretapper.analysis.span import Span

_MARGIN_BITS = 40
MAX_RANK = 3072
_NARROW_BYTES = 64
"""The window for more packets than `MAX_RANK`, which works if they are redundant enough."""
MAX_SPAN_PACKETS = 1 << 16
_MAX_WORK = 12_000_000
_KEPT_SPANS = 64
_PROBES = 8
_SEEK_BYTES = 256 << 10
_SEARCH_BYTES = 8 << 20


@dataclass
class Content:
    """The outcome of a search."""

    tested: int = 0
    matched: int = 0
    across_rounds: bool = False
    """Whether it took the XOR of two rounds."""
    files: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class _Probe:
    """Signals to XOR, and the files that can be left in the result."""

    signals: list[tuple[Multicast, int]]
    files: Ints
    max_rank: int = MAX_RANK


class Search:
    """Tests a few signals of each round against the candidates, within a bounded effort."""

    def __init__(self, public: Public, candidates: Candidates) -> None:
        self._public, self._candidates = public, candidates
        self._work = 0

    def run(self, rounds: Sequence[Multicast]) -> Content:
        """Search single rounds, and if they show nothing, the XOR of neighbouring ones."""
        tested = 0
        for across in (False, True):
            result = Content(across_rounds=across)
            for reader in self._public.readers:
                for probe in (self._across if across else self._within)(reader, rounds):
                    self._test(reader, probe, result)
            if result.matched:
                return result
            tested += result.tested
        return Content(tested)

    def _within(self, reader: Reader, rounds: Sequence[Multicast]) -> Iterator[_Probe]:
        every = np.arange(reader.scheme.files)
        for multicast in rounds:
            headers = reader.overhear(multicast, 8 * _PROBES)
            clear = reader.in_clear(headers)
            mixtures = list(islice(reader.mixtures(headers), _PROBES)) if clear else []
            # Headers in clear suggest that pads are missing, which is worth more effort.
            effort = 2 * MAX_RANK
            for signals, files in mixtures:
                yield _Probe([(multicast, signal) for signal in signals], files, effort)
            effort = effort if clear and not mixtures else MAX_RANK
            signals = _spread(reader.section.signal_count)
            yield from (_Probe([(multicast, signal)], every, effort) for signal in signals)
            # Two signals under one pad give themselves away like two rounds do.
            for signal in signals[1:3]:
                yield _Probe([(multicast, 0), (multicast, signal)], every)

    def _across(self, reader: Reader, rounds: Sequence[Multicast]) -> Iterator[_Probe]:
        every = np.arange(reader.scheme.files)
        for old, new in pairwise(rounds):
            difference = reader.overhear(old, _PROBES) ^ reader.overhear(new, _PROBES)
            for signal, row in zip(difference.signals.tolist(), difference.rows, strict=True):
                few = len(every) * len(reader.places(signal)) > MAX_RANK
                files = reader.changed_files(row) if few else every
                if 2 * len(files) > len(every):
                    files = every
                yield _Probe([(old, signal), (new, signal)], files)

    def _test(self, reader: Reader, probe: _Probe, result: Content) -> None:
        places = np.unique(np.concatenate([reader.places(s) for _, s in probe.signals]))
        count = len(probe.files) * len(places)
        if count > MAX_SPAN_PACKETS or not reader.section.stripes:
            return
        width = max(count // 8 + 8, _NARROW_BYTES) if count <= probe.max_rank else _NARROW_BYTES
        if not (found := _window(reader, probe, width)):
            return
        stripe, start, target = found
        span = self._span(reader, probe.files, places, stripe, start, len(target))
        if span is None:
            return
        # Zeros are in every span, so two rounds that are alike say nothing of these candidates.
        if not any(target) and probe.signals[0][0] is not probe.signals[-1][0]:
            return
        result.tested += 1
        if (files := span.explain(int.from_bytes(target, "little"))) is not None:
            result.matched += 1
            result.files.update(files)

    def _span(
        self, reader: Reader, files: Ints, places: Ints, stripe: Stripe, start: int, width: int
    ) -> Span[int] | None:
        """Return the span of one window of these packets, unless it is too near everything."""
        spans = self._candidates.spans
        key = (reader.base, files.tobytes(), places.tobytes(), stripe, start, width)
        if key in spans:
            return spans[key]
        count = len(files) * len(places)
        if self._work > _MAX_WORK:
            return None
        self._work += count * (min(count, 8 * width) // 2 + 32)
        span = self._build(reader, files, places, stripe, start, width)
        if len(files) == reader.scheme.files and len(spans) < _KEPT_SPANS:
            spans[key] = span
        return span

    def _build(
        self, reader: Reader, files: Ints, places: Ints, stripe: Stripe, start: int, width: int
    ) -> Span[int] | None:
        span = Span[int]()
        stripe_view = reader.section.library_table(np.zeros(0, np.uint8)).stripe_view(stripe)
        for file in files.tolist():
            if file in self._candidates.contents:
                for piece in self._coded(reader, stripe_view, file, places, start, width):
                    span.add(int.from_bytes(piece, "little"), file)
            if span.rank + _MARGIN_BITS > 8 * width:
                return None
        return span if 8 * width >= _MARGIN_BITS else None

    def _coded(
        self, reader: Reader, view: StripeView, file: int, places: Ints, start: int, width: int
    ) -> list[bytes]:
        """Return a window of some of a candidate's packets, after any MDS code."""
        if not has_parity(reader.section):
            return self._read(view, file, places, start, width)
        # The code needs whole symbols, which may have two bytes.
        lead = start % 2
        whole = lead + width + (lead + width) % 2
        own = self._read(
            view, file, np.arange(reader.scheme.dimensions.packets), start - lead, whole
        )
        rows = with_parity(reader.section, own, whole)[places] if own else ()
        return [row[lead : lead + width].tobytes() for row in rows]

    def _read(
        self, view: StripeView, file: int, places: Ints, start: int, width: int
    ) -> list[bytes]:
        starts, widths = view.locate(np.full(len(places), file), places)
        starts += start - self._public.starts[file]
        lengths = np.clip(widths - start, 0, width)
        return self._candidates.read(file, starts.tolist(), lengths.tolist())


def _spread(count: int) -> list[int]:
    return sorted({step * count // _PROBES for step in range(_PROBES)}) if count else []


def _window(reader: Reader, probe: _Probe, width: int) -> tuple[Stripe, int, bytes] | None:
    """Return the first window of the probe that was heard and is not zeros, or else zeros."""
    blank, left = None, _SEEK_BYTES
    for stripe in reader.section.stripes:
        length = stripe[1] - stripe[0]
        size = min(width, length)
        step = size * max(1, 1024 // size)
        for start in range(0, length, step):
            start = min(start, length - size)
            span = min(step, length - start)
            pieces = [m.read(reader.offset(s, stripe) + start, span) for m, s in probe.signals]
            if all(pieces):
                data = xor(*filter(None, pieces))
                zeros = span - len(data.lstrip(b"\0"))
                if zeros < span:
                    skip = min(zeros // size * size, span - size)
                    return stripe, start + skip, data[skip : skip + size]
                blank = blank or (stripe, start, data[:size])
            if (left := left - span) <= 0:
                return blank
    return blank


def find_verbatim(
    pieces: list[bytes], candidates: Candidates, sizes: Mapping[int, int]
) -> set[int]:
    """Return the candidates of which eight varied bytes appear as they are. It needs no design."""
    heard = np.sort(np.concatenate([words(b""), *map(words, pieces)]))
    found = set()
    files = list(sizes)[: _SEARCH_BYTES >> 12]
    for file in files if len(heard) else ():
        blocks = max(1, (_SEARCH_BYTES >> 12) // len(files))
        step = max(4096, sizes[file] // blocks)
        starts = range(0, sizes[file], step)
        read = candidates.read(file, starts, [4096] * len(starts))
        own = np.sort(np.concatenate([words(b""), *(words(block, 32) for block in read)]))
        shared = own[heard[np.minimum(heard.searchsorted(own), len(heard) - 1)] == own]
        if any(len(set(word.tobytes())) > 2 for word in shared):
            found.add(file)
    return found
