"""The hot loop: XOR scattered pieces of a flat array into the rows of a block.

A wide piece gets one numpy call and no copy. Narrow pieces would drown in call overhead, so
those of equal width are gathered a few hundred KiB at a time and reduced together.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hushcast.types import Bytes, Ints

_WIDE_PIECE = 12 << 10
_GATHER_BYTES = 448 << 10
_FEW_PIECES = 24


def windows(data: Bytes, width: int) -> NDArray[np.void]:
    """Return a view whose item i is `data[i : i + width]`, so that indexing it gathers."""
    return np.ndarray(len(data) - width + 1, np.dtype((np.void, width)), data, strides=(1,))


def equal_runs(values: Ints) -> Iterator[tuple[int, int]]:
    """Yield the bounds of each run of equal neighbours."""
    edges: list[int] = (np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()
    return pairwise([0, *edges, len(values)] if len(values) else [])


def xor_pieces(out: Bytes, rows: Ints, data: Bytes, starts: Ints, widths: Ints) -> None:
    """For each i, XOR `widths[i]` bytes of `data` from `starts[i]` into the front of `rows[i]`.

    `rows` is sorted.

    >>> out = np.zeros((1, 2), np.uint8)
    >>> data = np.array([1, 2, 4], np.uint8)
    >>> xor_pieces(out, np.array([0, 0]), data, np.array([0, 2]), np.array([2, 1]))
    >>> out.tolist()
    [[5, 2]]
    """
    if len(rows) <= _FEW_PIECES:
        _one_by_one(out, rows, data, starts, widths)
        return
    if widths.min() != widths.max():
        order = widths.argsort(kind="stable")
        rows, starts, widths = rows[order], starts[order], widths[order]
    for low, high in equal_runs(widths):
        width = int(widths[low])
        if width >= _WIDE_PIECE or high - low <= _FEW_PIECES:
            _one_by_one(out, rows[low:high], data, starts[low:high], widths[low:high])
        elif width:
            _gathered(out[:, :width], rows[low:high], data, starts[low:high])


def _one_by_one(out: Bytes, rows: Ints, data: Bytes, starts: Ints, widths: Ints) -> None:
    xor = np.bitwise_xor
    target, last = out, None
    for row, start, width in zip(rows.tolist(), starts.tolist(), widths.tolist(), strict=True):
        if (row, width) != last:
            target, last = out[row, :width], (row, width)
        xor(target, data[start : start + width], target)


def _gathered(out: Bytes, rows: Ints, data: Bytes, starts: Ints) -> None:
    bounds = np.concatenate(([0], np.flatnonzero(rows[1:] != rows[:-1]) + 1, [len(rows)]))
    counts = bounds[1:] - bounds[:-1]
    width = out.shape[1]
    budget = max(1, _GATHER_BYTES // width)
    pieces = windows(data, width)
    for count in set(counts.tolist()):
        firsts = bounds[:-1][counts == count]
        targets = rows[firsts]
        table = starts[firsts[:, None] + np.arange(count)]
        step = budget // count
        if step > 2:
            for low in range(0, len(firsts), step):
                out[targets[low : low + step]] ^= _fold(pieces, table[low : low + step])
            continue
        for part in np.array_split(table, -(-count // budget), axis=1):
            for row, chosen in zip(targets.tolist(), part, strict=True):
                target = out[row]
                target ^= _fold(pieces, chosen)


def _fold(pieces: NDArray[np.void], chosen: Ints) -> Bytes:
    """XOR the chosen pieces along the last axis. The copy dies here, so its memory is reused."""
    gathered = pieces[chosen].view(np.uint8).reshape(*chosen.shape, -1)
    if chosen.shape[-1] == 1:
        return gathered[..., 0, :]
    return np.asarray(np.bitwise_xor.reduce(gathered, axis=-2))
