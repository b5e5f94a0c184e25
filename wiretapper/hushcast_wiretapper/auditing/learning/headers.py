"""Probes of headers whose format is unknown. Each usual layout is tried, and most give noise.

A header may hold a bit or a label for each file, a field for each user, files' numbers, or pairs
of a file and a label. Labels are compared with each other, and looked up in a user's tables.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hushcast.schemes import Dimensions
from hushcast.types import Bytes, Ints
from hushcast_wiretapper.analysis.readers.matching import patterns
from hushcast_wiretapper.auditing.learning.description import Description, Viewpoint

_MAX_VECTORS = 8
_MAX_SIGNALS = 16
"""Of those whose labels are compared in pairs."""


@dataclass
class Knowledge:
    """What an observer can compare one part's headers with.

    Args:
        counts: K, N and F.
        tables: Arrays with a row for each file, from notes and messages, or about cached packets.
        labelled: The names of those tables that may list labels.
        vectors: Arrays of one bit for each file.
    """

    counts: Dimensions
    tables: dict[str, Ints] = field(default_factory=dict)
    labelled: list[str] = field(default_factory=list)
    vectors: list[Ints] = field(default_factory=list)


def describe_headers(
    into: Description, name: str, rows: Bytes, known: Knowledge, seen: Viewpoint
) -> None:
    """Add the probes of some headers, one a row."""
    if not rows.size:
        return
    _describe_bits(into, name, rows, known, seen)
    for width in (1, 2):
        if 0 < (size := width * known.counts.users) <= rows.shape[1]:
            ends = words(np.vstack((rows[:2, :size], rows[:2, -size:])), width)
            into.user_values(f"{name}: {width}-byte fields by user", ends.T)
    numbers = np.stack(
        [positions(words(rows, width), known.counts.files) for width in (1, 2)], axis=1
    )
    into.signal_marks(f"{name}: where the file's number is", numbers, seen)
    for layout, labels in label_layouts(rows, known.counts.files):
        _describe_labels(into, f"{name}: {layout}", labels, known, seen)


def words(rows: Bytes, width: int) -> Ints:
    """Return each row as little-endian numbers of `width` bytes."""
    whole = np.ascontiguousarray(rows[:, : rows.shape[1] // width * width])
    return whole.view(f"<u{width}").astype(np.int64)


def positions(table: Ints, count: int) -> Ints:
    """Return where each row last holds each number below `count`, or -1.

    >>> positions(np.array([[2, 0, 9]]), 3).tolist()
    [[1, -1, 0]]
    """
    found = np.full((len(table), count + 1), -1)
    slots = np.where((table >= 0) & (table < count), table, count)
    found[np.arange(len(table))[:, None], slots] = np.arange(table.shape[1])
    return found[:, :count]


def label_layouts(rows: Bytes, files: int) -> Iterator[tuple[str, Ints]]:
    """Yield each way to read a label for every header and file. A missing label is -1."""
    for width in (2, 1):
        spare = rows.shape[1] - width * files
        for start in sorted({0, spare}) if spare >= 0 else ():
            yield f"{width}-byte labels at {start}", words(rows[:, start:], width)[:, :files]
    fields = words(rows, 2)
    if fields.shape[1] > 1 and fields[:, 0].max() <= files:
        at = positions(fields[:, :-1:2], files)
        yield "labels in pairs", np.where(at >= 0, np.take_along_axis(fields, 2 * at + 1, 1), -1)


def look_up(table: Ints, indices: Ints) -> Ints:
    """Return `table[file, indices[header, file]]`, or -1 where there is no such entry."""
    inside = (indices >= 0) & (indices < table.shape[1])
    return np.where(inside, table[np.arange(len(table)), indices * inside].astype(np.int64), -1)


def _describe_bits(
    into: Description, name: str, rows: Bytes, known: Knowledge, seen: Viewpoint
) -> None:
    step = -(-known.counts.files // 8)
    if count := min(rows.shape[1] // step, _MAX_VECTORS):
        packed = rows[:, : count * step].reshape(len(rows), count, step)
        if count * step < rows.shape[1]:
            packed = np.concatenate((packed, rows[:, None, -step:]), axis=1)
        bits = np.unpackbits(packed, axis=2, count=known.counts.files)
        into.signal_marks(f"{name}: bits", bits, seen)
        into.signal_marks(f"{name}: bits XOR the next", bits ^ np.roll(bits, 1, axis=1), seen)
        if known.vectors:
            vectors = np.array(known.vectors[-_MAX_VECTORS:], np.uint8)
            into.signal_marks(f"{name}: bits XOR known ones", bits[:, :, None] ^ vectors, seen)


def _describe_labels(
    into: Description, name: str, labels: Ints, known: Knowledge, seen: Viewpoint
) -> None:
    limit = 4 * known.counts.places
    repeats = (labels[:, None] == labels[None, :_MAX_SIGNALS]).sum(axis=1)
    marks, held = [labels == 0, repeats], np.zeros_like(labels)
    # Bytes under a pad are no labels, and looking them up would only cost time.
    if labels.max() < limit:
        marks += [labels, (labels - np.roll(labels, 1, axis=0)) % known.counts.places]
        marks.append(np.sign(labels - np.roll(labels, 1, axis=0)))
        for table_name, table in known.tables.items():
            marks.append(look_up(table, labels))
            if table_name in known.labelled:
                slot_of = positions(table, limit)
                slots = look_up(slot_of, labels)
                held = 2 * held + (slots >= 0)
                beside = (
                    look_up(slot_of, (labels + step) % known.counts.places) >= 0 for step in (-1, 1)
                )
                marks += [slots, slots >= 0, 2 * next(beside) + next(beside)]
                alike = (other for other in known.tables.values() if other.shape == table.shape)
                marks += [look_up(other, slots) for other in alike if other is not table]
        name += " in range"
    into.signal_marks(name, np.stack([*marks, held], axis=1), seen)
    into.marks(f"{name}, all together", patterns(labels.T, held.T), seen.context)
