"""The planner: each scheme's best choice for one deployment, and which of them to run."""

import math
from dataclasses import dataclass
from fractions import Fraction

from hushcast.errors import InputError
from hushcast.planning.caps import DEFAULT_MAX_PACKETS, check_sizes, packet_cap
from hushcast.planning.catalogue import fitting_t, paper_recipe
from hushcast.planning.choice import KINDS, Choice, select
from hushcast.planning.ratio import as_ratio, ratio_text

SAMPLE_SIZES = (Fraction(1, 4), Fraction(1, 2), Fraction(3, 4))
"""The cache sizes that a plan compares when none is given. It recommends for the middle one."""

_FULLY_PRIVATE = "any coalition, any demands"
_PRIVATE_FROM = {
    "spda": "one user, distinct demands",
    "privacy-key": _FULLY_PRIVATE,
    "virtual-user": "distinct demands",
    "secure": "no",
    "plain": "no",
    "unicast": _FULLY_PRIVATE,
}


@dataclass(frozen=True)
class Option:
    """One row of a plan. `t`, or else `memory` and `max_packets`, make `choose` build it."""

    choice: Choice
    memory: Fraction
    max_packets: int | None
    t: int | None = None

    @property
    def hidden_from_wiretapper(self) -> bool:
        """Whether content and demands are secret from someone who records the network."""
        return self.choice.scheme != "plain"

    @property
    def private_from_users(self) -> str:
        """Against whom, and for which demands, a user's demand stays private."""
        return _PRIVATE_FROM[self.choice.scheme]

    @property
    def offpeak(self) -> Fraction:
        """What each user fetches off-peak for every round after the first, in units of one file.

        Keys serve one round, and so does a placement of spda or virtual-user.
        """
        choice = self.choice
        keys = 0 if choice.scheme in ("plain", "unicast") else 1 - choice.stored_rows
        spent = any(part.scheme in ("spda", "virtual-user") for part in choice.parts)
        return keys + spent * choice.files * choice.stored_rows

    @property
    def arguments(self) -> list[str]:
        """The options of `hushcast demo` that run exactly this row."""
        choice = self.choice
        words = ["--scheme", choice.scheme, "--users", str(choice.users)]
        words += ["--files", str(choice.files)]
        if self.t is not None:
            return [*words, "--t", str(self.t)]
        words += ["--memory", ratio_text(self.memory)]
        if self.max_packets is not None and choice.scheme != "unicast":
            words += ["--max-packets", str(self.max_packets)]
        return words


@dataclass(frozen=True)
class Plan:
    """The options, the one to run and why, and a sentence for each thing that was left out."""

    options: tuple[Option, ...]
    recommended: Option
    reason: str
    repeat_chance: float
    left_out: tuple[str, ...]


def plan(
    users: int,
    files: int,
    *,
    memory: Fraction | float | str | None = None,
    max_packets: int | None = None,
) -> Plan:
    """Return each scheme's lowest rate within a cache size and a cap on F. No array is built.

    >>> best = plan(20, 100, memory="1/2").recommended.choice
    >>> best.scheme, best.packets, round(float(best.rate), 3)
    ('privacy-key', 729, 1.03)
    """
    check_sizes(users, files, max_packets)
    sizes = SAMPLE_SIZES if memory is None else (as_ratio(memory),)
    options: list[Option] = []
    left_out: dict[str, None] = {}
    for size in sizes:
        for scheme in KINDS:
            try:
                options += _options(scheme, users, files, size, max_packets)
            except InputError as error:
                left_out[str(error)] = None
    if max_packets is None and any(map(_held_back, options)):
        left_out[
            f"arrays whose headers or queries for {files:,} files pass Hushcast's limits on a "
            "round. With --max-packets the plan lists them too."
        ] = None
    middle = sizes[len(sizes) // 2]
    chance = repeat_chance(users, files)
    best, reason = _recommend([option for option in options if option.memory == middle], chance)
    return Plan(tuple(options), best, reason, chance, tuple(left_out))


def repeat_chance(users: int, files: int) -> float:
    """Return the chance that two users want the same file, if each picks evenly at random.

    >>> round(repeat_chance(10, 100), 2)
    0.37
    """
    if users > files:
        return 1.0
    return abs(math.expm1(math.fsum(math.log1p(-taken / files) for taken in range(users))))


def chance_text(chance: float) -> str:
    """Return a percentage that never rounds to "never" or "always"."""
    if 0 < chance < 0.001:
        return "under 0.1%"
    return "over 99.9%" if chance > 0.999 else f"{chance:.1%}"


def _options(
    scheme: str, users: int, files: int, memory: Fraction, max_packets: int | None
) -> list[Option]:
    choice = select(scheme, users, files, memory=memory, max_packets=max_packets)
    if choice.memory_ratio > memory:
        raise InputError(f"{scheme} needs a cache of at least 1/{files:,} for its keys.")
    options = [Option(choice, memory, max_packets)]
    if scheme == "spda" and (t := _paper_t(users, files, memory, max_packets)):
        published = Option(select(scheme, users, files, t=t), memory, max_packets, t)
        if published.choice == choice:
            return [published]
        options += [published] if published.choice.runs or max_packets else []
    return options


def _held_back(option: Option) -> bool:
    choice = option.choice
    if choice.scheme not in ("spda", "privacy-key"):
        return False
    sizes = (choice.scheme, choice.users, choice.files)
    return select(*sizes, memory=option.memory, max_packets=DEFAULT_MAX_PACKETS).rate < (
        select(*sizes, memory=option.memory).rate
    )


def _paper_t(users: int, files: int, memory: Fraction, max_packets: int | None) -> int | None:
    """Return the t of the paper's own best array within the cache size and the cap."""
    cap = packet_cap(users, files, max_packets)
    shapes = {t: paper_recipe(users, t).shape for t in fitting_t(users, cap)}
    fits = [t for t, s in shapes.items() if s.packets <= cap and s.memory_ratio <= memory]
    return min(fits, key=lambda t: shapes[t].rate, default=None)


def _recommend(options: list[Option], chance: float) -> tuple[Option, str]:
    """Take the lowest rate among the schemes whose privacy no demand pattern can void."""
    by_rate = sorted(options, key=lambda option: (option.choice.rate, option.offpeak))
    unicast = next(option for option in options if option.choice.scheme == "unicast")
    private = [option for option in by_rate if option.private_from_users == _FULLY_PRIVATE]
    best = unicast if unicast.choice.rate <= private[0].choice.rate else private[0]
    if not best.choice.rate:
        return best, "Every user holds the whole library, so nothing needs sending."
    if best is unicast:
        reason = "No coded scheme that is private for any demands sends less here."
    else:
        reason = (
            "It has the lowest rate of the schemes that stay private for any demands and against "
            f"coalitions: R = {float(best.choice.rate):.4g}, where unicast sends "
            f"{float(unicast.choice.rate):.4g}. Its cache is filled once."
        )
    spda = next((o for o in by_rate if o.choice.scheme == "spda"), None)
    if spda and any(part.scheme == "spda" for part in spda.choice.parts):
        lower = "a lower rate, " if spda.choice.rate < best.choice.rate else ""
        reason += (
            f" spda has {lower}R = {float(spda.choice.rate):.4g}, needs a new placement every "
            f"round, and loses its privacy to a repeated demand in {chance_text(chance)} of rounds."
        )
    return best, reason
