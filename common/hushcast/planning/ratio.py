"""A cache size, as people write it."""

import math
import re
import unicodedata
from fractions import Fraction

from hushcast.errors import InputError
from hushcast.text import printable

_NUMBER = r"(?:[0-9]{1,20}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:e[-+]?[0-9]{1,2})?"
_RATIO = re.compile(rf"\+?({_NUMBER})\s*(?:(%)|/\s*({_NUMBER}))?")
_SIMPLE = 10**6
_FLOAT_ERROR = Fraction(1, 10**15)


def parse_ratio(text: str) -> Fraction:
    """Return the share of the library, from 0 to 1, that `text` names.

    Args:
        text: A decimal, a percentage or a fraction.

    Raises:
        InputError: The text names no share from 0 to 1.

    >>> [str(parse_ratio(text)) for text in ("0.3", "30%", "1/3", "0,3")]
    ['3/10', '3/10', '1/3', '3/10']
    """
    plain = unicodedata.normalize("NFKC", text).strip().lower()
    match = _RATIO.fullmatch(plain.replace(",", ".").replace("\N{FRACTION SLASH}", "/"))
    divisor = (100 if match[2] else Fraction(match[3] or 1)) if match else 0
    if not match or not divisor:
        raise InputError(
            f"'{printable(text[:60])}' is not a cache size. Give the share of the library that a "
            "user stores, from 0 to 1, as 0.3, 30% or 1/3."
        )
    ratio = Fraction(match[1]) / divisor
    if ratio > 1:
        hint = f" Did you mean {plain}%?" if divisor == 1 and ratio <= 100 else ""
        raise InputError(f"A cache holds from 0 to 1 of the library, not {plain}.{hint}")
    # A float that was printed in full, such as 0.6666666666666666, stands for its fraction.
    simple = ratio.limit_denominator(_SIMPLE)
    return simple if abs(simple - ratio) < _FLOAT_ERROR else ratio


def as_ratio(memory: Fraction | float | str) -> Fraction:
    """Return `memory` as an exact ratio, whichever way the caller gave it.

    Args:
        memory: M/N, the share of the library that a user stores, as 0.3, "30%" or "1/3".

    Raises:
        InputError: It is no share from 0 to 1.
    """
    if isinstance(memory, str):
        return parse_ratio(memory)
    if not 0 <= memory <= 1:
        raise InputError(f"A cache holds from 0 to 1 of the library, not {memory}.")
    return memory if isinstance(memory, Fraction) else parse_ratio(f"{math.fabs(memory):.17f}")


def ratio_text(ratio: Fraction) -> str:
    """Return text that `parse_ratio` reads back as `ratio`.

    Args:
        ratio: A share from 0 to 1.

    >>> ratio_text(Fraction(67, 100)), ratio_text(Fraction(2, 3))
    ('0.67', '2/3')
    """
    decimal = f"{float(ratio):.6f}".rstrip("0").rstrip(".")
    return decimal if Fraction(decimal) == ratio else str(ratio)
