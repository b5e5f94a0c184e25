"""The definitions, written out slowly and with none of the product's code."""

from collections import defaultdict
from itertools import permutations

_ = None
PAPER_3 = [[0, 0, _], [1, _, 1], [_, 2, 2], [_, 0, 1], [0, _, 2], [1, 2, _]]
PAPER_4 = [
    [0, 0, 5, 5],
    [1, 4, 1, 4],
    [2, 3, 3, 2],
    [_, 0, 1, 2],
    [0, _, 3, 4],
    [1, 3, _, 5],
    [2, 4, 5, _],
]


def _places(rows):
    """Return each signal's cells, or None if C1 fails or the numbers have a gap."""
    places = defaultdict(list)
    for j, row in enumerate(rows):
        for k, signal in enumerate(row):
            if signal is not None:
                places[signal].append((j, k))
    even = len({column.count(None) for column in zip(*rows, strict=True)}) == 1
    return places if even and sorted(places) == list(range(len(places))) else None


def _diagonal(rows, cells):
    return all(rows[j][k] is None for (j, _), (_, k) in permutations(cells, 2))


def is_pda(rows):
    places = _places(rows)
    return places is not None and all(_diagonal(rows, cells) for cells in places.values())


def is_spda(rows):
    def keeps_c3(cells):
        columns = sorted({k for _, k in cells})
        for shared in {j for j, _ in cells}:
            rest = [(j, k) for j, k in cells if j != shared]
            if len(cells) == 2 * len(rest) and sorted(k for _, k in rest) == columns:
                return _diagonal(rows, rest)
        return False

    places = _places(rows)
    return bool(places) and all(len(cells) >= 4 and keeps_c3(cells) for cells in places.values())
