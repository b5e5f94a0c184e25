"""What a packet is called: A4 is packet 4 of file A, and A'4 the same in a design's second part."""

import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

XOR = " ⊕ "
_FILE_LETTERS = "ABCDEFGHIJKLMNOPQRS"  # the later letters name other things
_NAME = re.compile(r"\b([A-Z])('*)(?:([0-9]{1,9})|\[([0-9]{1,9}),([0-9]{1,9})\])")


class Other(IntEnum):
    """A packet that is no file's, by its letter. Its value sorts it before the files."""

    X = -5
    """A signal."""
    Y = -4
    """A packet from a user's own channel."""
    V = -3
    """A user's key that belongs to no signal."""
    Z = -2
    """A user's key, where it is more than a pad."""
    T = -1
    """A signal's pad."""


class Symbol(NamedTuple):
    """One packet of one part. `owner` is a file's number or an `Other`."""

    owner: int
    number: int


def file_symbols(names: Sequence[str]) -> list[str]:
    """Return a short name for each file: its own if all are letters, or else one by its place.

    >>> file_symbols(["b", "a"]), file_symbols(["x.png", "y.png"]), file_symbols([""] * 20)[-1]
    (['B', 'A'], ['A', 'B'], 'W19')
    """
    own = [name.upper() for name in names]
    if len(set(own).intersection(_FILE_LETTERS)) == len(names):
        return own
    if len(names) <= len(_FILE_LETTERS):
        return list(_FILE_LETTERS[: len(names)])
    return [f"W{file}" for file in range(len(names))]


def name_of(symbol: Symbol, files: Sequence[str], part: int) -> str:
    """Return a packet's name. `files` are the `file_symbols`.

    >>> name_of(Symbol(Other.T, 2), "AB", 0), name_of(Symbol(1, 4), ["W0", "W1"], 1)
    ('T2', "W'[1,4]")
    """
    letter = Other(symbol.owner).name if symbol.owner < 0 else files[symbol.owner]
    primes = "'" * part
    if len(letter) > 1:
        return f"W{primes}[{symbol.owner},{symbol.number}]"
    return f"{letter}{primes}{symbol.number}"


def symbol_of(name: str, files: Sequence[str]) -> tuple[Symbol, int] | None:
    """Return the packet and the part that `name_of` gives this name, if any."""
    if not (found := _NAME.fullmatch(name)):
        return None
    letter, primes, number, file, within = found.groups()
    letter += file or ""
    if letter in Other.__members__:
        return Symbol(Other[letter], int(number)), len(primes)
    if letter in files:
        return Symbol(files.index(letter), int(number or within)), len(primes)
    return None


def in_latex(formula: str) -> str:
    r"""Return names and XORs for LaTeX's math mode.

    >>> print(in_latex("X'0 = T'0 ⊕ W'[20,4]"))
    X'_{0} = T'_{0} \oplus W'_{20,4}
    """
    lowered = _NAME.sub(lambda n: f"{n[1]}{n[2]}_{{{n[3] or f'{n[4]},{n[5]}'}}}", formula)
    return lowered.replace(XOR, r" \oplus ")
