"""The planner: each scheme's best choice for one deployment, and which of them to run."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from hushcast.arrays import cut_set_bound, rate_bound, yma_bound
from hushcast.arrays.candidates import fitting_t, paper_spec
from hushcast.design import Pads, pads_named
from hushcast.errors import InputError
from hushcast.guarantees import EVERYTHING, SECRECY, Guarantee, is_private
from hushcast.planning.caps import DEFAULT_MAX_PACKETS, check_sizes, packet_cap
from hushcast.planning.choice import Choice, select
from hushcast.planning.ratio import as_ratio, ratio_text
from hushcast.schemes import BUILT_IN, DEFAULT_SCHEME, Unicast, find_scheme

SAMPLE_SIZES = (Fraction(1, 4), Fraction(1, 2), Fraction(3, 4))
"""The cache sizes that a plan compares when none is given. It recommends for the middle one."""

_FULLY_PRIVATE = "any coalition, any demands"


@dataclass(frozen=True)
class Option:
    """One row of a plan. `t`, or else `memory` and `max_packets`, make `choose` build it.

    Args:
        choice: The scheme and its arrays.
        memory: The cache size that was asked for.
        max_packets: The cap on F in each part, or None for the default.
        t: The t of the paper's array, in a row that shows one.
        pads: The kind of pads, or None for the scheme's own.
    """

    choice: Choice
    memory: Fraction
    max_packets: int | None
    t: int | None = None
    pads: Pads | None = None

    @property
    def computational(self) -> bool:
        """Whether secrecy rests on a cipher, and not on one-time pads."""
        return any(part.rules.computational(self.pads) for part in self.choice.parts)

    @property
    def hidden_from_wiretapper(self) -> bool:
        """Whether content and demands are secret from someone who records the network."""
        return find_scheme(self.choice.scheme).claims >= SECRECY

    @property
    def private_from_users(self) -> str:
        """Against whom, and for which demands, a user's demand stays private."""
        claims = find_scheme(self.choice.scheme).claims
        if not is_private(claims):
            return "no"
        demands = "any demands" if Guarantee.REPEATED_DEMANDS in claims else "distinct demands"
        if Guarantee.COLLUSION not in claims:
            return f"one user, {demands}"
        return _FULLY_PRIVATE if Guarantee.REPEATED_DEMANDS in claims else demands

    @property
    def offpeak(self) -> Fraction:
        """What each user fetches off-peak for every round after the first, in units of one file."""
        choice = self.choice
        pads = self.pads or find_scheme(choice.scheme).default_pads
        keys = (
            p.share * p.dimensions.keys_under(pads) / p.dimensions.packets for p in choice.parts
        )
        return sum(keys, Fraction() if choice.lasting else choice.files * choice.stored_rows)

    @property
    def cut_set_bound(self) -> Fraction:
        """A rate that no scheme can beat with the cache size that was asked for."""
        return cut_set_bound(self.choice.users, self.choice.files, self.memory)

    @property
    def yma_bound(self) -> Fraction:
        """Another such rate, after Yu, Maddah-Ali and Avestimehr."""
        return yma_bound(self.choice.users, self.choice.files, self.memory)

    @property
    def spda_bound(self) -> Fraction | None:
        """The paper's bound at that cache size, which binds SPDAs alone. None below 1/2."""
        return rate_bound("spda", self.choice.users, self.memory) if 2 * self.memory >= 1 else None

    @property
    def arguments(self) -> list[str]:
        """The options of `hushcast demo` that run exactly this row."""
        choice = self.choice
        words = ["--scheme", choice.scheme, "--users", str(choice.users)]
        words += ["--files", str(choice.files)]
        words += ["--pads", str(self.pads)] if self.pads else []
        words += ["--active", str(choice.active)] if choice.active else []
        if self.t is not None:
            return [*words, "--t", str(self.t)]
        words += ["--memory", ratio_text(self.memory)]
        if self.max_packets is not None and find_scheme(choice.scheme).uses_array:
            words += ["--max-packets", str(self.max_packets)]
        return words


@dataclass(frozen=True)
class Plan:
    """The options, the one to run and why, and a sentence for each thing that was left out.

    Args:
        options: The rows, by cache size and then by scheme.
        recommended: The row to run.
        reason: Why, in a few sentences.
        repeat_chance: The chance that two users want the same file.
        left_out: What is missing, and why.
    """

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
    pads: str | None = None,
    active: int | None = None,
) -> Plan:
    """Return each scheme's lowest rate within a cache size and a cap on F. No array is built.

    Args:
        users: K, the number of users.
        files: N, the number of files in the library.
        memory: M/N, the share of the library that a user stores, as 0.3, "30%" or "1/3".
        max_packets: The cap on F in each part, or None for the default.
        pads: "one-time", "stream" (computational secrecy), or None for the scheme's own kind.
        active: A, the most users who ask in a round. It lowers the rate of `hotplug` alone.

    Raises:
        InputError: A size is out of range.

    >>> best = plan(20, 100, memory="1/2").recommended.choice
    >>> best.scheme, best.packets, round(float(best.rate), 3)
    ('privacy-key', 729, 1.03)
    """
    check_sizes(users, files, max_packets)
    sizes = SAMPLE_SIZES if memory is None else (as_ratio(memory),)
    kind = pads_named(pads)
    if active is not None and not 1 <= active <= users:
        raise InputError(f"--active must be from 1 to the {users:,} users, not {active:,}.")
    options: list[Option] = []
    left_out: dict[str, None] = {}
    for size in sizes:
        for scheme in BUILT_IN:
            try:
                found = _options(scheme, users, files, size, max_packets, active)
                options += (replace(option, pads=kind) for option in found)
            except InputError as error:
                left_out[str(error)] = None
    if max_packets is None and any(map(_held_back, options)):
        left_out[
            f"arrays whose headers or queries for {files:,} files pass Hushcast's limits on a "
            "round. With --max-packets the plan lists them too."
        ] = None
    middle = sizes[len(sizes) // 2]
    chance = repeat_chance(users, files)
    offered = [option for option in options if option.memory == middle]
    best, reason = _recommend(offered, chance, active or users)
    return Plan(tuple(options), best, reason, chance, tuple(left_out))


def repeat_chance(users: int, files: int) -> float:
    """Return the chance that two users want the same file, if each picks evenly at random.

    Args:
        users: K, the number of users.
        files: N, the number of files in the library.

    >>> round(repeat_chance(10, 100), 2)
    0.37
    """
    if users > files:
        return 1.0
    return abs(math.expm1(math.fsum(math.log1p(-taken / files) for taken in range(users))))


def chance_text(chance: float) -> str:
    """Return a percentage that never rounds to "never" or "always".

    Args:
        chance: A probability.
    """
    if 0 < chance < 0.001:
        return "under 0.1%"
    return "over 99.9%" if chance > 0.999 else f"{chance:.1%}"


def _options(
    scheme: str,
    users: int,
    files: int,
    memory: Fraction,
    max_packets: int | None,
    active: int | None,
) -> list[Option]:
    active = active if BUILT_IN[scheme].follows_active else None
    choice = select(scheme, users, files, memory=memory, max_packets=max_packets, active=active)
    if (least := choice.memory_ratio) > memory:
        size = f"{least.numerator:,}/{least.denominator:,}"
        raise InputError(f"{scheme} needs a cache of at least {size} for its keys.")
    options = [Option(choice, memory, max_packets)]
    if BUILT_IN[scheme].array_kind == "spda" and (t := _paper_t(users, files, memory, max_packets)):
        published = Option(select(scheme, users, files, t=t), memory, max_packets, t)
        if published.choice == choice:
            return [published]
        options += [published] if published.choice.runs or max_packets else []
    return options


def _held_back(option: Option) -> bool:
    choice = option.choice
    best = partial(
        select,
        choice.scheme,
        choice.users,
        choice.files,
        memory=option.memory,
        active=choice.active,
    )
    return best(max_packets=DEFAULT_MAX_PACKETS).rate < best().rate


def _paper_t(users: int, files: int, memory: Fraction, max_packets: int | None) -> int | None:
    """Return the t of the paper's own best array within the cache size and the cap."""
    cap = packet_cap(users, files, max_packets)
    shapes = {t: paper_spec(users, t).shape for t in fitting_t(users, cap)}
    fits = [t for t, s in shapes.items() if s.packets <= cap and s.memory_ratio <= memory]
    return min(fits, key=lambda t: shapes[t].rate, default=None)


def _recommend(options: list[Option], chance: float, asking: int) -> tuple[Option, str]:
    """Take the lowest rate among the schemes whose privacy no demand pattern can void."""
    by_rate = sorted(options, key=lambda option: (option.choice.rate, option.offpeak))
    unicast = next(option for option in options if option.choice.scheme == Unicast.name)
    private = [option for option in by_rate if BUILT_IN[option.choice.scheme].claims >= EVERYTHING]
    direct = unicast.choice.rate * asking / unicast.choice.users
    whom = f" to the {asking:,} users who ask" * (asking < unicast.choice.users)
    best = unicast if direct <= private[0].choice.rate else private[0]
    if not best.choice.rate:
        return best, "Every user holds the whole library, so nothing needs sending."
    if best is unicast:
        reason = "No coded scheme that is private for any demands sends less here."
    else:
        reason = (
            "It has the lowest rate of the schemes that stay private for any demands and against "
            f"coalitions: R = {float(best.choice.rate):.4g}, where unicast{whom} sends "
            f"{float(direct):.4g}."
        ) + " Its cache is filled once." * best.choice.lasting
    usual = next((o.choice for o in by_rate if o.choice.scheme == DEFAULT_SCHEME), None)
    if usual and not usual.lasting:
        lower = "a lower rate, " if usual.rate < best.choice.rate else ""
        reason += (
            f" {usual.scheme} has {lower}R = {float(usual.rate):.4g}, needs a new placement every "
            f"round, and loses its privacy to a repeated demand in {chance_text(chance)} of rounds."
        )
    return best, reason
