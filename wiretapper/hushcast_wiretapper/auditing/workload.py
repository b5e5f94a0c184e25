"""The libraries and the demands of an audit. A seed fixes these, and never a key."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.coding.section import Section
from hushcast.design import Design
from hushcast.errors import InputError
from hushcast.text import human_bytes
from hushcast.types import Demands
from hushcast_wiretapper.analysis.coded import has_parity
from hushcast_wiretapper.analysis.content import MAX_RANK
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.views import Library

_PACKET_BYTES = 48
_USUAL_LIBRARY_BYTES = 2 << 20
_MAX_LIBRARY_BYTES = 32 << 20
_MAX_STREAM_BYTES = 8 << 20
_LONGEST_NAME = 200


def packet_counts(design: Design, files: int) -> list[int]:
    """Return F for each part, which need not be its array's rows."""
    return [section.scheme.dimensions.packets for section in Codec(design, [1] * files).sections]


def _least_bytes(section: Section) -> int:
    """Return how long a section of a file must be for the content attack."""
    counts = section.scheme.dimensions
    # A code uses all eight bits of a byte, so a packet needs more bits than there are packets.
    coded = counts.files * counts.places if has_parity(section) else 0
    return counts.packets * max(_PACKET_BYTES, coded // 8 + 16 if coded <= MAX_RANK else 0)


def describe(design: Design, files: int) -> Public:
    """Return the names and sizes to audit with: unequal, so that lengths could tell files apart."""
    parts = zip(design.parts, Codec(design, [1] * files).sections, strict=True)
    wanted = {part.share: math.ceil(_least_bytes(own) / part.share) for part, own in parts}
    least = max(wanted[max(wanted)], min(max(wanted.values()), _USUAL_LIBRARY_BYTES // files))
    step = max(1, least // (3 * files))
    sizes = [least + step * (file % least) for file in range(files)]
    _check("library", sum(sizes), _MAX_LIBRARY_BYTES)
    names = [f"{file:05}" + "x" * (file % _LONGEST_NAME) for file in range(files)]
    public = Public(design, names, sizes)
    _check("multicast", public.codec.stream_bytes, _MAX_STREAM_BYTES)
    return public


def _check(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"Each trial's {what} would take {human_bytes(size)}, past the audit's limit of "
            f"{human_bytes(limit)}. Audit fewer files or users, or an array with a smaller F."
        )


def libraries(public: Public, seed: int) -> tuple[Library, Library]:
    """Return two libraries of random files with seven free bits a byte, as text has.

    The redundancy keeps the content attack's linear algebra small, however many packets there are.
    """
    rng = np.random.default_rng(seed)
    low, high = (
        tuple(
            (rng.integers(128, size=(size,), dtype=np.uint8) << shift).tobytes()
            for size in public.sizes
        )
        for shift in (0, 1)
    )
    return low, high


@dataclass(frozen=True)
class Roles:
    """Which user has which role in one trial. With two users the last two are unused."""

    attacker: int
    victim: int
    accomplice: int
    repeater: int
    """Wants the victim's file under `repeated-demands`."""


def draw_roles(public: Public, rng: np.random.Generator) -> Roles:
    """Draw the roles anew, since an array need not treat all users alike.

    Most victims share a signal with the attacker, which is where leaks are. Otherwise a leak
    within small groups would drown among many users.
    """
    attacker, *others = rng.permutation(public.design.users).tolist()
    if rng.random() < 0.75:
        groups = [r.array.members for r in public.readers if not r.scheme.hides_columns]
        near = {user for own in groups for user in own[(own == attacker).any(axis=1)].flat}
        others.sort(key=lambda user: user not in near)
    victim, repeater = (others * 2)[:2]
    return Roles(attacker, victim, int(rng.choice(others[1:] or others)), repeater)


def draw_demands(users: int, files: int, rng: np.random.Generator) -> list[int]:
    """Draw uniform demands, distinct where the library allows."""
    demands: list[int] = rng.choice(files, size=(users,), replace=files < users).tolist()
    return demands


def keep_active(public: Public, demands: Demands, order: Iterable[int]) -> list[int | None]:
    """Return the demands of as many users as a round serves. Those late in `order` are absent."""
    asking = [user for user in dict.fromkeys(order) if demands[user] is not None]
    served = set(asking[: public.codec.most_active])
    return [demand if user in served else None for user, demand in enumerate(demands)]


def draw_absence(
    roles: Roles, users: int, files: int, rng: np.random.Generator
) -> tuple[list[int | None], tuple[int, int]]:
    """Draw demands without the attacker's, and two files of which a coin gives the victim one.

    One is the lowest file that the rest leave free, which a stand-in is likeliest to betray. The
    coin is tossed last, so chance is one half however the two were picked.
    """
    drawn = draw_demands(users, files, rng)
    rest = {drawn[user] for user in range(users) if user not in (roles.attacker, roles.victim)}
    lowest, *free = (file for file in range(files) if files < users or file not in rest)
    candidates = lowest, int(rng.choice(free))
    drawn[roles.victim] = candidates[int(rng.integers(2))]
    return [None if user == roles.attacker else file for user, file in enumerate(drawn)], candidates
