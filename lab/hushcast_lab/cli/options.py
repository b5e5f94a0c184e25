"""The flags that several commands share, and what they turn into."""

import inspect
import re
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from hushcast.api import DesignOptions
from hushcast.design import Design, Weakening
from hushcast.errors import InputError
from hushcast.loading import importable_name
from hushcast.schemes import BUILT_IN, find_scheme
from hushcast.text import printable
from hushcast_lab.terminal import err

_SCHEMES = "; ".join(f"{name} ({scheme.summary})" for name, scheme in BUILT_IN.items())
SchemeName = Annotated[
    str,
    typer.Option(
        "--scheme",
        metavar="NAME",
        help=f"{_SCHEMES}; or your own, as FILE.py or module:Class.",
    ),
]
T = Annotated[int | None, typer.Option("--t", metavar="T", help="The array's t.  [default: 1]")]
Memory = Annotated[
    str | None, typer.Option(metavar="RATIO", help="The cache size, as 0.3, 30% or 1/3.")
]
ArrayFile = Annotated[Path | None, typer.Option(metavar="FILE", help="An array of your own.")]
Transpose = Annotated[
    bool, typer.Option("--transpose", help="The array's FILE has a row for each user.")
]
MaxPackets = Annotated[int | None, typer.Option(metavar="F", min=1, help="A cap on F.")]
Weaken = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help=f"Switch a protection off: {', '.join(Weakening)}.",
    ),
]
PadKind = Annotated[
    str | None,
    typer.Option(
        "--pads",
        metavar="KIND",
        help="one-time, or stream: pads expanded from small seeds, whose secrecy is "
        "computational.  [default: one-time; stream under aliases]",
    ),
]
Active = Annotated[
    int | None,
    typer.Option(
        metavar="A", min=1, help="Under hotplug, the most users in a round.  [default: all]"
    ),
]
Rate = Annotated[
    str | None, typer.Option(metavar="BITS", help="Cap the multicast, such as 100M bits a second.")
]
Loss = Annotated[float, typer.Option(metavar="P", help="Drop this share of datagrams on arrival.")]
Seed = Annotated[
    int | None, typer.Option(metavar="S", help="Fix the workload and the loss. Never a key.")
]
UserFolder = Annotated[Path, typer.Argument(metavar="DIR/user-K", help="This user's folder.")]
ServerAddress = Annotated[
    str | None,
    typer.Option("--server", metavar="HOST[:PORT]", help="Where the server is, if it has moved."),
]
Retry = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", min=0, help="Keep trying to reach the server for this long."),
]
TrustedScheme = Annotated[
    str | None,
    typer.Option(
        "--scheme",
        metavar="NAME",
        help="Allow the server's own scheme, as FILE.py or module:Class.",
        callback=lambda name: name and importable_name(name, "scheme"),
    ),
]
Interface = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="The multicast interface.  [default: that of TLS]"),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_LOWEST_RATE = 1e4


def parse_rate(text: str | None) -> float | None:
    """Return bits a second, from a figure such as 100M, 2.5G or 800kbit/s.

    Args:
        text: The flag's value, or None if it was not given.

    Raises:
        InputError: The text is no usable rate.
    """
    if text is None:
        return None
    pattern = r"(\d+\.?\d*(?:e\d)?) ?([kKmMgG]?)(?:b|bit|bps|b/s|bit/s)?"
    if match := re.fullmatch(pattern, text.strip()):
        rate: float = float(match[1]) * 1000 ** " kmg".index(match[2].lower() or " ")
        if _LOWEST_RATE <= rate < 1e15:
            return rate
    raise InputError(
        f"'{printable(text)}' is not a usable rate. Give bits a second from 10k up, such as 100M."
    )


def with_transpose(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command that has `--array FILE` with `--transpose` too, and any other as it is.

    Args:
        command: It must read the file with `load_array` or `designer`.
    """
    signature = inspect.signature(command)
    names, parameters = list(signature.parameters), list(signature.parameters.values())
    if "array" not in names or "transpose" in names:
        return command

    @wraps(command)
    def extended(*, transpose: bool, **flags: Any) -> None:
        if transpose:
            from hushcast_lab.arrayfile import TransposedFile

            if flags["array"] is None:
                raise InputError("--transpose needs --array FILE.")
            flags["array"] = TransposedFile(flags["array"])
        command(**flags)

    after = names.index("array") + 1
    flag = parameters[after - 1].replace(name="transpose", annotation=Transpose, default=False)
    parameters.insert(after, flag)
    vars(extended)["__signature__"] = signature.replace(parameters=parameters)
    return extended


def designer(
    users: int | None,
    scheme: str,
    t: int | None,
    memory: str | None,
    array_file: Path | None,
    max_packets: int | None,
    weaken: list[str] | None,
    pads: str | None = None,
    active: int | None = None,
) -> tuple[int, Callable[[int], Design]]:
    """Return the number of users, and what makes the design once the files have been counted.

    Args:
        users: The number of users, if it was given.
        scheme: The scheme's name.
        t: The array's t, which sets the cache size.
        memory: M/N, the share of the library that a user stores, as 0.3, "30%" or "1/3".
        array_file: A file that holds an array of the user's own.
        max_packets: The cap on F in each part, or None for the default.
        weaken: The protections to switch off.
        pads: The kind of pads, or None for the scheme's own.
        active: A, the most users who ask in a round under `hotplug`, or None for all.
    """
    array = None
    if array_file:
        from hushcast_lab.arrayfile import load_array

        array = load_array(array_file)
    options = DesignOptions(scheme, t, memory, array, max_packets, weaken or (), pads, active)
    users = options.users_or_default(users)
    return users, partial(options.design, users)


def warn_if_weakened(design: Design) -> None:
    """Say loudly that a protection is off, and quietly that secrecy is computational.

    Args:
        design: The scheme and its arrays.
    """
    if find_scheme(design.scheme).computational(design.pads):
        err.print("Note: secrecy here is computational. It rests on AES-256.", soft_wrap=True)
    if design.weaken:
        names = ", ".join(sorted(design.weaken))
        text = f"WARNING: this run is WEAKENED ({names}). It leaks on purpose: use no real data."
        err.print(text, style="bold red", soft_wrap=True)
