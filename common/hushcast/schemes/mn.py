"""What the schemes that run on the MN array alone have in common."""

from math import comb

from hushcast.arrays import mn_shape
from hushcast.arrays.candidates import ArraySpec
from hushcast.errors import InputError


def binomial(n: int, k: int) -> int:
    """Return C(n, k), which is 0 unless 0 ≤ k ≤ n.

    Args:
        n: The size of the set.
        k: The size of its subsets.
    """
    return comb(n, k) if 0 <= k <= n else 0


def mn_t(array: ArraySpec, scheme: str) -> int:
    """Return the t of an MN array.

    Args:
        array: The array, which need not be built.
        scheme: The name of the scheme that needs it.

    Raises:
        InputError: It is another array.
    """
    shape = array.shape
    t = shape.stars * shape.users // shape.packets
    if shape != mn_shape(shape.users, t):
        raise InputError(f"{scheme} runs on the MN array alone. Use --t or --memory, not --array.")
    return t
