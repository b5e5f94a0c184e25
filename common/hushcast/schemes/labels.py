"""Caches whose packets go by labels or places, because their rows are secret."""

import numpy as np

from hushcast.types import Ints, Notes


def in_label_order(places: Ints, labelling: Ints) -> tuple[Ints, Notes]:
    """Return a cache's places sorted by label, since any other order would show rows, and labels.

    Args:
        places: The places to store, a row for each file.
        labelling: Each place's label, a row for each file.
    """
    labels = np.take_along_axis(labelling, places, axis=1)
    order = labels.argsort(axis=1, kind="stable")
    notes = {"labels": np.take_along_axis(labels, order, axis=1)}
    return np.take_along_axis(places, order, axis=1), notes


def slots_of(held: Ints, count: int) -> Ints:
    """Return where a cache holds each label of each file, or -1.

    Args:
        held: The cache's labels, a row for each file.
        count: How many labels a file has.
    """
    slots = np.full((len(held), count), -1, np.int32)
    np.put_along_axis(slots, held, np.arange(held.shape[1], dtype=np.int32)[None], axis=1)
    return slots
