"""Arithmetic over GF(2^8) and GF(2^16), on rows of bytes. A 16-bit symbol is little-endian.

Like the XOR, the loop runs in C if the install had a compiler, and otherwise in numpy.
"""

from functools import cache, cached_property
from importlib import import_module
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from hushcast.coding import xor
from hushcast.types import Bytes, Ints

Matrix = NDArray[np.uint16]

_C_LOOP = "hushcast.coding._field"
COMPILED = xor.COMPILED and find_spec(_C_LOOP) is not None
_POLYNOMIALS = {8: 0x11D, 16: 0x1002D}
"""The Conway polynomials. They are part of every stored and wire format that has a code."""
_BATCH_SYMBOLS = 1 << 16


class Field:
    """The field with 2^`bits` elements.

    Args:
        bits: 8 or 16.

    >>> Field(8).multiply(np.array([2, 0]), np.array([0x80, 7])).tolist()
    [29, 0]
    """

    def __init__(self, bits: int) -> None:
        self.symbol_bytes = bits // 8
        self._symbol = np.dtype(f"<u{self.symbol_bytes}")
        self._order = order = (1 << bits) - 1
        powers = [1]
        for _ in range(order - 1):
            doubled = powers[-1] << 1
            powers.append(doubled ^ _POLYNOMIALS[bits] if doubled > order else doubled)
        # Zero gets a logarithm so large that any sum with it lands among the zeros at the end.
        self._exp = np.zeros(4 * order + 1, self._symbol)
        self._exp[: 2 * order] = np.tile(powers, 2)
        self._log = np.full(order + 1, 2 * order, np.int32)
        self._log[powers] = np.arange(order)

    def multiply(self, left: Ints, right: Ints) -> Ints:
        """Return the products of elements. The arguments broadcast together.

        Args:
            left: Elements of the field.
            right: Elements of the field.
        """
        products: Ints = self._exp[self._log[left] + self._log[right]]
        return products

    def interpolation(self, known: Ints, wanted: Ints) -> Matrix:
        """Return the matrix from a polynomial's values at `known` to its values at `wanted`.

        This is Lagrange's formula, so no matrix is ever inverted. With P(x) the product of x − k
        over the known k other than x, the entry for w and k is P(w) / (P(k) (w − k)).

        Args:
            known: Distinct elements, more of them than the polynomial's degree.
            wanted: Elements that are not among them.
        """
        if not len(wanted):
            return np.empty((0, len(known)), np.uint16)
        size = 1 << int(max(known.max(), wanted.max())).bit_length()
        logs, chosen = self._log[:size].astype(np.int64), np.zeros(size, np.int64)
        logs[0], chosen[known] = 0, 1
        # Subtraction is XOR, so log P is an XOR convolution, which Hadamard's transform speeds up.
        sums = _hadamard(_hadamard(logs) * _hadamard(chosen)) // size
        log_p = (sums % self._order).astype(np.int32)
        matrix = np.empty((len(wanted), len(known)), np.uint16)
        for row, point in zip(matrix, wanted.tolist(), strict=True):
            row[:] = self._exp[(log_p[point] - log_p[known] - logs[point ^ known]) % self._order]
        return matrix

    def add_product(self, out: Bytes, matrix: Matrix, rows: Bytes) -> None:
        """XOR a matrix times some rows into other rows. All three arrays are contiguous.

        Args:
            out: A row of bytes for each row of the matrix.
            matrix: Elements of the field.
            rows: A row of bytes for each column of the matrix.
        """
        if not (out.size and rows.size):
            return
        if COMPILED:
            import_module(_C_LOOP).add_product(out, matrix, rows, self._nibble_tables, out.shape[1])
            return
        sums, symbols = out.view(self._symbol), rows.view(self._symbol)
        width = min(sums.shape[1], max(1, _BATCH_SYMBOLS // len(sums)))
        depth = max(1, _BATCH_SYMBOLS // (width * len(sums)))
        for first in range(0, len(symbols), depth):
            factors = matrix.T[first : first + depth, :, None]
            for at in range(0, sums.shape[1], width):
                terms = self.multiply(
                    factors, symbols[first : first + depth, None, at : at + width]
                )
                sums[:, at : at + width] ^= np.bitwise_xor.reduce(terms)

    @cached_property
    def _nibble_tables(self) -> Bytes:
        """Each value of each byte of a factor, times each value of each nibble of a symbol."""
        factors = np.arange(256) << 8 * np.arange(self.symbol_bytes)[:, None]
        nibbles = np.arange(16) << 4 * np.arange(2 * self.symbol_bytes)[:, None]
        products = self.multiply(factors.reshape(-1, 1, 1), nibbles)
        return np.ascontiguousarray(products[..., None].view(np.uint8).swapaxes(2, 3))


def field_with(elements: int) -> Field:
    """Return the smaller field that has this many elements.

    Args:
        elements: At most 65,536.
    """
    return _field(8 if elements <= 256 else 16)


_field = cache(Field)


def _hadamard(values: NDArray[np.int64]) -> NDArray[np.int64]:
    for bit in range(len(values).bit_length() - 1):
        low, high = values.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        values = np.stack((low + high, low - high), axis=1).ravel()
    return values
