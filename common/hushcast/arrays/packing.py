"""Packing signals into few shared rows, so that no user meets two signals in one row.

This is edge-colouring a hypergraph, which is hard in general. The groups of the MN array and of
family A have exact answers; any others get a greedy pass and a bounded local search.
"""

from collections.abc import Iterator
from math import comb

import numpy as np

from hushcast.arrays.rules import Ints
from hushcast.arrays.subsets import class_of_each, ranks

_SEARCH_STEPS = 40_000
_SEARCH_CELLS = 50_000_000
_CALL_COST = 1_000  # a step's fixed cost, in cells


def pack(members: Ints, users: int, *, search: bool = True) -> Ints:
    """Return a shared row for each signal. The same input always gives the same rows.

    Without `search`, a known construction is taken as it is, so that formulas predict it.
    """
    rows = np.empty(len(members), np.int32)
    solved: dict[tuple[int, bytes], Ints] = {}
    islands = list(_islands(members, users))
    for signals, groups, width in islands:
        key = (groups.shape[1], groups.tobytes())
        if key not in solved:
            effort = len(signals) / len(members) if search else 0
            solved[key] = _pack_island(groups, width, effort)
        rows[signals] = solved[key]
    return rows


def _islands(members: Ints, users: int) -> Iterator[tuple[Ints, Ints, int]]:
    """Yield each set of users that shares no signal with the rest, as grouping makes them."""
    present = members >= 0
    first = np.broadcast_to(members[:, :1], members.shape)[present]
    others = members[present]
    island = np.arange(users)
    while not np.array_equal(island[first], island[others]):
        np.minimum.at(island, island[first], island[others])
        np.minimum.at(island, island[others], island[first])
        while not np.array_equal(island, island[island]):
            island = island[island]
    of_signal = island[members[:, 0]]
    order = np.argsort(of_signal, kind="stable").astype(np.int32)
    for signals in np.split(order, np.flatnonzero(np.diff(of_signal[order])) + 1):
        inside = island == of_signal[signals[0]]
        local = np.append(np.cumsum(inside) - 1, -1).astype(np.int32)
        widest = int(present[signals].sum(axis=1).max())
        yield signals, local[members[signals, :widest]], int(inside.sum())


def _pack_island(groups: Ints, users: int, effort: float) -> Ints:
    smallest = int((groups >= 0).sum(axis=1).min())
    if 2 * smallest > users:
        return np.arange(len(groups), dtype=np.int32)
    busiest = int(np.bincount(groups[groups >= 0]).max())
    fewest = max(busiest, -(-len(groups) // (users // smallest)))
    rows = None
    if smallest == groups.shape[1]:
        rows = _by_classes(groups, users)
        rows = _by_shifts(groups, users) if rows is None else rows
    if rows is None:
        rows = _first_fit(groups, users)
    return _tightened(groups, users, rows, fewest, effort) if effort else rows


def _by_classes(groups: Ints, users: int) -> Ints | None:
    """If the groups are all the subsets of one size, Baranyai's classes are optimal."""
    size = groups.shape[1]
    if len(groups) != comb(users, size):
        return None
    rank = ranks(groups, users)
    if not np.bincount(rank, minlength=len(groups)).all():
        return None
    return class_of_each(users, size)[rank]


def _by_shifts(groups: Ints, users: int) -> Ints | None:
    """If each group takes one user from every run of q columns, it is a word over Z_q.

    Adding multiples of a step whose entries are all invertible gives words that differ in every
    place, so they can share a row. The step keeps family A's check sum whenever any step can.
    """
    places = groups.shape[1]
    q = users // places
    if users % places or (groups // q != np.arange(places)).any():
        return None
    words = groups % q
    if len(np.unique(words, axis=0)) != len(words):
        return None
    step = np.resize([1, -1], places)
    step[-1] = 1
    if places % 2 and q % 2:
        step[-2:] = 1, 2
    start = (words - words[:, :1] * step) % q
    return np.unique(start, axis=0, return_inverse=True)[1].ravel().astype(np.int32)


def _first_fit(groups: Ints, users: int) -> Ints:
    rows = np.empty(len(groups), np.int32)
    taken = [0] * users  # a user's rows, as bits
    for signal in np.argsort((groups < 0).sum(axis=1), kind="stable").tolist():
        group = [user for user in groups[signal].tolist() if user >= 0]
        busy = 0
        for user in group:
            busy |= taken[user]
        free = ~busy & (busy + 1)
        for user in group:
            taken[user] |= free
        rows[signal] = free.bit_length() - 1
    return rows


def _tightened(groups: Ints, users: int, rows: Ints, fewest: int, effort: float) -> Ints:
    """Empty the last row, and reseat its signals by evicting others, until the steps run out."""
    count = int(rows.max()) + 1
    steps = int(effort * min(_SEARCH_STEPS, _SEARCH_CELLS / (count * groups.shape[1] + _CALL_COST)))
    if count <= fewest or not steps:
        return rows
    best, rows = rows, rows.copy()
    nobody = len(groups)
    holder = np.full((users + 1, count), nobody)  # the last line takes the padding
    holder[groups, rows[:, None]] = np.arange(nobody)[:, None]
    # A signal weighs more each time it is evicted, which steers the search out of cycles.
    weight = np.append(np.ones(nobody), 0)
    waiting: list[int] = []
    for step in range(steps):
        while not waiting:
            best = rows.copy()
            if count == fewest:
                return best
            count -= 1
            waiting = np.flatnonzero(rows == count).tolist()
        signal = waiting.pop(0)
        group = groups[signal][groups[signal] >= 0]
        cost = weight[holder[group, :count]].sum(axis=0)
        cost[rows[signal] : rows[signal] + 1] *= 1e9  # not straight back where it came from
        cheapest = np.flatnonzero(cost == cost.min())
        row = int(cheapest[step * 7919 % len(cheapest)])
        for evicted in sorted(set(holder[group, row].tolist()) - {nobody}):
            holder[groups[evicted], row] = nobody
            weight[evicted] += 1
            waiting.append(evicted)
        holder[group, row], rows[signal] = signal, row
    return best if waiting else rows
