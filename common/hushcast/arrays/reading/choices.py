"""What a caller can say about an array that its text leaves open."""

from dataclasses import dataclass
from numbers import Integral

from hushcast.errors import InputError

_LABELS = ("none", "rows", "columns", "both")


@dataclass(frozen=True)
class Choices:
    """The keywords of `parse_array`, each of which is also a flag of `hushcast array`."""

    pick: int | None = None
    transpose: bool = False
    star: str | int | None = None
    labels: str | None = None
    any_names: bool = False
    as_written: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.pick, Integral | None):
            raise InputError(f"pick must be a whole number, from 1, not {self.pick!r}.")
        if not isinstance(self.star, str | Integral | None):
            raise InputError(f"star must be a cell's text, such as 'o' or 0, not {self.star!r}.")
        if self.labels not in (None, *_LABELS):
            raise InputError(f"labels must be one of {', '.join(_LABELS)}, not {self.labels!r}.")
        for name in ("transpose", "any_names", "as_written"):
            if (value := getattr(self, name)) not in (True, False, None):
                raise InputError(f"{name} must be True or False, not {value!r}.")


def flag(name: str, value: str = "") -> str:
    """Return how a message names a choice, for the command and for Python.

    >>> flag("labels", "rows")
    "`hushcast array FILE --labels rows` (in Python, labels='rows')"
    """
    option = f"--{name.replace('_', '-')} {value}".strip()
    keyword = "True" if not value else value if name == "pick" else repr(value)
    return f"`hushcast array FILE {option}` (in Python, {name}={keyword})"
