"""What `audit` and `exact_audit` take, in the forms that people try."""

from collections.abc import Iterable

import numpy as np

from hushcast.api import DesignOptions
from hushcast.design import Design
from hushcast.errors import InputError
from hushcast.limits import MAX_FILES
from hushcast.schemes import Scheme
from hushcast.simulation import Simulation
from hushcast.text import printable

Audited = Design | DesignOptions | Simulation | str | type[Scheme]


def refuse(name: str, wanted: str, value: object) -> InputError:
    """Return the error for an argument that is not what was wanted."""
    return InputError(f"{name} must be {wanted}, not {printable(repr(value)[:60])}.")


def whole(name: str, value: object, low: int, high: int) -> int:
    """Return a whole number in a range, which may be written as 1e3."""
    number = value.item() if isinstance(value, np.generic) else value
    if isinstance(number, int | float) and low <= number <= high and number == int(number):
        return int(number)
    raise refuse(name, f"a whole number from {low:,} to {high:,}", value)


def as_list(asked: object) -> list[object]:
    """Return several things, one thing or None as a list."""
    if isinstance(asked, Iterable) and not isinstance(asked, str):
        return list(asked)
    return [] if asked is None else [asked]


def check_callbacks(**callbacks: object) -> None:
    """Refuse what cannot be called."""
    for name, callback in callbacks.items():
        if not callable(callback):
            raise refuse(name, "a function", callback)


def design_and_files(design: object, files: object, users: int) -> tuple[Design, int]:
    """Return what to audit. A scheme or options get `users`, and a simulation has its own files."""
    if isinstance(design, Simulation):
        return design_and_files(design.codec.design, design.codec.files, users)
    count = whole("files", files, 1, MAX_FILES)
    if isinstance(design, str) or (isinstance(design, type) and issubclass(design, Scheme)):
        design = DesignOptions(design)
    if isinstance(design, DesignOptions):
        design = design.design(design.array.users if design.array else users, count)
    if not isinstance(design, Design):
        raise refuse("design", "what make_design or simulate returned, or a scheme", design)
    if design.users < 2 or count < 2:
        raise InputError("An audit needs at least 2 users and 2 files, or nothing is secret.")
    return design, count
