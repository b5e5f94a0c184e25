"""From a scheme and one of t, a cache size or an array, to the arrays that it runs on."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

from hushcast.arrays import Array, lift, underlying_pda
from hushcast.arrays.candidates import ArraySpec, given, uncut
from hushcast.design import Design, Part
from hushcast.errors import InputError
from hushcast.limits import MAX_LIBRARY_PACKETS
from hushcast.planning.caps import DEFAULT_MAX_PACKETS, check_sizes, packet_cap
from hushcast.planning.ratio import as_ratio
from hushcast.planning.sharing import PlannedPart, best_mix, frontier, rate_of, shared
from hushcast.schemes import BUILT_IN, Scheme, find_scheme
from hushcast.text import printable


@dataclass(frozen=True)
class Choice:
    """A design whose figures come from formulas, before any array is built.

    Args:
        scheme: The name of the scheme that was asked for.
        users: K.
        files: N.
        parts: One array, or two that each take a share of every file.
        active: A, if fewer than K users ask in a round.
    """

    scheme: str
    users: int
    files: int
    parts: tuple[PlannedPart, ...]
    active: int | None = None

    @property
    def packets(self) -> int:
        """F, of the part that has the most packets."""
        return max(part.dimensions.packets for part in self.parts)

    @property
    def stored_rows(self) -> Fraction:
        """The share of each file that a user stores."""
        shares = (p.share * p.dimensions.cached / p.dimensions.packets for p in self.parts)
        return sum(shares, Fraction())

    @property
    def memory_ratio(self) -> Fraction:
        """M/N. As in the literature, it counts keys made of the library, but not pads."""
        return sum((part.share * part.dimensions.memory_ratio for part in self.parts), Fraction())

    @property
    def rate(self) -> Fraction:
        """R, the peak traffic in units of one file."""
        return rate_of(self.parts)

    @property
    def lasting(self) -> bool:
        """Whether a cache outlives a round."""
        return all(part.rules.lasting for part in self.parts)

    @property
    def description(self) -> str:
        """The arrays and their shares, in a few words."""
        if len(self.parts) == 1:
            return self.parts[0].description
        return " + ".join(f"{100 * float(p.share):.4g}% {p.description}" for p in self.parts)

    @property
    def runs(self) -> bool:
        """Whether a round's headers and queries are within Hushcast's limits."""
        return all(part.runs for part in self.parts)

    def build(self) -> Design:
        """Return the design, with its arrays built."""
        parts = tuple(Part(part.scheme, part.recipe.build(), part.share) for part in self.parts)
        return Design(self.scheme, self.users, parts, active=self.active)


def choose(scheme: str, users: int, files: int, **options: Any) -> Design:
    """Return the design that `select` describes, with its arrays built.

    Args:
        scheme: A built-in scheme's name, or "module:Class".
        users: K, the number of users.
        files: N, the number of files in the library.
        options: The keyword arguments of `select`.

    Raises:
        InputError: A name is unknown, a size is out of range, or no array suits the options.

    >>> choose("spda", 20, 100, memory=0.67).parts[0].array
    <(20,768,256,512) SPDA: lifted family A, q = 2, m = 9>
    >>> [(part.scheme, str(part.share)) for part in choose("spda", 4, 8, memory="25%").parts]
    [('spda', '7/16'), ('secure', '9/16')]
    """
    return select(scheme, users, files, **options).build()


def select(
    scheme: str,
    users: int,
    files: int,
    *,
    t: int | None = None,
    memory: Fraction | float | str | None = None,
    array: Array | None = None,
    max_packets: int | None = None,
    kind: str | None = None,
    active: int | None = None,
) -> Choice:
    """Choose a scheme's arrays from formulas, by at most one of `t`, `memory` and `array`.

    Args:
        scheme: A built-in scheme's name, or "module:Class".
        users: K, the number of users.
        files: N, the number of files in the library.
        t: The array's t. It is 1 if none of the three is given.
        memory: M/N, as 0.3, "30%" or "1/3". The lowest rate within it is chosen.
        array: An array of your own. It is lifted or reduced to suit the scheme.
        max_packets: The cap on F in each part, or None for the default.
        kind: "pda" or "spda", to plan a scheme of your own by its kind without importing it.
        active: A, the most users who ask in a round under `hotplug`, or None for all.

    Returns:
        The parts, with their M/N, R and F. No array is built.

    Raises:
        InputError: A name is unknown, a size is out of range, or no array suits the options.

    >>> choice = select("privacy-key", 4, 8, memory="1/2")
    >>> print(choice.memory_ratio, choice.rate, choice.packets)
    1/2 19/21 6
    """
    rules = _rules(scheme, kind) if active is None else find_scheme(scheme).for_active(active)
    check_sizes(users, files, max_packets)
    if sum(option is not None for option in (t, memory, array)) > 1:
        raise InputError("Give only one of --t, --memory and --array: each of them sets the array.")
    columns = rules.columns_for(users, files)
    if array is not None and array.users != columns:
        raise InputError(
            f"The array has {array.users} columns, but {printable(scheme)} needs one for each "
            f"{'file' if rules.hides_columns else 'user'}, and there are {columns}."
        )
    part_on = partial(_part, scheme, rules, users, files)
    t = 1 if t is None else t
    if not rules.uses_array:
        if memory is None:
            memory = (array or rules.array_at(columns, t)).shape.memory_ratio
        uncached, cached = map(part_on, uncut(columns))
        parts = shared(uncached, cached, as_ratio(memory))[::-1]
    elif memory is not None:
        ratio = as_ratio(memory)
        if rules.array_kind == "spda" and 0 < ratio < 1:
            _check_spda_fits(columns, packet_cap(columns, files, max_packets))
        front = best_parts(scheme, rules, users, files, max_packets)
        if ratio >= front[0].dimensions.memory_ratio:
            parts = best_mix(front, ratio)
        else:  # Nothing fits, as when keys alone pass the ratio, so store the least.
            parts = [part_on(rules.arrays_within(columns, front[0].dimensions.packets)[0])]
    else:
        suit = lift if rules.array_kind == "spda" else underlying_pda
        parts = [part_on(rules.array_at(columns, t) if array is None else given(suit(array)))]
        _check_packets(parts[0], max_packets)
    return replace(_choice(scheme, users, files, parts), active=None if active == users else active)


def chosen_earlier(
    design: Design, files: int, memory: Fraction | float | str | None, max_packets: int | None
) -> bool:
    """Return whether release 0.1 chose a design's arrays for these options.

    The planner may know better ones now, but to change a stored design outdates every cache.

    Args:
        design: A stored design.
        files: N, the number of files in the library.
        memory: The cache size that is asked for now, or None if none is.
        max_packets: The cap on F in each part, or None for the default.

    Raises:
        InputError: The design's scheme is unknown, or a size is out of range.
    """
    scheme, users, rules = design.scheme, design.users, _rules(design.scheme, None)
    if memory is None or not rules.uses_array or design.active:
        return False
    check_sizes(users, files, max_packets)
    front = best_parts(scheme, rules, users, files, max_packets, searched=False)
    if (ratio := as_ratio(memory)) < front[0].dimensions.memory_ratio:
        return False  # the choice below the least cache has not changed
    return _choice(scheme, users, files, best_mix(front, ratio)).build().parts == design.parts


def _choice(scheme: str, users: int, files: int, parts: list[PlannedPart]) -> Choice:
    parts = sorted(parts, key=lambda part: part.dimensions.packets == 1)
    return Choice(scheme, users, files, tuple(part for part in parts if part.share))


class _OnSpdas(Scheme):
    array_kind = "spda"


def _rules(name: str, kind: str | None) -> type[Scheme]:
    """Return the class whose hooks plan a scheme."""
    if kind is None or name in BUILT_IN:
        scheme = find_scheme(name)
        # A subclass that only inherits a built-in name may have changed any of its formulas.
        if BUILT_IN.get(scheme.name, scheme) is scheme:
            return scheme
        kind = scheme.array_kind
    if kind not in ("pda", "spda"):
        raise InputError(f"A scheme's kind of array is 'pda' or 'spda', not '{printable(kind)}'.")
    return _OnSpdas if kind == "spda" else Scheme


def _part(name: str, rules: type[Scheme], users: int, files: int, array: ArraySpec) -> PlannedPart:
    if rules.falls_back(array):
        name, rules = rules.fallback, find_scheme(rules.fallback)
    return PlannedPart(name, array, Fraction(1), rules.dimensions_on(array, users, files), rules)


def best_parts(
    name: str,
    rules: type[Scheme],
    users: int,
    files: int,
    max_packets: int | None,
    searched: bool = True,
) -> list[PlannedPart]:
    """Return the frontier of a scheme's arrays. With no cap given, it keeps to those that run.

    Args:
        name: The scheme's name.
        rules: The class whose hooks plan it.
        users: K, the number of users.
        files: N, the number of files in the library.
        max_packets: The cap on F in each part, or None for the default.
        searched: Whether to include the arrays that release 0.1 lacked.
    """
    columns = rules.columns_for(users, files)
    # With a column for each file, even t = 1 has a row for each.
    default = max(DEFAULT_MAX_PACKETS, columns if rules.hides_columns else 0)
    cap = packet_cap(columns, files, max_packets or default)
    front = _frontier(name, rules, users, files, cap, searched, False)
    if max_packets or all(part.runs for part in front):
        return front
    return _frontier(name, rules, users, files, cap, searched, True)


@lru_cache(maxsize=64)
def _frontier(
    name: str, rules: type[Scheme], users: int, files: int, cap: int, searched: bool, running: bool
) -> list[PlannedPart]:
    columns = rules.columns_for(users, files)
    arrays = (a for a in rules.arrays_within(columns, cap) if searched or not a.searched)
    parts = (_part(name, rules, users, files, array) for array in arrays)
    fitting = (part for part in parts if part.dimensions.packets <= cap)
    return frontier(p for p in fitting if not running or p.dimensions.packets == 1 or p.runs)


def _check_spda_fits(users: int, cap: int) -> None:
    if users > 1 and cap < (least := 3 + users % 2):
        raise InputError(
            f"No SPDA for {users:,} users has F ≤ {cap}. Raise --max-packets to {least} or more."
        )


def _check_packets(part: PlannedPart, max_packets: int | None) -> None:
    part.recipe.check()
    packets, files = part.dimensions.packets, part.dimensions.files
    start = f"The array ({printable(part.recipe.description)}) has F = {packets:,} rows"
    remedy = "--memory picks an array that fits."
    if max_packets is not None and packets > max_packets:
        raise InputError(f"{start}, more than --max-packets {max_packets:,}. {remedy}")
    if packets * files > MAX_LIBRARY_PACKETS:
        raise InputError(
            f"{start}, and the limit for {files:,} files is {MAX_LIBRARY_PACKETS // files:,}. "
            f"{remedy}"
        )
