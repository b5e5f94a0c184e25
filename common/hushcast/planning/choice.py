"""From a scheme's name and one of t, a cache size or an array, to the arrays that it runs on."""

from dataclasses import dataclass
from fractions import Fraction

from hushcast.arrays import Array, lift, paper_shape, underlying_pda
from hushcast.design import Design, Part
from hushcast.errors import InputError
from hushcast.limits import MAX_LIBRARY_PACKETS, MAX_USERS
from hushcast.planning.caps import DEFAULT_MAX_PACKETS, arrays_for, carries, check_sizes, packet_cap
from hushcast.planning.catalogue import Recipe, given, mn_recipe, paper_recipe
from hushcast.planning.ratio import as_ratio
from hushcast.planning.sharing import Mix, best_mix, rounded_share
from hushcast.text import printable, suggestion

KINDS = {
    "spda": "spda",
    "privacy-key": "pda",
    "virtual-user": "mn",
    "secure": "pda",
    "plain": "pda",
    "unicast": "none",
}


@dataclass(frozen=True)
class PlannedPart:
    """A `Part` whose array is not built yet."""

    scheme: str
    recipe: Recipe
    share: Fraction

    @property
    def description(self) -> str:
        """The array's description, or what stands in for an array with one row."""
        shape = self.recipe.shape
        if shape.packets == 1:
            return "wholly cached" if shape.stars else "uncached"
        return self.recipe.description


@dataclass(frozen=True)
class Choice:
    """A design whose figures come from formulas, before any array is built."""

    scheme: str
    users: int
    files: int
    parts: tuple[PlannedPart, ...]

    @property
    def packets(self) -> int:
        """F, of the part that has the most rows."""
        return max(part.recipe.shape.packets for part in self.parts)

    @property
    def stored_rows(self) -> Fraction:
        """The share of each file that a user stores."""
        return sum((p.share * p.recipe.shape.memory_ratio for p in self.parts), Fraction())

    @property
    def memory_ratio(self) -> Fraction:
        """M/N. As in the literature, it counts privacy-key's keys but no other scheme's pads."""
        keys = (1 - self.stored_rows) / self.files if self.scheme == "privacy-key" else 0
        return self.stored_rows + keys

    @property
    def rate(self) -> Fraction:
        """R, the peak traffic in units of one file."""
        return sum((part.share * part.recipe.shape.rate for part in self.parts), Fraction())

    @property
    def description(self) -> str:
        """The arrays and their shares, in a few words."""
        if len(self.parts) == 1:
            return self.parts[0].description
        return " + ".join(f"{100 * float(p.share):.4g}% {p.description}" for p in self.parts)

    @property
    def runs(self) -> bool:
        """Whether a round's headers and queries are within Hushcast's limits."""
        return all(carries(part.scheme, self.files, part.recipe) for part in self.parts)

    def build(self) -> Design:
        """Build the arrays."""
        parts = tuple(Part(part.scheme, part.recipe.build(), part.share) for part in self.parts)
        return Design(self.scheme, self.users, parts)


def choose(
    scheme: str,
    users: int,
    files: int,
    *,
    t: int | None = None,
    memory: Fraction | float | str | None = None,
    array: Array | None = None,
    max_packets: int | None = None,
    kind: str | None = None,
) -> Design:
    """Return the design that runs `scheme` with at most one of `t` (1 if none), `memory`, `array`.

    `memory` picks the lowest rate within that share of the library, with F ≤ `max_packets` in
    each part. `kind`, "pda" or "spda", says which arrays a scheme of your own takes.

    >>> choose("spda", 20, 100, memory=0.67).parts[0].array
    <(20,768,256,512) SPDA: lifted family A, q = 2, m = 9>
    >>> [(part.scheme, str(part.share)) for part in choose("spda", 4, 8, memory="25%").parts]
    [('spda', '7/16'), ('secure', '9/16')]
    """
    return select(
        scheme, users, files, t=t, memory=memory, array=array, max_packets=max_packets, kind=kind
    ).build()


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
) -> Choice:
    """Return what `choose` would build, from formulas.

    >>> choice = select("privacy-key", 1000, 5000, memory="1/3")
    >>> choice.memory_ratio <= Fraction(1, 3) and choice.packets <= DEFAULT_MAX_PACKETS
    True
    """
    kind = _kind(scheme, kind)
    check_sizes(users, files, max_packets)
    if sum(option is not None for option in (t, memory, array)) > 1:
        raise InputError("Give only one of --t, --memory and --array: each of them sets the array.")
    columns = _virtual_columns(users, files) if kind == "mn" else users
    if array is not None and array.users != columns:
        each = "file" if kind == "mn" else "user"
        raise InputError(
            f"The array has {array.users} columns, but {printable(scheme)} needs one for each "
            f"{each}, and there are {columns}."
        )
    ratio = None if memory is None else as_ratio(memory)
    t = 1 if t is None else t
    if kind == "none":
        mix = _unicast(users, t, ratio, array)
    elif ratio is not None:
        mix = _within(scheme, kind, columns, files, ratio, max_packets)
    else:
        mix = [(_one_array(kind, columns, t, array), Fraction(1))]
        _check_packets(mix[0][0], files, max_packets)
    parts = [
        PlannedPart("secure" if kind == "spda" != r.shape.kind else scheme, r, share)
        for r, share in sorted(mix, key=lambda pair: pair[0].shape.packets == 1)
        if share
    ]
    return Choice(scheme, users, files, tuple(parts))


def _kind(scheme: str, kind: str | None) -> str:
    if scheme in KINDS:
        return KINDS[scheme]
    if kind is None:
        raise InputError(
            f"There is no scheme '{printable(scheme)}'.{suggestion(scheme, KINDS)} "
            f"The schemes are {', '.join(KINDS)}."
        )
    if kind not in ("pda", "spda"):
        raise InputError(f"A scheme's kind of array is 'pda' or 'spda', not '{printable(kind)}'.")
    return kind


def _virtual_columns(users: int, files: int) -> int:
    if not users <= files <= MAX_USERS:
        need = f"at least {users:,} files" if files < users else f"at most {MAX_USERS:,} files"
        raise InputError(
            f"virtual-user has a column for each file and gives one to each user, so it needs "
            f"{need}, not {files:,}. privacy-key takes any number."
        )
    return files


def _stored_rows(scheme: str, files: int, memory: Fraction) -> Fraction:
    """Return Z/F for a cache of `memory`. The keys of privacy-key come out of it first."""
    if scheme != "privacy-key" or memory == 1:
        return memory
    return (memory * files - 1) / (files - 1) if memory * files > 1 else Fraction(0)


def _within(
    scheme: str, kind: str, columns: int, files: int, memory: Fraction, max_packets: int | None
) -> Mix:
    carried = (scheme, files) if max_packets is None else None
    if kind == "mn" and max_packets is None:
        max_packets = max(DEFAULT_MAX_PACKETS, columns)  # t = 1 has a row for each file
    cap = packet_cap(columns, files, max_packets)
    front = arrays_for(kind, columns, cap, carried)
    if kind == "spda" and cap < 3 + columns % 2 and columns > 1 and 0 < memory < 1:
        raise InputError(
            f"No SPDA for {columns:,} users has F ≤ {cap}. "
            f"Raise --max-packets to {3 + columns % 2} or more."
        )
    return best_mix(front, _stored_rows(scheme, files, memory))


def _one_array(kind: str, columns: int, t: int, array: Array | None) -> Recipe:
    if array is not None:
        return given(lift(array) if kind == "spda" else underlying_pda(array))
    if kind == "spda":
        _check_paper_users(columns)
        return paper_recipe(columns, t)
    try:
        recipe = mn_recipe(columns, t)
        _check_buildable(recipe)
    except InputError as error:
        if kind != "mn":
            raise
        raise InputError(f"virtual-user counts each file as a user. {error}") from None
    return recipe


def _unicast(users: int, t: int, memory: Fraction | None, array: Array | None) -> Mix:
    if array is not None:
        memory = array.memory_ratio
    elif memory is None:
        _check_paper_users(users)
        memory = paper_shape(users, t).memory_ratio
    share = rounded_share(memory)
    return [(mn_recipe(users, users), share), (mn_recipe(users, 0), 1 - share)]


def _check_paper_users(users: int) -> None:
    if users == 1:
        raise InputError(
            "The paper's arrays need at least 2 users. For one user, set the cache size with "
            "--memory, such as --memory 0.5."
        )


def _check_buildable(recipe: Recipe) -> None:
    if not recipe.shape.buildable:
        recipe.build()  # refuses at once, and names a t that fits


def _check_packets(recipe: Recipe, files: int, max_packets: int | None) -> None:
    _check_buildable(recipe)
    packets = recipe.shape.packets
    start = f"The array ({printable(recipe.description)}) has F = {packets:,} rows"
    remedy = "--memory picks an array that fits."
    if max_packets is not None and packets > max_packets:
        raise InputError(f"{start}, more than --max-packets {max_packets:,}. {remedy}")
    if packets * files > MAX_LIBRARY_PACKETS:
        raise InputError(
            f"{start}, and the limit for {files:,} files is {MAX_LIBRARY_PACKETS // files:,}. "
            f"{remedy}"
        )
