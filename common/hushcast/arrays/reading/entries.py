"""What the text of one cell means."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache


class Mark(Enum):
    """A cell that names no signal."""

    STAR = "star"
    EMPTY = "empty"
    WORD = "word"

    __hash__ = object.__hash__  # Enum's own is written in Python, and runs once a cell


@dataclass(frozen=True, order=True)
class Name:
    """A signal named by a set, such as {0,1}, by a vector, such as (1,0), or by a list, such as
    [1,0], which could be either.
    """

    parts: tuple[int, ...]
    brackets: str

    def __str__(self) -> str:
        return self.brackets[0] + ",".join(map(str, self.parts)) + self.brackets[1]


Entry = int | Name | str | Mark
"""A string is any other name of a signal, such as b or (0,1)_2. Only `names` makes one."""

ASTERISKS = "*\u2217\u2605\u2606\u22c6\u2731\u2733\u204e\u2b50"

_STARS = {
    *ASTERISKS,
    *"x\u00d7-\u2013\u2014\u2212._\u00b7\u2022",  # crosses, dashes and dots
    *("star", "ast", "null", "none", "nan", "na", "n/a", "#n/a", "<na>"),
    *("nothing", "missing", "nil", "\\[star]", "[]"),
}
_COMMAND_STARS = re.compile(r"\^?\\(?:ast|star|bigstar|\*|times|textasteriskcentered|cdot|bullet)")
# Also 5.0 and 5,0 from spreadsheets, and 5.000e+00 from numpy.savetxt.
_WHOLE = re.compile(r"[-+]?[0-9]{1,9}(?:[.,]0*)?|[-+]?[0-9](?:[.,][0-9]{1,20})?e\+?0?[0-8]")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:[,' ][0-9]{3}){1,2}")
_LIST = re.compile(r"[0-9]{1,9}(?:[,; ]+[0-9]{1,9})*")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\ufe0f$"))
_LABEL = re.compile(r"[A-Za-z]++[_ ]?[0-9]+")  # spares the long way
_LONGEST = 20_000
_QUOTES = "\"'`\u2018\u2019\u201c\u201d"
# NFKC alone would turn 1² into 12.
_RAISED = re.compile("[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_LOWERED = re.compile("[\u2080-\u2089]+")
_WRAPPED = re.compile(
    r"(?:np|numpy)\.(?:u?int[0-9]*|float[0-9]*|str_)\((.*)\)|float\((.*)\)"
    r"|(?:np|numpy|math|pd)\.(\w+)|\{\[(.*)\]\}|\{('.*')\}|\*\*([^*]+)\*\*"
)
_SET_CALL = re.compile(r"(?:frozen)?set\([\[{(](.*)[\]})]\)")


def entry(text: str) -> Entry:
    r"""Return the meaning of a cell.

    >>> entry("7.0"), entry(r"$\ast$"), str(entry(r"\{1, 0\}")), entry("user 3")
    (7, <Mark.STAR: 'star'>, '{0,1}', <Mark.WORD: 'word'>)
    """
    if text.isascii() and text.isdigit() and len(text) < 10:
        return int(text)
    if _LABEL.fullmatch(text):
        return Mark.WORD
    return _spelled_out(text) if len(text) <= _LONGEST else Mark.WORD


def shown(text: str) -> str:
    """Return a cell's text, short and safe enough for a message."""
    short = text if len(text) <= 40 else f"{text[:37]}..."
    if short.isprintable():
        return short
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in short)


def plain(text: str) -> str:
    """Return a cell's text without the quotes and wrappers that a program puts round it.

    >>> plain("np.int64(3)"), plain("{'*'}"), plain("a₁"), plain("b'")
    ('3', '*', 'a_1', "b'")
    """
    if not text.isascii():
        text = _LOWERED.sub(r"_\g<0>", _RAISED.sub(r"^\g<0>", text))
        text = unicodedata.normalize("NFKC", text)
    text = text.translate(_INVISIBLE).strip().removeprefix("=")
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[wrapped.lastindex or 0]
    if members := _SET_CALL.fullmatch(text):
        text = f"{{{members[1]}}}"
    if text.startswith(tuple(_QUOTES)):  # one at the end alone is a prime
        text = text.strip(_QUOTES)
    return text.strip().replace("\\{", "{").replace("\\}", "}")


@lru_cache(maxsize=4096)
def _spelled_out(text: str) -> Entry:
    text = plain(text).lower()
    if not text:
        return Mark.EMPTY
    if text in _STARS or _COMMAND_STARS.fullmatch(text):
        return Mark.STAR
    text = text.replace("\u2212", "-")
    if _THOUSANDS.fullmatch(text):
        return int(re.sub("[,' ]", "", text))
    if _WHOLE.fullmatch(text):
        number = float(text.replace(",", "."))
        if number == -1:
            return Mark.STAR
        return int(number) if number >= 0 and number.is_integer() else Mark.WORD
    brackets = text[0] + text[-1]
    if brackets in ("{}", "()", "[]"):
        text = text[1:-1].strip()
    elif "," not in text:
        return Mark.WORD
    if not _LIST.fullmatch(text):
        return Mark.WORD
    parts = [int(part) for part in re.findall("[0-9]+", text)]
    if brackets == "{}":
        return Name(tuple(sorted(parts)), "{}")
    return Name(tuple(parts), "()" if brackets == "()" else "[]")
