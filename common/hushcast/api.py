"""The calls that a script or a notebook starts from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from hushcast.arrays import Array
from hushcast.design import Design, Weakening
from hushcast.errors import InputError
from hushcast.loading import importable_name
from hushcast.planning import select
from hushcast.schemes import DEFAULT_SCHEME, Scheme, scheme_name
from hushcast.simulation import Simulation
from hushcast.text import printable, suggestion


@dataclass(frozen=True)
class DesignOptions:
    """What a user chooses of a design, before the users and the files are counted.

    Args:
        scheme: A built-in scheme's name, a `Scheme` subclass, or "module:Class".
        t: The array's t, which sets the cache size.
        memory: M/N, the share of the library that a user stores, as 0.3, "30%" or "1/3".
        array: An array of your own. It is lifted or reduced to suit the scheme.
        max_packets: The cap on F in each part, or None for the default.
        weaken: The names of the protections to switch off (see `Weakening`).
    """

    scheme: str | type[Scheme] = DEFAULT_SCHEME
    t: int | None = None
    memory: Fraction | float | str | None = None
    array: Array | None = None
    max_packets: int | None = None
    weaken: Iterable[str] = ()

    def users_or_default(self, users: int | None) -> int:
        """Return `users` if it is given, or the array's columns, or else 4.

        Args:
            users: K, the number of users.
        """
        return users if users is not None else self.array.users if self.array else 4

    def design(self, users: int, files: int) -> Design:
        """Return the design for this many users and files.

        Args:
            users: K, the number of users.
            files: N, the number of files in the library.

        Raises:
            InputError: A name is unknown, or no array suits the options.
        """
        names = [self.weaken] if isinstance(self.weaken, str) else self.weaken
        switches = frozenset(map(_weakening, names))
        name, cap = importable_name(scheme_name(self.scheme), "scheme"), self.max_packets
        choice = select(
            name, users, files, t=self.t, memory=self.memory, array=self.array, max_packets=cap
        )
        return replace(choice.build(), weaken=switches)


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
) -> Design:
    """Return the design for a scheme and at most one of `t` (1 if none), `memory` and `array`.

    Args:
        users: K, the number of users.
        files: N, the number of files in the library.
        scheme: A built-in scheme's name, a `Scheme` subclass, or "module:Class".
        t: The array's t, which sets the cache size.
        memory: M/N, the share of the library that a user stores, as 0.3, "30%" or "1/3".
        array: An array of your own. It is lifted or reduced to suit the scheme.
        max_packets: The cap on F in each part, or None for the default.
        weaken: The names of the protections to switch off (see `Weakening`).

    Returns:
        The scheme and its built arrays, for `Simulation` or the audit.

    Raises:
        InputError: A name is unknown, a size is out of range, or no array suits the options.

    >>> [part.array.packets for part in make_design(users=10, files=20, t=4).parts]
    [336]
    """
    return DesignOptions(scheme, t, memory, array, max_packets, weaken).design(users, files)


def simulate(
    library: Mapping[str, bytes] | Sequence[bytes],
    users: int | None = None,
    *,
    scheme: str | type[Scheme] = DEFAULT_SCHEME,
    t: int | None = None,
    memory: Fraction | float | str | None = None,
    array: Array | None = None,
    max_packets: int | None = None,
    weaken: Iterable[str] = (),
) -> Simulation:
    """Return a deployment in memory. `users` defaults to the array's columns, or else to 4.

    Args:
        library: Each file's content, by name or in order.
        users: K, the number of users.
        scheme: A built-in scheme's name, a `Scheme` subclass, or "module:Class".
        t: The array's t, which sets the cache size.
        memory: M/N, the share of the library that a user stores, as 0.3, "30%" or "1/3".
        array: An array of your own. It is lifted or reduced to suit the scheme.
        max_packets: The cap on F in each part, or None for the default.
        weaken: The names of the protections to switch off (see `Weakening`).

    Returns:
        A `Simulation`, whose `deliver` runs a round.

    Raises:
        InputError: A name is unknown, a size is out of range, or no array suits the options.

    >>> round = simulate({"a": b"alpha", "b": b"bravo", "c": b"charlie"}, 2).deliver(["c", "a"])
    >>> round.files, round.private
    ([b'charlie', b'alpha'], True)
    """
    options = DesignOptions(scheme, t, memory, array, max_packets, weaken)
    return Simulation(library, options.design(options.users_or_default(users), len(library)))


def _weakening(name: str) -> Weakening:
    try:
        return Weakening(name)
    except ValueError:
        raise InputError(
            f"There is no weakening '{printable(name)}'.{suggestion(name, Weakening)} "
            f"Choose from {', '.join(Weakening)}."
        ) from None
