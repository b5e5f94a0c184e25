"""Subsets of the users: listing, ranking, and sorting them into parallel classes."""

from itertools import chain, combinations
from math import comb

import numpy as np

from hushcast.arrays.rules import Ints


def subsets(points: int, size: int) -> Ints:
    """Return every `size`-subset of range(points), one a row, in lexicographic order."""
    count = comb(points, size)
    flat = chain.from_iterable(combinations(range(points), size))
    return np.fromiter(flat, np.int32, count * size).reshape(count, size)


def ranks(blocks: Ints, points: int) -> Ints:
    """Return the place in `subsets` of each ascending row of `blocks`."""
    size = blocks.shape[1]
    rank = np.full(len(blocks), comb(points, size) - 1, np.int32)
    for i in range(size):
        later = [comb(points - 1 - first, size - i) for first in range(i, points)]
        rank -= np.array(later, np.int32)[blocks[:, i] - i]
    return rank


def class_count(points: int, size: int) -> int:
    """Return the fewest classes of disjoint blocks that hold every `size`-subset."""
    return -(-comb(points, size) // (points // size))


def parallel_classes(points: int, size: int) -> Ints:
    """Sort the `size`-subsets of range(points) into `class_count` classes of disjoint blocks.

    If `size` divides `points`, each class covers every point. The result is [class, block, point],
    ordered by first block; the last class may end in unused blocks, filled with `points`.

    >>> parallel_classes(4, 2).tolist()
    [[[0, 1], [2, 3]], [[0, 2], [1, 3]], [[0, 3], [1, 2]]]
    """
    if 2 * size > points:
        return subsets(points, size)[:, None, :]
    classes = _round_robin(points) if size == 2 else _baranyai(points, size)
    by_first_point = np.argsort(classes[:, :, 0], axis=1)
    classes = np.take_along_axis(classes, by_first_point[:, :, None], axis=1)
    return classes[np.argsort(ranks(classes[:, 0], points))]


def class_of_each(points: int, size: int) -> Ints:
    """Return the class in `parallel_classes` of each row of `subsets`."""
    classes = parallel_classes(points, size)
    row, seat = np.nonzero(classes[:, :, 0] < points)
    by_rank = np.empty(len(row), np.int32)
    by_rank[ranks(classes[row, seat], points)] = row
    return by_rank


def _round_robin(points: int) -> Ints:
    """Pairs have a closed form, so the default demo needs no max-flow and never loads SciPy."""
    rounds = points - 1 + points % 2
    centre, reach = np.ogrid[:rounds, : (rounds + 1) // 2]
    pairs = np.stack([(centre + reach) % rounds, (centre - reach) % rounds], axis=2)
    pairs[:, 0, 1] = rounds  # the centre meets the last point, or rests if there is none
    return np.sort(pairs[:, points % 2 :], axis=2).astype(np.int32)


def _baranyai(points: int, size: int) -> Ints:
    """Baranyai's proof: add one point at a time, to at most one block of every class.

    With r points still to come, each unfinished block A appears C(r, size − |A|) times over all
    classes. That stays true if C(r − 1, size − |A| − 1) copies take the next point. A fractional
    flow from classes to blocks does this, so an integral one does too. A class that will not
    cover every point has one more block, its bin, for the points that it leaves out.
    """
    count, width = class_count(points, size), points // size
    unused = count * width - comb(points, size)
    classes = np.full((count, width, size), points, np.int32)
    # Equal blocks have equal numbers. These three come first, and `filled` is by number.
    empty, closed, bin_ = 0, 1, 2
    filled = np.array([0, size, size], np.int32)
    block = np.full((count, width + 1), empty, np.int32)
    block[-1, width - unused :] = closed
    spare = np.full(count, points - width * size)
    spare[-1] += unused * size
    for point in range(points):
        block[:, width] = np.where(spare > 0, bin_, closed)
        copies = [comb(points - point - 1, size - have - 1) for have in range(size)]
        quota = np.array([*copies, 0], np.int32)[filled]
        quota[bin_] = count - quota.sum()
        chosen = _assign(block, quota)
        spare -= chosen == bin_
        takers = np.flatnonzero(chosen != bin_)
        chosen = chosen[takers]
        seat = np.argmax(block[takers] == chosen[:, None], axis=1)
        classes[takers, seat, filled[chosen]] = point
        grown, number = np.unique(chosen, return_inverse=True)
        block[takers, seat] = len(filled) + number
        filled = np.concatenate([filled, filled[grown] + 1])
    return classes


def _assign(block: Ints, quota: Ints) -> Ints:
    """Return one of its blocks for each class, so that block b is picked quota[b] times."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    count = len(block)
    wanted = np.flatnonzero(quota)
    node = np.cumsum(quota > 0) - 1 + count
    source, sink = count + len(wanted), count + len(wanted) + 1
    owner, seat = np.nonzero(quota[block])
    tails = np.concatenate([np.full(count, source), owner, node[wanted]])
    heads = np.concatenate([np.arange(count), node[block[owner, seat]], np.full(len(wanted), sink)])
    capacity = np.concatenate([np.ones(count + len(owner), np.int32), quota[wanted]])
    edges = (tails.astype(np.int32), heads.astype(np.int32))
    graph = csr_array((capacity, edges), shape=(sink + 1, sink + 1))
    flow = maximum_flow(graph, source, sink).flow
    outgoing = slice(flow.indptr[count])
    chosen: Ints = wanted[flow.indices[outgoing][flow.data[outgoing] > 0] - count].astype(np.int32)
    return chosen
