"""Reads a run's settings from the HUSHCAST_ variables, which mirror the flags of the demo."""

import csv
import os
import re
import time
from itertools import count
from pathlib import Path

from hushcast.errors import InputError
from hushcast.limits import MAX_FILES
from hushcast.text import printable
from hushcast.transport.impairment import Impairment
from hushcast_lab.cli import options
from hushcast_lab.compose import mounts
from hushcast_lab.demo.preparation import MAX_ROUNDS, Demo, prepare

_AS_THEY_ARE = ("scheme", "t", "memory", "max-packets", "rate")
_FLAG = re.compile(
    r"(?<![\w-])--(users|files|scheme|t|memory|array|max-packets|rounds|demand|absent|loss|weaken)"
    r"(?![\w-])"
)


def _variable(name: str) -> str:
    name = "demands" if name == "demand" else name
    return f"HUSHCAST_{name.upper().replace('-', '_')}"


def _text(name: str) -> str | None:
    return os.environ.get(_variable(name), "").strip() or None


def _whole(name: str, least: int = 0, most: int = 1 << 63) -> int | None:
    if (text := _text(name)) is None:
        return None
    if not (re.fullmatch(r"\d{1,19}", text) and least <= int(text) <= most):
        span = f"from {least} to {most:,}" if most < 1 << 63 else f"from {least} up"
        raise InputError(
            f"{_variable(name)} must be a whole number {span}, not '{printable(text)}'."
        )
    return int(text)


def _names(name: str) -> list[str]:
    lines = (_text(name) or "").splitlines()
    return [
        cell.strip() for row in csv.reader(lines, skipinitialspace=True) for cell in row if cell
    ]


def _absent() -> list[int]:
    numbers = (_text("absent") or "").replace(",", " ").split()
    if not all(re.fullmatch(r"\d{1,19}", number) for number in numbers):
        raise InputError(
            "HUSHCAST_ABSENT must list users by number, such as 0,2, "
            f"not '{printable(_text('absent') or '')}'."
        )
    return list(map(int, numbers))


def _loss() -> float:
    text = _text("loss") or "0"
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"HUSHCAST_LOSS must be a share such as 0.05, not '{printable(text)}'."
        ) from None


def clients() -> int:
    """Return the number of client containers."""
    return _whole("users") or 0


def prepare_run() -> Demo:
    """Return the run, or raise InputError."""
    _refuse_created_paths()
    users, design_for = options.designer(
        clients(),
        _text("scheme") or "spda",
        _whole("t"),
        _text("memory"),
        mounts.HOST_ARRAY if _text("array") else None,
        _whole("max-packets", 1),
        _names("weaken"),
    )
    mounts.check_host_library()
    return prepare(
        mounts.HOST_LIBRARY if _text("library") else None,
        users,
        design_for,
        out=_fresh_folder(),
        files=_whole("files", 1, MAX_FILES),
        demands=_names("demands"),
        absent=_absent(),
        rounds=_whole("rounds", 1, MAX_ROUNDS) or 1,
        impairment=Impairment(_loss(), seed=_whole("seed")),
        rate=options.parse_rate(_text("rate")),
    )


def _refuse_created_paths() -> None:
    """Some releases of Compose mount a new, empty folder for a path that does not exist."""
    for name, mount in (("library", mounts.HOST_LIBRARY), ("array", mounts.HOST_ARRAY)):
        if os.access(mount, os.R_OK) and mount.is_dir() and not any(mount.iterdir()):
            raise InputError(
                f"{_variable(name)} names {mount}, an empty folder. If the path was mistyped, "
                "Compose has made that folder: remove it, and correct the path."
            )


def array_name() -> str | None:
    """Return the name that the server's copy of the array file gets, if there is one."""
    given = _text("array")
    return given and f"array/{Path(given).name}"


def server_flags() -> list[str]:
    """Return the flags that give `hushcast serve` the same design and rate."""
    values = {name: _text(name) for name in _AS_THEY_ARE} | {"array": array_name()}
    flags = [f"--{name}={value}" for name, value in values.items() if value]
    return flags + [f"--weaken={name}" for name in _names("weaken")]


def as_on_host(message: str) -> str:
    """Return a message with the host's paths for the mounts, and variables for the flags."""
    message = _FLAG.sub(lambda flag: _variable(flag[1]), message)
    for name, mount in (("library", mounts.HOST_LIBRARY), ("array", mounts.HOST_ARRAY)):
        message = message.replace(str(mount), (_text(name) or "").rstrip("/"))
    if "Permission denied" in message:
        message += f"\nThe launcher acts as the owner of docker-compose.yml, user {os.getuid()}."
    return message


def _fresh_folder() -> Path:
    stem = time.strftime("compose-%Y%m%d-%H%M%S")
    names = (mounts.RUNS / (f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(name for name in names if not name.exists())
