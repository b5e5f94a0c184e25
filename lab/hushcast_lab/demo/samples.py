"""A sample library of pictures that nobody could mistake for one another."""

import colorsys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hushcast_lab.report.png import encode_png

Plane = NDArray[np.float64]
_HUES = {"red": 0.0, "blue": 0.6, "green": 0.33, "orange": 0.08}
_HUES |= {"purple": 0.76, "teal": 0.48, "pink": 0.9, "gold": 0.14}
_PATTERNS: dict[str, Callable[[Plane, Plane], Plane]] = {
    "rings": lambda x, y: np.sin(np.hypot(x, y)),
    "stripes": lambda x, y: np.sin(x + y),
    "checks": lambda x, y: np.sin(x) * np.sin(y),
    "rays": lambda x, y: np.sin(9 * np.arctan2(y, x)),
    "dots": lambda x, y: np.cos(x) + np.cos(y) - 0.9,
    "waves": lambda x, y: np.sin(y + 2 * np.sin(x / 2)),
    "spiral": lambda x, y: np.sin(np.hypot(x, y) + 2 * np.arctan2(y, x)),
    "diamonds": lambda x, y: np.sin(abs(x) + abs(y)),
}


def sample_sizes(count: int) -> dict[str, int]:
    """Return the name and the size of each of `count` pictures, sorted, without drawing any."""
    return dict(sorted((_name(n), _png_bytes(*_sides(n, count))) for n in range(count)))


def write_samples(folder: Path, count: int) -> None:
    """Draw `count` pictures into a new folder."""
    folder.mkdir(parents=True)
    for number in range(count):
        hue, pattern, batch = _traits(number)
        width, height = _sides(number, count)
        reach = 14 + 3 * batch**0.5
        y, x = np.meshgrid(*(np.linspace(-reach, reach, n) for n in (height, width)), indexing="ij")
        ink = np.clip(0.5 + 3 * _PATTERNS[pattern](x, y), 0, 1)[..., None]
        dark, light = (colorsys.hsv_to_rgb(_HUES[hue], *tone) for tone in ((0.9, 0.8), (0.12, 1)))
        pixels = (255 * (ink * dark + (1 - ink) * light)).astype(np.uint8)
        # Uncompressed, so that a leak of its bytes still looks like something.
        (folder / _name(number)).write_bytes(encode_png(pixels, level=0))


def _traits(number: int) -> tuple[str, str, int]:
    batch, within = divmod(number, 64)
    return list(_HUES)[within % 8], list(_PATTERNS)[(within + within // 8) % 8], batch


def _name(number: int) -> str:
    hue, pattern, batch = _traits(number)
    return f"{hue}-{pattern}{f'-{batch + 1}' if batch else ''}.png"


def _sides(number: int, count: int) -> tuple[int, int]:
    # A larger library gets smaller pictures, so that it stays at a few megabytes.
    side = max(16, min(400, int(1600 / count**0.5)))
    return side, side - number % 4 * (side // 64)


def _png_bytes(width: int, height: int) -> int:
    """Return a little more than a picture's size, for the check of disk space."""
    return int(1.001 * height * (3 * width + 1)) + 128
