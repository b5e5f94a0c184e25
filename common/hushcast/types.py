"""Names for the numpy arrays that cross module boundaries."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Blocks: TypeAlias = Iterator[Bytes]
"""A long run of bytes in flat pieces of bounded size, so that nobody holds all of it."""
Demands: TypeAlias = Sequence[int | None]
"""Each user's file, or None for a user who is absent."""
Notes: TypeAlias = dict[str, Ints]
"""Small named integer arrays that a scheme keeps or sends, such as permutations."""
