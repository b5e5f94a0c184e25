"""Turns the HUSHCAST_ variables into the flags of `hushcast demo`, and back again in errors."""

import csv
import os
import re
from pathlib import Path

from hushcast.errors import InputError
from hushcast_lab.compose import mounts
from hushcast_lab.demo.preparation import fresh_folder

_SINGLE = "users|files|scheme|t|memory|max-packets|rounds|loss|rate|seed|link|delay|jitter|burst"
"""The flags that take their variable's text as it is."""
_FLAG = re.compile(rf"(?<![\w-])--({_SINGLE}|array|demand|absent|weaken|user-link)(?![\w-])")


def _variable(name: str) -> str:
    name += "s" * (name in ("demand", "user-link"))
    return f"HUSHCAST_{name.upper().replace('-', '_')}"


def _text(name: str) -> str:
    return os.environ.get(_variable(name), "").strip()


def _names(name: str) -> list[str]:
    rows = csv.reader(_text(name).splitlines(), skipinitialspace=True)
    return [cell.strip() for row in rows for cell in row if cell]


def _paths() -> dict[str, Path]:
    """Return where the demo reads those that are given. An array is named after its file."""
    paths = {"library": mounts.HOST_LIBRARY, "array": mounts.MEMORY / Path(_text("array")).name}
    return {name: path for name, path in paths.items() if _text(name)}


def clients() -> int:
    """Return the number of client containers, or 0 for a value that the demo will refuse."""
    return int(_text("users")) if _text("users").isdecimal() else 0


def demo_arguments() -> list[str]:
    """Return the command line of the run, or raise InputError for a mount that cannot serve."""
    values = {name: [_text(name)] for name in _SINGLE.split("|") if _text(name)}
    values |= {name: _names(name) for name in ("demand", "weaken", "user-link")}
    values["absent"] = _text("absent").replace(",", " ").split()
    arguments = [f"--{name}={value}" for name, given in values.items() for value in given]
    for name, path in _paths().items():
        if name == "array":
            path.symlink_to(mounts.HOST_ARRAY)
        # Some releases of Compose mount a new, empty folder for a path that does not exist.
        if os.access(path, os.R_OK) and path.is_dir() and not any(path.iterdir()):
            raise InputError(
                f"{_variable(name)} names {path}, an empty folder. If the path was mistyped, "
                "Compose has made that folder: remove it, and correct the path."
            )
        arguments.append(f"--array={path}" if name == "array" else str(path))
    mounts.check_host_library()
    return ["demo", *arguments, f"--out={fresh_folder('compose')}"]


def as_on_host(message: str) -> str:
    """Return a message with the host's paths for the mounts, and variables for the flags."""
    message = _FLAG.sub(lambda flag: _variable(flag[1]), message)
    for name, path in _paths().items():
        message = message.replace(str(path), _text(name).rstrip("/"))
    if "Permission denied" in message or "not readable" in message:
        message += f"\nThe launcher acts as the owner of docker-compose.yml, user {os.getuid()}."
    return message
