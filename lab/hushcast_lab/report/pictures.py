"""The page's pictures: the array, packed for the browser to draw, and the wiretapper's bytes."""

import base64
import math
import random
import zlib

import numpy as np

from hushcast.arrays import STAR, Array
from hushcast_lab.report.png import encode_png
from hushcast_wiretapper.listening.results import Findings

_SIDE = 128


def packed_array(array: Array) -> str:
    """Return every cell, deflated and in base64. assets/array.js holds the reader.

    First comes a byte a cell, column by column: 0 for a star, 1 for a row that the user decodes,
    2 for a shared row. Then come the other cells' signals, each as its difference from the one
    before, in four planes of bytes. Signals mostly rise down a column, so this deflates well.
    """
    cells = np.ascontiguousarray(array.cells.T).ravel()
    numbered = cells != STAR
    kinds = numbered.view(np.uint8) + (numbered & array.cached.T.ravel())
    steps = np.diff(cells[numbered], prepend=np.int32(0)).astype("<i4", copy=False)
    planes = steps.view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(kinds.tobytes() + planes.tobytes(), 1)).decode()


def wiretap_pictures(findings: Findings) -> dict[str, object] | None:
    """Return the overheard bytes as a picture and a histogram, or None if it heard no signal."""
    sample = base64.b64decode(findings.get("sample", ""))[: _SIDE * _SIDE]
    counts = findings.get("histogram", ())
    if not sample or not sum(counts):
        return None
    side, even = math.isqrt(len(sample)), sum(counts) / len(counts)
    # Twice the even share at least, so that mere sampling noise is not blown up into a pattern.
    top = max(2 * even, *counts)
    steps = "".join(f"V{100 - 100 * count / top:.1f}h1" for count in counts)
    return {
        "picture": _png(sample, side),
        "noise": _png(random.Random(0).randbytes(side * side), side),
        "shown_bytes": side * side,
        "counted_bytes": sum(counts),
        "outline": f"M0 100{steps}V100z",
        "even": round(100 - 100 * even / top, 1),
        "peak": max(counts) / even,
    }


def _png(data: bytes, side: int) -> str:
    """Return a square of grey pixels, a byte each, as a data URL."""
    pixels = np.frombuffer(data, np.uint8, side * side).reshape(side, side, 1)
    return "data:image/png;base64," + base64.b64encode(encode_png(pixels)).decode()
