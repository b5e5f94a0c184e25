"""The two calls that a notebook starts from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from hushcast import planning
from hushcast.arrays import Array
from hushcast.design import Design, Weakening
from hushcast.errors import InputError
from hushcast.schemes import Scheme, find_scheme, scheme_name
from hushcast.simulation import Simulation
from hushcast.text import printable, suggestion


def make_design(
    users: int,
    files: int,
    *,
    scheme: str | type[Scheme] = "spda",
    t: int | None = None,
    memory: Fraction | float | str | None = None,
    array: Array | None = None,
    max_packets: int | None = None,
    weaken: Iterable[str] = (),
) -> Design:
    """Return the design for a scheme and at most one of `t` (1 if none), `memory` and `array`.

    >>> [part.array.packets for part in make_design(users=10, files=20, t=4).parts]
    [336]
    """
    name = scheme_name(scheme)
    kind = find_scheme(name).array_kind
    switches = frozenset(map(_weakening, [weaken] if isinstance(weaken, str) else weaken))
    chosen = planning.choose(
        name, users, files, t=t, memory=memory, array=array, max_packets=max_packets, kind=kind
    )
    return replace(chosen, weaken=switches)


def simulate(
    library: Mapping[str, bytes] | Sequence[bytes],
    users: int | None = None,
    *,
    scheme: str | type[Scheme] = "spda",
    t: int | None = None,
    memory: Fraction | float | str | None = None,
    array: Array | None = None,
    max_packets: int | None = None,
    weaken: Iterable[str] = (),
) -> Simulation:
    """Return a deployment in memory. `users` defaults to the array's columns, or else to 4.

    >>> round = simulate({"a": b"alpha", "b": b"bravo", "c": b"charlie"}, 2).deliver(["c", "a"])
    >>> round.files, round.private
    ([b'charlie', b'alpha'], True)
    """
    if users is None:
        users = 4 if array is None else array.users
    design = make_design(
        users,
        len(library),
        scheme=scheme,
        t=t,
        memory=memory,
        array=array,
        max_packets=max_packets,
        weaken=weaken,
    )
    return Simulation(library, design)


def _weakening(name: str) -> Weakening:
    try:
        return Weakening(name)
    except ValueError:
        raise InputError(
            f"There is no weakening '{printable(name)}'.{suggestion(name, Weakening)} "
            f"Choose from {', '.join(Weakening)}."
        ) from None
