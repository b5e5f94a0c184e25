"""Users' text, made safe to show, and the few formats that every party prints."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

# Controls, surrogates, line separators and format marks (which can reverse a line).
_UNSAFE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
_ESCAPE = re.compile(r"\\(?:[\\nrt]|x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})")


def printable(text: str) -> str:
    r"""Return `text` with every character that a terminal would obey written as an escape.

    >>> print(printable("café\x1b[2J"))
    café\x1b[2J
    """
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNSAFE else char for char in text
    )


def escaped(text: str, *, ascii_only: bool = False) -> str:
    r"""Return `text` if it is plain to see and to copy, or else a form that `unescaped` undoes.

    >>> print(escaped(r"a\b"), escaped("a\\b "), escaped("café", ascii_only=True))
    a\b a\\b\x20 caf\xe9
    """

    def spell(place: int, char: str) -> str:
        if char.isspace() and place in (0, len(text) - 1):
            return r"\x20" if char == " " else ascii(char)[1:-1]
        return ascii(char)[1:-1] if ascii_only and not char.isascii() else printable(char)

    if text.isascii() and text.isprintable() and text == text.strip():
        return text
    spelled = [spell(place, char) for place, char in enumerate(text)]
    if "".join(spelled) == text:
        return text
    return "".join(r"\\" if part == "\\" else part for part in spelled)


def unescaped(text: str) -> str:
    """Return `text` with its escapes read. Any other backslash stays."""
    return _ESCAPE.sub(lambda match: match[0].encode().decode("unicode_escape"), text)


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
