"""Which arrays a deployment can use: the cap on F, and the limits on one round."""

from functools import lru_cache

from hushcast.arrays.shape import check_users, count_text, packet_limit
from hushcast.entropy import index_type
from hushcast.errors import InputError
from hushcast.limits import MAX_FILES, MAX_HEADER_BYTES, MAX_LIBRARY_PACKETS, MAX_QUERY_BITS
from hushcast.planning.catalogue import Recipe, mn_recipe, recipes
from hushcast.planning.sharing import frontier

DEFAULT_MAX_PACKETS = 1000
"""The cap on F when none is given: beyond it, headers outweigh the packets of ordinary files."""


def check_sizes(users: int, files: int, max_packets: int | None) -> None:
    """Refuse sizes that no design can have."""
    check_users(users)
    if not 1 <= files <= MAX_FILES:
        raise InputError(
            f"The number of files must be from 1 to {MAX_FILES:,}, not {count_text(files)}."
        )
    if max_packets is not None and max_packets < 1:
        raise InputError(f"--max-packets must be at least 1, not {count_text(max_packets)}.")


def packet_cap(columns: int, files: int, max_packets: int | None) -> int:
    """Return the cap on F: the one asked for or the default, within the limits."""
    asked = DEFAULT_MAX_PACKETS if max_packets is None else max_packets
    return min(asked, packet_limit(columns), MAX_LIBRARY_PACKETS // files)


def carries(scheme: str, files: int, recipe: Recipe) -> bool:
    """Whether a round of `scheme` on this array keeps to the limits that grow with S × N."""
    shape = recipe.shape
    if scheme == "privacy-key":
        return shape.signals * recipe.group * files <= MAX_QUERY_BITS
    if scheme == "spda":
        field = index_type(max(files, shape.packets)).itemsize
        return shape.signals * (files + 2 * (recipe.group - 1)) * field <= MAX_HEADER_BYTES
    return True


@lru_cache(maxsize=32)
def arrays_for(
    kind: str, columns: int, cap: int, carried: tuple[str, int] | None = None
) -> list[Recipe]:
    """Return the frontier of a kind's arrays, from the uncached one to the wholly cached one.

    `carried`, a scheme and a number of files, keeps to the arrays that its rounds can carry.
    """
    usable = [r for r in recipes(kind, columns, cap) if not carried or carries(*carried, r)]
    return frontier([mn_recipe(columns, 0), mn_recipe(columns, columns), *usable])
