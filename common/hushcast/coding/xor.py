"""The hot loop: makes blocks whose rows are XORs of pieces scattered over flat arrays.

It runs in C if the install had a compiler, and otherwise, or with HUSHCAST_PLAIN_XOR=1, in numpy.
"""

import os
from collections.abc import Sequence

import numpy as np

from hushcast.coding import xor_numpy
from hushcast.coding.pieces import Pieces
from hushcast.types import Blocks

try:
    from hushcast.coding._xor import fill
except ImportError:
    COMPILED = False
else:
    COMPILED = os.environ.get("HUSHCAST_PLAIN_XOR", "0") in ("", "0")

_NUMPY_STEPS = 3
"""numpy plans each block anew, so its blocks are larger."""


def xor_blocks(count: int, width: int, sources: Sequence[Pieces], step: int) -> Blocks:
    """Yield `count` rows of `width` bytes, in blocks of about `step` rows.

    A longer piece is cut, and a shorter one zero-extended.

    Args:
        count: The number of rows.
        width: The length of a row in bytes.
        sources: The pieces to XOR, grouped by the array that they lie in.
        step: About how many rows a block has.

    >>> data = np.array([1, 2, 4], np.uint8)
    >>> pieces = Pieces(data, np.array([0, 0]), np.array([0, 2]), np.array([2, 1]))
    >>> np.concatenate([*xor_blocks(2, 2, [pieces], step=1)]).tolist()
    [5, 2, 0, 0]
    """
    if not COMPILED:
        step *= _NUMPY_STEPS
        for first in range(0, count, step):
            parts = [pieces.within(first, first + step) for pieces in sources]
            yield xor_numpy.xor_rows(min(step, count - first), width, parts).ravel()
        return
    tables = tuple((data, np.array(columns, np.int64)) for data, *columns in sources)
    for first in range(0, count, step):
        block = np.empty(min(step, count - first) * width, np.uint8)
        fill(block, first, width, tables)
        yield block
