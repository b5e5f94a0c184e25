"""The comparison's points as CSV."""

import csv
import io

from hushcast.planning.comparison import Point

COLUMNS = (
    *("series", "K", "N", "t", "F", "log10_F", "Z", "S"),
    *("memory_ratio", "rate", "lower_bound", "array", "binds"),
)


def as_csv(users: int, points: list[Point]) -> str:
    """Return one row a point. A cell is empty where its column does not apply.

    Args:
        users: K, the number of users.
        points: What `comparison` returned.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for p in points:
        sizes = (p.files, p.t, p.packets, p.log10_packets, p.stars, p.signals)
        rates = (p.memory_ratio, p.rate, p.lower_bound)
        writer.writerow((p.series, users, *sizes, *rates, p.array, p.binds))
    return text.getvalue()
