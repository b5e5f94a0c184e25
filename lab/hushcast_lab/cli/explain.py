"""`hushcast explain`: one round, in a paper's symbols."""

import sys
from typing import Annotated

import typer

from hushcast.api import DesignOptions
from hushcast.errors import InputError
from hushcast.explaining.explanation import check_size
from hushcast.explaining.names import XOR, file_symbols
from hushcast.limits import MAX_FILES, MAX_USERS
from hushcast.schemes import find_scheme
from hushcast.simulation import Simulation
from hushcast.text import printable
from hushcast_lab.arrayfile import load_array
from hushcast_lab.cli import options

_USERS = 3


def command(
    users: Annotated[
        int | None,
        typer.Option(
            metavar="K", min=1, max=MAX_USERS, help=f"[default: {_USERS}, or one a demand]"
        ),
    ] = None,
    t: options.T = None,
    memory: options.Memory = None,
    array: options.ArrayFile = None,
    max_packets: options.MaxPackets = None,
    scheme: options.SchemeName = "spda",
    files: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=MAX_FILES, help="Files, named A, B, C...  [default: K + 1]"
        ),
    ] = None,
    demand: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Once for each user: a file's letter, its number from 0, or 'none' for a user "
            "who is absent.  [default: A, B, C...]",
        ),
    ] = None,
    user: Annotated[
        int | None, typer.Option("--user", metavar="USER", min=0, help="Show this user alone.")
    ] = None,
    weaken: options.Weaken = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX, for amsmath.")] = False,
    pads: options.PadKind = None,
    active: options.Active = None,
) -> None:
    """Show who caches what, each signal as an XOR, and how each user decodes."""
    given = load_array(array) if array else None
    demands = [_file_number(name) for name in demand or ()]
    if given and find_scheme(scheme).hides_columns:
        files = files or given.users
        users = users or len(demands) or min(_USERS, files)
    users = users or (given.users if given else len(demands) or _USERS)
    last = max((number for number in demands if number is not None), default=0)
    files = files or max(users, last) + 1
    if last >= files:
        names = file_symbols([""] * files)
        raise InputError(
            f"--demand names file {last}, counted from 0, but the files are {names[0]} to "
            f"{names[-1]}. Raise --files."
        )
    chosen = DesignOptions(scheme, t, memory, given, max_packets, weaken or (), pads, active)
    check_size(users if user is None else 1, files, chosen.choice(users, files).packets)
    design = chosen.design(users, files)
    options.warn_if_weakened(design)
    asking = active or users
    demands = demands or [k % files if k < asking else None for k in range(users)]
    round = Simulation(files, design).deliver(demands)
    explanation = round.explain(user)
    text = explanation.latex() if latex else f"{explanation}\n"
    if not (sys.stdout.encoding or "").lower().startswith("utf"):
        text = text.replace(XOR, " + ")
    sys.stdout.write(text)


def _file_number(name: str) -> int | None:
    word = name.strip().upper()
    if word in ("NONE", "-"):
        return None
    if (digits := word.removeprefix("W")).isdecimal() and len(digits) < 6:
        return int(digits)
    if len(word) == 1 and "A" <= word <= "Z":
        return ord(word) - ord("A")
    raise InputError(
        f"--demand takes a file's letter (A, B, ...), its number from 0, or 'none', and not "
        f"'{printable(name[:60])}'. Give it once for each user."
    )
