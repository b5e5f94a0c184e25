"""Spare work, which makes a recipe take as long whichever files it names.

A short file's pieces are quicker to XOR, so the pace of the multicast and of decoding would show
the demands. Beside each row, a party therefore XORs spare pieces of the longest file and throws
the result away, until it has read as much as any demands could have made it read.
"""

import numpy as np

from hushcast.coding.packets import StripeView
from hushcast.coding.pieces import Pieces


def spare_pieces(real: Pieces, view: StripeView, packets: int, group: int) -> Pieces:
    """Return the pieces that bring each row of `real` up to the most that it could read.

    A row takes about one piece from each file, and at most `group` more that demands choose.

    Args:
        real: The pieces that a recipe names in one stripe of one table.
        view: That stripe.
        packets: The packets of each file in the table.
        group: The most users that a signal serves.
    """
    longest = int(view.widths.argmax())
    width = max(1, int(view.widths[longest]))
    most = np.minimum(np.bincount(real.rows) * width, view.widths.sum() + group * width)
    lacking = np.maximum(most - np.bincount(real.rows, real.widths).astype(np.int64), 0)
    counts = -(-lacking // width)
    rows = np.repeat(np.arange(len(counts)), counts)
    numbers = np.arange(len(rows))
    left = lacking[rows] - (numbers - (counts.cumsum() - counts)[rows]) * width
    starts, widths = view.locate(np.full(len(rows), longest), numbers % packets)
    return Pieces(real.data, rows, starts, np.minimum(widths, left))
