import numpy as np
from numpy.typing import NDArray

from hushcast.types import Bytes

def fill(
    out: Bytes, first_row: int, width: int, sources: tuple[tuple[Bytes, NDArray[np.int64]], ...], /
) -> None:
    """Write whole rows. A source is its data, and a table of its rows, starts and widths."""
