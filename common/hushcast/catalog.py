"""The catalog: the names, sizes and SHA-256 digests of the library, which every user knows."""

import contextlib
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from hushcast import limits
from hushcast.errors import InputError
from hushcast.text import escaped, printable, suggestion, unescaped

_ESCAPED = "././"
"""Marks an escaped name that is, letter for letter, the true name of another file."""


@dataclass(frozen=True)
class Catalog:
    """File n is `names[n]`. A name is a relative path with `/` that cannot leave its folder.

    Args:
        names: Each file's name.
        sizes: Each file's length in bytes.
        digests: Each file's SHA-256.
    """

    names: tuple[str, ...]
    sizes: tuple[int, ...]
    digests: tuple[bytes, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.names) <= limits.MAX_FILES:
            raise InputError(f"A library has 1 to {limits.MAX_FILES:,} files, not {len(self):,}.")
        if not len(self._numbers) == len(self.names) == len(self.sizes) == len(self.digests):
            raise InputError("A catalog needs one distinct name, size and digest for each file.")
        for name, size in zip(self.names, self.sizes, strict=True):
            check_file(name, size)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    def listed(self, *, ascii_only: bool = False) -> list[str]:
        r"""Return the names in forms that can be told apart, copied, and given to `find`.

        Args:
            ascii_only: Whether to escape every character outside ASCII.

        >>> print(*Catalog(("-a", "b\n"), (1, 1), (b"", b"")).listed())
        ./-a b\n
        """
        alike = Counter(map(_composed, self.names))
        forms = []
        for name in self.names:
            twin = name != _composed(name) and alike[_composed(name)] > 1
            form = escaped(name, ascii_only=ascii_only or twin)
            if form != name and form in self._numbers:
                form = _ESCAPED + form
            forms.append(f"./{form}" if form.startswith("-") else form)
        return forms

    def find(self, name: str, owner: str = "The library") -> int:
        """Return a file's number, from its name or its listed form, however accents are composed.

        Args:
            name: The name as the user gave it.
            owner: What the error calls the library if it has no such file.

        >>> Catalog(("a.txt", "b.txt"), (1, 1), (b"", b"")).find("./b.txt")
        1
        """
        with contextlib.suppress(UnicodeError):  # Arguments arrive so in an ASCII locale.
            name = name.encode(errors="surrogateescape").decode()
        tidy = name.removeprefix("./")
        readings = [tidy, unescaped(tidy)]
        if name.startswith(_ESCAPED):
            readings = [unescaped(name.removeprefix(_ESCAPED))]
        for reading in readings:
            if reading in self._numbers:
                return self._numbers[reading]
        for reading in map(_composed, readings):
            for number, known in enumerate(self.names):
                if _composed(known) == reading:
                    return number
        nested = [known for known in self.names if known.endswith(f"/{tidy}")]
        hint = (
            f" Did you mean '{printable(nested[0])}'?" if nested else suggestion(name, self.names)
        )
        hint = hint or f" Its names look like '{printable(self.names[0])}'."
        raise InputError(f"{owner} has no file '{printable(name[:200])}'.{hint}")


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def check_file(name: str, size: int) -> None:
    """Refuse a name that is not a plain relative path in UTF-8, or a size past the limit."""
    problem = None
    if any("\ud800" <= char <= "\udfff" for char in name):
        problem = "its name is not valid UTF-8. Rename it"
    elif len(name.encode()) > limits.MAX_NAME_BYTES:
        problem = f"its name passes the limit of {limits.MAX_NAME_BYTES:,} bytes"
    elif "\0" in name or not {"", ".", ".."}.isdisjoint(name.split("/")):
        problem = "its name is not a plain relative path"
    elif not 0 <= size <= limits.MAX_FILE_BYTES:
        problem = "its size passes the limit of 1 TiB"
    if problem:
        raise InputError(f"Cannot use the file '{printable(name[:200])}': {problem}.")
