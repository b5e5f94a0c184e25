"""The XOR loop in numpy.

A wide piece gets one numpy call and no copy. Narrow pieces would drown in call overhead, so they
are gathered in batches that stay in the processor's cache. Either way a row is finished before
the next is begun, so the block itself is written once and never read.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hushcast.coding.pieces import Pieces, equal_runs, windows
from hushcast.types import Bytes, Ints

_WIDE_PIECE = 24 << 10
_BATCH_BYTES = 128 << 10
_FEW_PIECES = 24


def xor_rows(count: int, width: int, sources: Sequence[Pieces]) -> Bytes:
    """Return `count` rows of `width` bytes, each the XOR of its pieces.

    Args:
        count: The number of rows.
        width: The length of a row in bytes.
        sources: The pieces to XOR, grouped by the array that they lie in.
    """
    whole, short = [], []
    for pieces in sources:
        if (ends_early := pieces.widths < width).any():
            short.append(pieces.only(ends_early & (pieces.widths > 0)))
            pieces = pieces.only(~ends_early)
        if len(pieces.rows):
            whole.append(pieces)
    out = np.empty((count, width), np.uint8)
    if width >= _WIDE_PIECE or sum(len(pieces.rows) for pieces in whole) <= _FEW_PIECES:
        _fill_one_by_one(out, whole)
    else:
        for rows, batch in _batches(count, width, whole):
            out[rows] = 0 if batch is None else batch
    for pieces in short:
        _add_short(out, pieces.only(pieces.widths.argsort(kind="stable")))
    return out


def _fill_one_by_one(out: Bytes, sources: list[Pieces]) -> None:
    xor, width = np.bitwise_xor, out.shape[1]
    terms: list[list[Bytes]] = [[] for _ in range(len(out))]
    for data, rows, starts, _ in sources:
        for row, start in zip(rows.tolist(), starts.tolist(), strict=True):
            terms[row].append(data[start : start + width])
    for target, pieces in zip(out, terms, strict=True):
        if len(pieces) < 2:
            target[:] = pieces[0] if pieces else 0
            continue
        xor(pieces.pop(), pieces.pop(), target)
        for piece in pieces:
            xor(target, piece, target)


def _add_short(out: Bytes, pieces: Pieces) -> None:
    """XOR in pieces that are sorted by width, and then by row."""
    for low, high in equal_runs(pieces.widths):
        width, same = int(pieces.widths[low]), pieces.only(slice(low, high))
        if width >= _WIDE_PIECE or high - low <= _FEW_PIECES:
            for row, start in zip(same.rows.tolist(), same.starts.tolist(), strict=True):
                target = out[row, :width]
                target ^= pieces.data[start : start + width]
            continue
        for rows, batch in _batches(len(out), width, [same]):
            if batch is not None:
                out[rows, :width] ^= batch


def _batches(count: int, width: int, sources: list[Pieces]) -> Iterator[tuple[Ints, Bytes | None]]:
    """Yield rows that have equally many pieces from each source, and their XORs if any."""
    every_row = np.arange(count + 1)
    bounds = [pieces.rows.searchsorted(every_row) for pieces in sources]
    counts = [ends[1:] - ends[:-1] for ends in bounds]
    views = [windows(pieces.data, width) for pieces in sources]
    order = np.lexsort(counts)
    step = max(1, _BATCH_BYTES // width)
    for low, high in equal_runs(*(each[order] for each in counts)):
        alike = order[low:high]
        tables = [
            (view, pieces.starts[firsts[alike] + np.arange(each[alike[0]])[:, None]])
            for view, pieces, firsts, each in zip(views, sources, bounds, counts, strict=True)
            if each[alike[0]]
        ]
        for first in range(0, len(alike), step):
            batch = None
            for view, table in tables:
                batch = _fold(batch, view, table[:, first : first + step])
            yield alike[first : first + step], batch


def _fold(total: Bytes | None, view: NDArray[np.void], table: Ints) -> Bytes | None:
    """XOR each column of `table` into a row of `total`, gathering several lines if they are few."""
    shape = table.shape[1], view.itemsize
    lines = 2 * _BATCH_BYTES // (shape[0] * shape[1])
    if lines < 6:
        parts = (view[line].view(np.uint8).reshape(shape) for line in table)
    else:
        gathered = (view[table[at : at + lines]] for at in range(0, len(table), lines))
        parts = (np.bitwise_xor.reduce(x.view(np.uint8).reshape(-1, *shape)) for x in gathered)
    for part in parts:
        total = part if total is None else np.bitwise_xor(total, part, total)
    return total
