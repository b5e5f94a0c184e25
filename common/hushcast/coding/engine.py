"""Runs recipes over tables, stripe by stripe, in blocks of bounded size."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from hushcast.coding.level import spare_pieces
from hushcast.coding.packets import PacketTable, Stripe
from hushcast.coding.pieces import Pieces, equal_runs, windows
from hushcast.coding.xor import xor_blocks
from hushcast.recipe import Recipe, Source, Terms
from hushcast.types import Blocks, Bytes, Ints

BLOCK_BYTES = 512 << 10
_UNCOPIED_BYTES = 128 << 10
"""A piece this long is worth sending on its own, from where it lies."""
_SPAN_TERMS = 1 << 18
"""The most pieces that are located at once."""


def evaluate(
    recipe: Recipe,
    tables: Mapping[Source, PacketTable],
    stripes: Iterable[Stripe],
    size: int,
    block_bytes: int = BLOCK_BYTES,
    *,
    level: int = 0,
) -> Blocks:
    """Yield the bytes of a table that holds the recipe's rows, each cut or extended to `size`.

    A stripe is read only once it is taken from `stripes`, which may therefore wait for it.

    Args:
        recipe: Which packets to XOR into each row.
        tables: Where each source's packets lie.
        stripes: The ranges of byte positions to work through, in order.
        size: The length of each row in bytes.
        block_bytes: About how much to yield at once.
        level: To take as long whichever files the recipe names, the most users of a signal.

    Raises:
        IndexError: The recipe names a packet that does not exist.
    """
    terms = recipe.terms()
    for source, listed in terms.items():
        _check(source, listed, tables.get(source), recipe.rows)
    every_row = np.arange(recipe.rows + 1)
    bounds = {source: listed.rows.searchsorted(every_row) for source, listed in terms.items()}
    terms_a_row = 1 + sum(len(listed.rows) for listed in terms.values()) // max(1, recipe.rows)
    span_rows = max(1, _SPAN_TERMS // terms_a_row)
    for stripe in stripes:
        width = min(stripe[1], size) - stripe[0]
        if width <= 0:
            return
        stripe_views = {source: tables[source].stripe_view(stripe) for source in terms}
        for first in range(0, recipe.rows, span_rows):
            last, sources, spare = min(first + span_rows, recipe.rows), [], []
            for source, listed in terms.items():
                span = slice(bounds[source][first], bounds[source][last])
                view = stripe_views[source]
                located = view.locate(listed.files[span], listed.indices[span])
                sources.append(Pieces(view.data, listed.rows[span] - first, *located))
                if level and len(view.widths) > 1:
                    spare.append(spare_pieces(sources[-1], view, tables[source].count, level))
            step = max(1, block_bytes // width)
            unused = xor_blocks(last - first, width, spare, step) if spare else iter(())
            for block in xor_blocks(last - first, width, sources, step):
                next(unused, None)
                yield block


def located(blocks: Blocks, rows: int, cuts: Iterable[Stripe]) -> Iterator[tuple[int, int, Bytes]]:
    """Yield each of `evaluate`'s blocks as rows, after its stripe's start and its first row.

    Args:
        blocks: The blocks. None is taken before it is needed.
        rows: The recipe's rows.
        cuts: The stripes, cut to the length of a row.
    """
    for low, high in cuts:
        first = 0
        while first < rows:
            block = next(blocks).reshape(-1, high - low)
            yield low, first, block
            first += len(block)


def copy_packets(library: PacketTable, places: Ints, stripes: Iterable[Stripe]) -> Blocks:
    """Yield the bytes of a table that holds, of each file n, the packets at `places[n]`.

    Args:
        library: Where the library's packets lie.
        places: The packets to copy, a row for each file.
        stripes: The ranges of byte positions to work through, in order.
    """
    count = places.shape[1]
    wanted = places.ravel()
    for stripe in stripes:
        stripe_view = library.stripe_view(stripe)
        for low, high in equal_runs(stripe_view.widths):
            width = int(stripe_view.widths[low])
            if not width:
                continue
            # A block's length shows through TLS, so it must not depend on which places are copied.
            step = 1 if width >= _UNCOPIED_BYTES else min(BLOCK_BYTES // width, _SPAN_TERMS)
            span = _SPAN_TERMS // step * step
            for first in range(low * count, high * count, span):
                slots = np.arange(first, min(first + span, high * count))
                located = stripe_view.locate(slots // count, wanted[slots])
                pieces = Pieces(stripe_view.data, slots - first, *located)
                for at in range(0, len(slots), step):
                    yield _copied(pieces.only(slice(at, at + step)), width)


def _copied(pieces: Pieces, width: int) -> Bytes:
    """Return pieces end to end, each extended to `width`."""
    data, rows, starts, widths = pieces
    if widths.min() < width:
        return collect(
            xor_blocks(len(rows), width, [pieces._replace(rows=rows - rows[0])], len(rows))
        )
    if len(rows) == 1:
        return data[starts[0] : starts[0] + width]
    return windows(data, width)[starts].view(np.uint8)


def collect(blocks: Blocks) -> Bytes:
    """Return all the blocks as one array, for runs that fit in memory.

    Args:
        blocks: The blocks, in order.
    """
    return np.concatenate([np.zeros(0, np.uint8), *blocks])


def _check(source: Source, terms: Terms, table: PacketTable | None, rows: int) -> None:
    # An index out of range would silently read a neighbouring packet.
    if table is None:
        raise IndexError(f"this recipe cannot read {source.name}")
    for what, values, bound in (
        ("row", terms.rows, rows),
        ("file", terms.files, len(table.sizes)),
        ("index", terms.indices, table.count),
    ):
        if values.min() < 0 or values.max() >= bound:
            raise IndexError(f"a {what} in a {source.name} term lies outside range({bound})")
