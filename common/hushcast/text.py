"""Users' text, made safe to show, and the few formats that every party prints."""

import difflib
import unicodedata
from collections.abc import Iterable

# Controls, surrogates, line separators and format marks (which can reverse a line).
_UNSAFE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})


def printable(text: str) -> str:
    r"""Return `text` with every character that a terminal would obey written as an escape.

    >>> print(printable("café\x1b[2J"))
    café\x1b[2J
    """
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNSAFE else char for char in text
    )


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence naming the known word nearest to `word`, or nothing if none is near.

    >>> suggestion("usres", ["users", "files"])
    " Did you mean 'users'?"
    """
    nearest = difflib.get_close_matches(word[:300], list(known), n=1, cutoff=0.5)
    return f" Did you mean '{printable(nearest[0])}'?" if nearest else ""


def human_bytes(count: float) -> str:
    """Return a byte count in binary units.

    >>> human_bytes(1536)
    '1.5 KiB'
    """
    for unit in ("B", "KiB", "MiB", "GiB"):
        if abs(count) < 1024:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1024
    return f"{count:.1f} TiB"
