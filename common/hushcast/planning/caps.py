"""The sizes that a design may have, and the cap on F."""

from hushcast.arrays.shape import check_files, check_users, count_text, packet_limit
from hushcast.errors import InputError
from hushcast.limits import MAX_LIBRARY_PACKETS

DEFAULT_MAX_PACKETS = 1000
"""The cap on F when none is given: beyond it, headers outweigh the packets of ordinary files."""


def check_sizes(users: int, files: int, max_packets: int | None) -> None:
    """Refuse sizes that no design can have.

    Args:
        users: K, the number of users.
        files: N, the number of files in the library.
        max_packets: The cap on F in each part, or None for the default.

    Raises:
        InputError: A size is out of range.
    """
    check_users(users)
    check_files(files)
    if max_packets is not None and max_packets < 1:
        raise InputError(f"--max-packets must be at least 1, not {count_text(max_packets)}.")


def packet_cap(columns: int, files: int, max_packets: int | None) -> int:
    """Return the cap on F: the one asked for or the default, within the limits.

    Args:
        columns: The array's columns.
        files: N, the number of files in the library.
        max_packets: The cap on F in each part, or None for the default.
    """
    asked = DEFAULT_MAX_PACKETS if max_packets is None else max_packets
    return min(asked, packet_limit(columns), MAX_LIBRARY_PACKETS // files)
