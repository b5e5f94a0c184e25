"""The calls that a script or a notebook starts from."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from fractions import Fraction

from hushcast import planning
from hushcast.arguments import checking_arguments, converted, named_scheme, whole, wrong
from hushcast.arrays import Array
from hushcast.design import Design, Weakening, pads_named
from hushcast.errors import InputError
from hushcast.library import LibraryLike, as_library
from hushcast.loading import blaming_user_code
from hushcast.planning import Choice, select
from hushcast.plans import Plan
from hushcast.schemes import DEFAULT_SCHEME, Scheme, find_scheme
from hushcast.simulation import Simulation
from hushcast.text import printable, suggestion


@dataclass(frozen=True)
class DesignOptions:
    """What a user chooses of a design, before the users and the files are counted.

    Args:
        scheme: A built-in scheme's name, a `Scheme` subclass, its file, or "module:Class".
        t: The array's t, which sets the cache size.
        memory: M/N, the share of the library that a user stores, as 0.3, "30%" or "1/3".
        array: Your own, in any form that `as_array` takes. It is lifted or reduced to suit.
        max_packets: The cap on F in each part, or None for the default.
        weaken: The names of the protections to switch off (see `Weakening`).
        pads: "one-time", "stream" (computational secrecy), or None for the scheme's own kind.
        active: A, the most users who ask in a round under `hotplug`, or None for all.
    """

    scheme: str | type[Scheme] = DEFAULT_SCHEME
    t: int | None = None
    memory: Fraction | float | str | None = None
    array: Array | None = None
    max_packets: int | None = None
    weaken: Iterable[str] = ()
    pads: str | None = None
    active: int | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name != "scheme":  # whose code is imported only when a design is asked for
                value = converted(field.name, field.type, getattr(self, field.name))
                object.__setattr__(self, field.name, value)

    def users_or_default(self, users: int | None) -> int:
        """Return `users` if it is given, or the array's columns, or else 4.

        Args:
            users: K, the number of users.
        """
        if users is not None:
            return whole(users, "users")
        return self.array.users if self.array else 4

    @blaming_user_code()
    def choice(self, users: int, files: int) -> Choice:
        """Return the design's arrays and figures, from formulas. No array is built.

        Args:
            users: K, the number of users.
            files: N, the number of files in the library.

        Raises:
            InputError: A name is unknown, or no array suits the options.
        """
        return select(
            named_scheme(self.scheme),
            whole(users, "users"),
            whole(files, "files"),
            t=self.t,
            memory=self.memory,
            array=self.array,
            max_packets=self.max_packets,
            active=self.active,
        )

    def design(self, users: int, files: int) -> Design:
        """Return the design for this many users and files.

        Args:
            users: K, the number of users.
            files: N, the number of files in the library.

        Raises:
            InputError: A name is unknown, or no array suits the options.
        """
        names = [self.weaken] if isinstance(self.weaken, str) else self.weaken or ()
        if not isinstance(names, Iterable):
            raise wrong("weaken", "a list of names", names)
        switches = frozenset(_weakening(str(name)) for name in names)
        with blaming_user_code():
            design, pads = self.choice(users, files).build(), pads_named(self.pads)
        # The default is left out, so that naming it outdates no cache.
        if pads == find_scheme(design.scheme).default_pads:
            pads = None
        return replace(design, weaken=switches, pads=pads)


@checking_arguments
def make_design(
    users: int,
    files: int,
    *,
    scheme: str | type[Scheme] = DEFAULT_SCHEME,
    t: int | None = None,
    memory: Fraction | float | str | None = None,
    array: Array | None = None,
    max_packets: int | None = None,
    weaken: Iterable[str] = (),
    pads: str | None = None,
    active: int | None = None,
) -> Design:
    """Return the design for a scheme and at most one of `t` (1 if none), `memory` and `array`.

    Args:
        users: K, the number of users.
        files: N, the number of files in the library.
        scheme: A built-in scheme's name, a `Scheme` subclass, its file, or "module:Class".
        t: The array's t, which sets the cache size.
        memory: M/N, the share of the library that a user stores, as 0.3, "30%" or "1/3".
        array: Your own, in any form that `as_array` takes. It is lifted or reduced to suit.
        max_packets: The cap on F in each part, or None for the default.
        weaken: The names of the protections to switch off (see `Weakening`).
        pads: "one-time", "stream" (computational secrecy), or None for the scheme's own kind.
        active: A, the most users who ask in a round under `hotplug`, or None for all.

    Returns:
        The scheme and its built arrays, for `Simulation` or the audit.

    Raises:
        InputError: A name is unknown, a size is out of range, or no array suits the options.

    >>> [part.array.packets for part in make_design(users=10, files=20, t=4).parts]
    [336]
    """
    return DesignOptions(scheme, t, memory, array, max_packets, weaken, pads, active).design(
        users, files
    )


@checking_arguments
def simulate(
    library: LibraryLike,
    users: int | None = None,
    *,
    scheme: str | type[Scheme] = DEFAULT_SCHEME,
    t: int | None = None,
    memory: Fraction | float | str | None = None,
    array: Array | None = None,
    max_packets: int | None = None,
    weaken: Iterable[str] = (),
    pads: str | None = None,
    active: int | None = None,
) -> Simulation:
    """Return a deployment in memory. `users` defaults to the array's columns, or else to 4.

    Args:
        library: Each file's content, by name or in order; a folder; or a number of files, which
            are then named A, B, C and so on, and hold random bytes.
        users: K, the number of users.
        scheme: A built-in scheme's name, a `Scheme` subclass, its file, or "module:Class".
        t: The array's t, which sets the cache size.
        memory: M/N, the share of the library that a user stores, as 0.3, "30%" or "1/3".
        array: Your own, in any form that `as_array` takes. It is lifted or reduced to suit.
        max_packets: The cap on F in each part, or None for the default.
        weaken: The names of the protections to switch off (see `Weakening`).
        pads: "one-time", "stream" (computational secrecy), or None for the scheme's own kind.
        active: A, the most users who ask in a round under `hotplug`, or None for all.

    Returns:
        A `Simulation`, whose `deliver` runs a round.

    Raises:
        InputError: A name is unknown, a size is out of range, or no array suits the options.

    >>> round = simulate({"a": b"alpha", "b": b"bravo", "c": b"charlie"}, 2).deliver(["c", "a"])
    >>> round.files, round.private
    ([b'charlie', b'alpha'], True)
    """
    options = DesignOptions(scheme, t, memory, array, max_packets, weaken, pads, active)
    files = as_library(library)
    return Simulation(files, options.design(options.users_or_default(users), len(files)))


@checking_arguments
def plan(
    users: int,
    files: int,
    *,
    memory: Fraction | float | str | None = None,
    max_packets: int | None = None,
    pads: str | None = None,
    active: int | None = None,
) -> Plan:
    """Return each scheme's lowest rate within a cache size, and the one to run, from formulas.

    Args:
        users: K, the number of users.
        files: N, the number of files in the library.
        memory: M/N, as 0.3, "30%" or "1/3". By default 1/4, 1/2 and 3/4 are compared.
        max_packets: The cap on F in each part, or None for the default.
        pads: "one-time", "stream" (computational secrecy), or None for the scheme's own kind.
        active: A, the most users who ask in a round under `hotplug`, or None for all.

    Raises:
        InputError: A size is out of range.

    >>> [row.rate for row in plan(10, 20, memory="1/2") if row.scheme == "unicast"]
    [5.0]
    """
    found = planning.plan(
        users, files, memory=memory, max_packets=max_packets, pads=pads, active=active
    )
    return Plan(*(getattr(found, field.name) for field in fields(found)))


def _weakening(name: str) -> Weakening:
    try:
        return Weakening(name)
    except ValueError:
        raise InputError(
            f"There is no weakening '{printable(name)}'.{suggestion(name, Weakening)} "
            f"Choose from {', '.join(Weakening)}."
        ) from None
