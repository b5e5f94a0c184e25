"""The paper's comparison of schemes, as numbers: F and R against M/N, all from formulas."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from hushcast.arrays import Shape, cut_set_bound, paper_shape, rate_bound, yma_bound
from hushcast.arrays.candidates import mn_spec
from hushcast.arrays.lifting import lifted_shape
from hushcast.arrays.shape import check_users, count_text
from hushcast.errors import InputError
from hushcast.limits import MAX_FILES
from hushcast.planning.caps import DEFAULT_MAX_PACKETS
from hushcast.planning.choice import best_parts
from hushcast.planning.sharing import corners
from hushcast.schemes import PrivacyKey, Spda

_BOUND_POINTS = 200
_EXACT_DIGITS = 100
_MOST_CURVES = 6


@dataclass(frozen=True)
class Point:
    """One point of one series. F is text, since it can have thousands of digits.

    Args:
        series: The curve's name.
        memory_ratio: M/N.
        rate: R.
        files: N, for a curve that depends on it.
        t: The array's t, which sets the cache size.
        packets: F.
        log10_packets: Its logarithm.
        stars: Z.
        signals: S.
        lower_bound: The least rate of any array of this kind and M/N.
        array: The array's description.
        binds: What a series that is a lower bound applies to.
    """

    series: str
    memory_ratio: float
    rate: float
    files: int | None = None
    t: int | None = None
    packets: str = ""
    log10_packets: float | None = None
    stars: int | None = None
    signals: int | None = None
    lower_bound: float | None = None
    array: str = ""
    binds: str = ""


def default_files(users: int) -> tuple[int, int]:
    """Return the library sizes to compare at: the paper's, or its multiples of K for a larger K.

    Args:
        users: K, the number of users.
    """
    return max(50, 5 * users), max(100, 10 * users)


def comparison(users: int, files: Sequence[int] = ()) -> list[Point]:
    """Return every series for K users. Wan and Caire's has one curve for each N in `files`.

    Args:
        users: K, the number of users.
        files: The library sizes, or none for the default ones.

    Raises:
        InputError: A size is out of range, or there are too many curves.

    >>> [p.packets for p in comparison(10) if p.series == "paper"]
    ['19', '100', '285', '336', '462', '330', '165', '55', '11']
    """
    check_users(users, least=2)
    files = sorted(set(files)) or default_files(users)
    if len(files) > _MOST_CURVES:
        raise InputError(f"A figure has room for {_MOST_CURVES} values of --files.")
    for count in files:
        if not users + 3 <= count <= MAX_FILES:
            raise InputError(
                f"Wan and Caire's formula needs K + 1 < t < N, so --files must be from "
                f"{users + 3:,} to {MAX_FILES:,}, not {count_text(count)}."
            )
    mn = [mn_spec(users, t) for t in range(users + 1)]
    points = [_point("paper", paper_shape(users, t), t) for t in range(1, users)]
    for t in range(1, users):
        shared_rows = -(-mn[t].shape.signals // (users // (t + 1)))
        points.append(_point("lifted-mn", lifted_shape(mn[t].shape, shared_rows), t))
    for part in corners(best_parts(Spda.name, Spda, users, 1, DEFAULT_MAX_PACKETS)):
        if part.rules is Spda:
            points.append(_point("planned", part.recipe.shape, array=part.description))
    for count in files:
        points += _wan_caire(users, count)
    for t, array in enumerate(mn):
        keyed = PrivacyKey.dimensions_on(array, users, files[0])
        ratios = float(keyed.memory_ratio), float(keyed.rate)
        points.append(Point(PrivacyKey.name, *ratios, files[0], t, *_size(keyed.packets)))
    points += (_point("non-private", array.shape, t) for t, array in enumerate(mn))
    for step in range(_BOUND_POINTS + 1):
        # Denser near 1/2, where the bound falls from K/2 within a span of about 1/K.
        memory = (1 + Fraction(step, _BOUND_POINTS) ** 2) / 2
        least = float(rate_bound("spda", users, memory))
        points.append(Point("lower-bound", float(memory), least, binds="SPDAs alone"))
    for series, bound in (("cut-set", cut_set_bound), ("yma", yma_bound)):
        for step in range(_BOUND_POINTS + 1):
            memory = Fraction(step, _BOUND_POINTS) ** 2  # these fall fastest near 0
            least = float(bound(users, files[0], memory))
            points.append(Point(series, float(memory), least, files[0], binds="any scheme"))
    return points


def _point(series: str, shape: Shape, t: int | None = None, array: str = "") -> Point:
    small = max(shape.packets, shape.signals) < 10**_EXACT_DIGITS
    return Point(
        series,
        float(shape.memory_ratio),
        float(shape.rate),
        None,
        t,
        *_size(shape.packets),
        stars=shape.stars if small else None,
        signals=shape.signals if small else None,
        lower_bound=float(shape.lower_bound),
        array=array,
    )


def _wan_caire(users: int, files: int) -> Iterator[Point]:
    """The paper's first table. Each binomial comes from the last, since they are huge."""
    whole, trimmed = math.comb(files, users + 2), files - users - 1
    for t in range(users + 2, files):
        # Here whole = C(N, t) and trimmed = C(N − K − 1, t − K − 1).
        signals = whole * (files - t) // (t + 1)
        packets = whole - trimmed
        memory = (whole * t // files - trimmed) / packets
        yield Point("wan-caire", memory, signals / packets, files, t, *_size(packets))
        whole, trimmed = signals, trimmed * (files - t) // (t - users)


def _size(packets: int) -> tuple[str, float]:
    text = str(packets) if packets < 10**_EXACT_DIGITS else count_text(packets)
    return text, math.log10(packets)
