import numpy as np
from numpy.typing import NDArray

from hushcast.types import Bytes

def add_product(
    out: Bytes, matrix: NDArray[np.uint16], rows: Bytes, tables: Bytes, width: int, /
) -> None:
    """XOR `matrix` times `rows` into `out`. The size of `tables` says which field it is."""
