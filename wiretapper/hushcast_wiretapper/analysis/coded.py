"""What someone who knows some files can work out of their precoding."""

import numpy as np

from hushcast.coding.engine import collect
from hushcast.coding.field import field_with
from hushcast.coding.packets import PacketTable
from hushcast.coding.section import Placement, Section
from hushcast.entropy import Entropy
from hushcast.recipe import Precoding, Terms
from hushcast.types import Bytes, Ints, Notes

_WINDOW_BYTES = 16


class _Zeros(Entropy):
    def pad(self, length: int) -> Bytes:
        return np.zeros(length, np.uint8)


def coded_table(section: Section, library: Bytes, key: Ints | None = None) -> PacketTable:
    """Return a library's coded packets, as far as they follow from the files.

    Secret shares come without their random part. Encrypted files come in the library's order, all
    under `key`, or in clear if there is none.
    """
    scheme = section.scheme
    if not scheme.precoding or (scheme.precoding is Precoding.ENCRYPTION and key is None):
        return section.library_table(library)
    secret: Notes = {"aliases": np.arange(scheme.files)}
    if key is not None:
        secret["file_keys"] = np.tile(key.astype(np.uint8), (scheme.files, 1))
    sums = collect(section.sums(library, secret, _Zeros()))
    return section.coded_table(Placement(library, secret, sums))


def has_parity(section: Section) -> bool:
    """Return whether an MDS code adds packets to a file's own."""
    scheme = section.scheme
    return scheme.precoding is Precoding.MDS and section.places > scheme.dimensions.packets


def with_parity(section: Section, pieces: list[bytes], width: int) -> Bytes:
    """Return one window of each coded packet of a file, from that window of its own packets."""
    own, field = len(pieces), field_with(section.places)
    rows = np.zeros((section.places, width), np.uint8)
    for row, piece in zip(rows, pieces, strict=False):
        row[: len(piece)] = np.frombuffer(piece, np.uint8)
    matrix = field.interpolation(np.arange(own), np.arange(own, section.places))
    field.add_product(rows[own:], matrix, rows[:own])
    return rows


def share_window(section: Section) -> int:
    """Return how many bytes from the start of each share `shares_fit` looks at."""
    return min(_WINDOW_BYTES, int(section.packet_sizes.min()))


def shares_fit(section: Section, terms: Terms, seen: Bytes, library: Bytes) -> bool:
    """Return whether some random parts would make these XORs of a library's shares.

    A wrong library fits too, unless the random parts cancel in some combination of the rows.

    Args:
        section: One whose precoding is secret shares.
        terms: The shares in each row.
        seen: The first `share_window` bytes of each row.
        library: The files, end to end.
    """
    field, free = field_with(section.places), section.places - section.scheme.dimensions.packets
    table, rest = coded_table(section, library), seen.copy()
    files, back = np.unique(terms.files, return_inverse=True)
    fixed = [table.packets(file, section.stripes)[:, : seen.shape[1]] for file in files.tolist()]
    if fixed:
        np.bitwise_xor.at(rest, terms.rows, np.array(fixed)[back, terms.indices])
    factors = np.zeros((len(seen), len(files), free), np.uint16)
    if free:
        later = field.interpolation(np.arange(free), np.arange(free, section.places))
        code = np.vstack((np.eye(free, dtype=np.uint16), later))
        np.bitwise_xor.at(factors, (terms.rows, back), code[terms.indices])
    unknowns = len(files) * free
    rows = np.hstack((factors.reshape(len(seen), unknowns), rest.view(f"<u{field.symbol_bytes}")))
    while len(rows):
        first, rows = rows[0], rows[1:]
        if first[:unknowns].any():
            pivot = (first != 0).argmax()
            rows = field.multiply(rows, first[pivot]) ^ field.multiply(rows[:, [pivot]], first)
        elif first.any():
            return False
    return True
