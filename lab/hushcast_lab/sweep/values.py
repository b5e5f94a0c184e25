"""Readers for an experiment file's values. Each takes what TOML gave, or says what it wants."""

import math
import re
from collections.abc import Callable, Collection
from typing import Any, TypeAlias

from hushcast.design import Weakening
from hushcast.errors import InputError
from hushcast.planning.ratio import as_ratio, ratio_text
from hushcast.text import human_bytes, printable, suggestion
from hushcast_lab.cli.options import parse_rate
from hushcast_lab.link.settings import MAX_DELAY_SECONDS, parse_link, parse_seconds

Reader: TypeAlias = Callable[[Any], Any]

_NUMBER = r"\d{1,18}(?:\.\d{1,18})?"


def shown(value: object) -> str:
    """Return a user's value, short enough for a message."""
    return printable(repr(value)[:60])


def whole(low: int, high: int) -> Reader:
    """Return a reader of whole numbers in a range."""

    def read(value: Any) -> int:
        number = _number(value)
        if not low <= number <= high or number != int(number):
            raise InputError(f"Give a whole number from {low:,} to {high:,}, not {shown(value)}.")
        return int(number)

    return read


def real(low: float, high: float) -> Reader:
    """Return a reader of numbers in a range, which may be written as "5%"."""

    def read(value: Any) -> float:
        percent = isinstance(value, str) and value.strip().endswith("%")
        number = _number(value.strip()[:-1]) / 100 if percent else _number(value)
        if not low <= number <= high:
            hint = ' Write 0.05 or "5%" for five per cent.' if high < 1 else ""
            raise InputError(f"Give a number from {low:g} to {high:g}, not {shown(value)}.{hint}")
        return abs(round(float(number), 12))

    return read


def size(high: int) -> Reader:
    """Return a reader of sizes: bytes, or text such as "64 KiB" and "1.5 MB"."""

    def read(value: Any) -> int:
        number = _number(value)
        pattern = rf"({_NUMBER})\s*(?:([kmgt])(i?))?b"
        if isinstance(value, str) and (match := re.fullmatch(pattern, value.strip().lower())):
            power = " kmgt".index(match[2] or " ")
            number = round(float(match[1]) * (1024 if match[3] else 1000) ** power)
        if not 1 <= number <= high or number != int(number):
            raise InputError(
                f'Give a size from 1 B to {human_bytes(high)}, such as 4096, "64 KiB" or "1 MB", '
                f"not {shown(value)}."
            )
        return int(number)

    return read


def choice(known: Collection[str], *, classes: bool = False) -> Reader:
    """Return a reader of one name from a list or, with `classes`, of a FILE.py or module:Class."""

    def read(value: Any) -> str:
        name = text(value)
        if classes and re.fullmatch(r"[\w.]+:\w+|.+\.py(?::\w+)?", name):
            return name
        spellings = {option.replace("_", "-"): str(option) for option in known}
        if (found := spellings.get(name.lower().replace("_", "-"))) is None:
            raise InputError(
                f"There is no {shown(name)}.{suggestion(name, known)} "
                f"Choose from {', '.join(known)}."
            )
        return found

    return read


def text(value: Any) -> str:
    """Read a short string."""
    if not isinstance(value, str) or len(value) > 200:
        raise InputError(f"Give text in quotes, of at most 200 characters, not {shown(value)}.")
    return value.strip()


def flag(value: Any) -> bool:
    """Read true or false."""
    if not isinstance(value, bool):
        raise InputError(f"Give true or false, not {shown(value)}.")
    return value


def ratio(value: Any) -> str:
    """Read a cache size, and keep it exact."""
    return ratio_text(as_ratio(value if type(value) in (int, float) else str(value)))


def rate(value: Any) -> float | None:
    """Read bits a second."""
    return parse_rate(str(value))


def delay(value: Any) -> float:
    """Read a link's delay or jitter, with its unit, and return the seconds."""
    seconds = parse_seconds("It", str(value)[:60])
    if seconds > MAX_DELAY_SECONDS:
        raise InputError(f"Give at most {MAX_DELAY_SECONDS:g} s, not {shown(value)}.")
    return seconds


def user_links(value: Any) -> str:
    """Read "none", or links such as "0=2M" joined with +."""
    links = [link.strip() for link in text(value).split("+")]
    try:
        parse_link(user_links=[link for link in links if link != "none"])
    except InputError as error:
        raise InputError(without_flags(error)) from None
    return "+".join(links)


def without_flags(error: InputError) -> str:
    """Return a message about the demo's flags, with an experiment's settings in their place."""
    return re.sub(r"--(user-link|loss|burst)\b", lambda f: f[1].replace("-", "_"), str(error))


def weakenings(value: Any) -> str:
    """Read "none", or weakenings joined with +."""
    names = set(map(choice(["none", *Weakening]), text(value).split("+"))) - {"none"}
    return "+".join(sorted(names)) or "none"


def _number(value: Any) -> float:
    """Return NaN, which lies in no range, for what is not a number."""
    if isinstance(value, str) and re.fullmatch(_NUMBER, value.strip()):
        return float(value) if "." in value else int(value)
    return value if type(value) in (int, float) else math.nan
