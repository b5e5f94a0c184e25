"""PDAs made from other PDAs: the stretch to any number of users, and the Kronecker product."""

from math import gcd

import numpy as np

from hushcast.arrays.array import PDA, Array
from hushcast.arrays.rules import STAR
from hushcast.arrays.shape import Shape, check_fits, check_users
from hushcast.errors import InputError


def stretch_shape(base: Shape, users: int) -> Shape:
    """Return the parameters of a `stretch` without building it.

    Args:
        base: The parameters (K₁, F, Z, S) of a PDA.
        users: K, at least K₁.

    Returns:
        (K, hF, hZ, hSK/K₁), with h = K₁/gcd(K₁, K).

    Raises:
        InputError: The base is an SPDA, or K is out of range.
    """
    _check_pda("A stretch", base)
    check_users(users, least=base.users)
    layers = base.users // gcd(base.users, users)
    copies = layers * users // base.users
    return Shape("pda", users, layers * base.packets, layers * base.stars, copies * base.signals)


def stretch(array: Array, users: int) -> PDA:
    """Return a PDA for more users, with the same M/N and the same rate for each user.

    It is grouping for any K, after Cheng, Jiang, Wang and Yao. The rows are h layers, each of
    whole copies of the array. In every layer the users left over take the places of as many users
    of its first copy, in turn, and the displaced users of several layers make up further copies.

    Args:
        array: A PDA for K₁ users.
        users: K, at least K₁.

    Raises:
        InputError: The array is an SPDA, K is out of range, or the result is too large.

    >>> from hushcast.arrays import family_a
    >>> stretch(family_a(2, 5), 16).shape.rate
    Fraction(4, 3)
    """
    shape = stretch_shape(array.shape, users)
    check_fits(f"The stretch to {users:,} users", shape)
    layers, whole = shape.packets // array.packets, users // array.users
    layer, user = np.indices((layers, users), np.int32)
    copy, column = layer * whole + user // array.users, user % array.users
    extra = user >= whole * array.users
    lap, displaced = np.divmod(np.arange(np.count_nonzero(extra)), array.users)
    column[extra], copy[extra] = displaced, layer[extra] * whole
    copy[layer[extra], displaced] = layers * whole + lap
    cells = array.cells[:, column]
    cells = np.where(cells == STAR, STAR, cells + copy * array.signals).swapaxes(0, 1)
    return PDA(cells.reshape(-1, users), description=f"{array.description}, stretched to {users}")


def kronecker_shape(left: Shape, right: Shape) -> Shape:
    """Return the parameters of a `kronecker` product without building it.

    Args:
        left: The parameters of a PDA.
        right: Those of another.

    Returns:
        The shape in which K, F, F − Z and S are each the product of the factors'.

    Raises:
        InputError: A factor is an SPDA, or the product has too many users.
    """
    _check_pda("A product", left)
    _check_pda("A product", right)
    users, packets = left.users * right.users, left.packets * right.packets
    check_users(users)
    missing = (left.packets - left.stars) * (right.packets - right.stars)
    return Shape("pda", users, packets, packets - missing, left.signals * right.signals)


def kronecker(left: Array, right: Array) -> PDA:
    """Return the Kronecker product of two PDAs, in which K, F, R and 1 − M/N multiply.

    Rows and columns are pairs. A cell is a star if either factor's is, and otherwise names the
    pair of their signals.

    Args:
        left: A PDA.
        right: Another, or the same.

    Raises:
        InputError: A factor is an SPDA, or the product is too large.

    >>> from hushcast.arrays import family_a, mn_array
    >>> print(kronecker(mn_array(2, 1), family_a(2, 2)).shape)
    (12,8,6,4) PDA
    """
    shape = kronecker_shape(left.shape, right.shape)
    check_fits("The product", shape)
    outer, inner = left.cells[:, None, :, None], right.cells[:, None, :]
    cells = np.where((outer == STAR) | (inner == STAR), STAR, outer * right.signals + inner)
    description = f"({left.description}) × ({right.description})"
    return PDA(cells.reshape(shape.packets, shape.users), description=description)


def _check_pda(name: str, shape: Shape) -> None:
    if shape.kind != "pda":
        raise InputError(f"{name} takes PDAs, not a {shape}. Start from PDAs, and lift the result.")
