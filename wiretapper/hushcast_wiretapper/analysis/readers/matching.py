"""Small tools for matching labels and packets."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import TypeAlias

import numpy as np

from hushcast.coding.packets import PacketTable, Stripe
from hushcast.types import Ints

Read: TypeAlias = Callable[[int, int], bytes]
_MAX_GUESSES = 300


def packet_reader(table: PacketTable, stripes: list[Stripe]) -> Read:
    """Return a function from a file and an index to that packet, filled out with zeros."""
    data, stripe_views = table.data.data, []
    for stripe_view in map(table.stripe_view, stripes):
        ends = (
            stripe_view.starts + table.count * stripe_view.widths
            if stripe_view.ends is None
            else stripe_view.ends
        )
        stripe_views.append(
            np.column_stack((stripe_view.starts, stripe_view.widths, ends)).tolist()
        )

    def read(file: int, index: int) -> bytes:
        packet = b""
        for start, width, end in (stripe_view[file] for stripe_view in stripe_views):
            start += index * width
            packet += bytes(data[start : min(start + width, end)]).ljust(width, b"\0")
        return packet

    return read


def patterns(values: Ints, marks: Ints) -> Ints:
    """Return a fingerprint, for each row, of which of its values are equal and of their marks."""
    order = values.argsort(axis=1, kind="stable")
    ranked = np.take_along_axis(values, order, axis=1)
    count = values.shape[1]
    opens = np.diff(ranked, axis=1, prepend=-1) != 0
    first = np.take_along_axis(order, np.maximum.accumulate(opens * np.arange(count), axis=1), 1)
    weights = np.random.default_rng(0).integers(1 << 62, size=(count,))
    result: Ints = (first * weights[order]).sum(axis=1) + (count * marks) @ weights
    return result


def subsets(users: list[int]) -> list[tuple[int, ...]]:
    """Return all these users, and as many of the smaller sets as are worth a try."""
    subsets = [tuple(users)]
    for size in range(2, len(users)):
        if len(subsets) + math.comb(len(users), size) > _MAX_GUESSES:
            break
        subsets += combinations(users, size)
    return subsets
