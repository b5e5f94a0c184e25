"""The only source of a scheme's secrets. It takes no seed, so no seed can fix a key."""

import os

import numpy as np

from hushcast.types import Bytes, Ints


def index_type(count: int) -> np.dtype[np.unsignedinteger]:
    """Return the little-endian type that stores and sends numbers below `count`.

    Args:
        count: How many.
    """
    return np.dtype("<u2" if count < 1 << 16 else "<u4")


class Entropy:
    """Draws from the operating system's generator. The exact audit enumerates through it."""

    def pad(self, length: int) -> Bytes:
        """Return `length` uniform bytes.

        Args:
            length: The number of bytes.
        """
        return np.frombuffer(os.urandom(length), np.uint8)

    def bits(self, rows: int, columns: int) -> Bytes:
        """Return a matrix of uniform zeros and ones.

        Args:
            rows: The matrix's rows.
            columns: The matrix's columns.
        """
        drawn = np.unpackbits(self.pad(-(-rows * columns // 8)), count=rows * columns)
        return drawn.reshape(rows, columns)

    def permutations(self, count: int, size: int) -> Ints:
        """Return `count` independent uniform permutations of `range(size)`, one a row.

        Args:
            count: How many.
            size: The number of things to permute.
        """
        result = np.empty((count, size), index_type(size))
        step = max(1, (1 << 20) // size)
        for first in range(0, count, step):
            rows = result[first : first + step]
            rows[:] = self._orders(*rows.shape)
        return result

    def _orders(self, count: int, size: int) -> Ints:
        # Sorting random keys is exactly uniform provided that no two keys tie.
        while True:
            keys = self.pad(8 * count * size).view(np.uint64).reshape(count, size)
            order = keys.argsort(axis=1)
            if np.diff(np.take_along_axis(keys, order, axis=1), axis=1).all():
                return order
