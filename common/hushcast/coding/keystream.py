"""The stream cipher, AES-256 in counter mode, and the pads that it expands from seeds.

A key encrypts one run of bytes and no other, so its counter starts at zero. A signal's pad is its
seed's keystream: first for the header, then for the payload.
"""

from collections.abc import Sequence

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from hushcast.coding.engine import located
from hushcast.coding.packets import Stripe
from hushcast.recipe import Terms
from hushcast.types import Blocks, Bytes

SEED_BYTES = 32
_CIPHER_BLOCK = 16


def add_keystream(data: Bytes, key: Bytes, offset: int) -> None:
    """XOR a keystream into bytes, in place.

    Args:
        data: A contiguous run of bytes.
        key: `SEED_BYTES` bytes.
        offset: Where in the keystream to start.
    """
    counter, skip = divmod(offset, _CIPHER_BLOCK)
    mode = modes.CTR(counter.to_bytes(_CIPHER_BLOCK))
    cipher = Cipher(algorithms.AES(key.tobytes()), mode).encryptor()
    cipher.update(bytes(skip))
    data[:] = np.frombuffer(cipher.update(data.data), np.uint8)


def header_pads(seeds: Bytes, length: int) -> Bytes:
    """Return the pads of headers, one a row.

    Args:
        seeds: A seed for each header, one a row.
        length: The length of a header.
    """
    pads = np.zeros((len(seeds), length), np.uint8)
    for pad, seed in zip(pads, seeds, strict=True) if length else ():
        add_keystream(pad, seed, 0)
    return pads


def add_pads(
    blocks: Blocks, rows: int, cuts: Sequence[Stripe], pads: Terms, seeds: Bytes, offset: int
) -> Blocks:
    """Yield a table's blocks with pads added. A pad is never held beyond the piece in hand.

    Args:
        blocks: What `evaluate` yields.
        rows: The table's rows.
        cuts: The table's stripes.
        pads: Which seed's pad goes into which row.
        seeds: The seeds, one a row.
        offset: Where a payload's pad starts in its keystream.
    """
    for low, first, block in located(blocks, rows, cuts):
        span = slice(*pads.rows.searchsorted((first, first + len(block))))
        for row, seed in zip(pads.rows[span].tolist(), pads.indices[span].tolist(), strict=True):
            add_keystream(block[row - first], seeds[seed], offset + low)
        yield block.ravel()
