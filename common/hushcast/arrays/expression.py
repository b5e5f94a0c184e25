"""Reading an expression such as `stretch(a(2,5),16)` as an array. Nothing in it is run as code.

expression = call { "*" call }
call       = name "(" argument { "," argument } ")"
argument   = number | expression
"""

import difflib
import re
import unicodedata
from collections.abc import Callable
from typing import NoReturn

from hushcast.arrays import construction
from hushcast.arrays.array import Array
from hushcast.arrays.construction import Construction
from hushcast.arrays.shape import check_fits
from hushcast.errors import InputError
from hushcast.text import printable, suggestion

_LONGEST = 400
_ARRAY = "ARRAY"
_TOKEN = re.compile(r"[a-z_]+|-?[0-9]+(?:\.[0-9]*)?|\S")
_CALLS: dict[str, tuple[Callable[..., Construction], tuple[str, ...]]] = {
    "paper": (construction.paper, ("K", "t")),
    "mn": (construction.mn, ("K", "t")),
    "a": (construction.family_a, ("q", "m")),
    "b": (construction.family_b, ("q", "m")),
    "subsets": (construction.subsets, ("n", "a", "b", "overlap")),
    "grid": (construction.grid, ("q", "m")),
    "orthogonal": (construction.orthogonal, ("q", "m", "t")),
    "stretch": (construction.stretch, (_ARRAY, "K")),
    "fit": (construction.fit, (_ARRAY, "K")),
    "lift": (construction.lift, (_ARRAY,)),
}


def build_array(text: str) -> Array:
    """Return the array that an expression names. Every size is checked before any is built.

    Args:
        text: One of `paper(K,t)`, `mn(K,t)`, `a(q,m)`, `b(q,m)`, `subsets(n,a,b,overlap)`,
            `grid(q,m)` and `orthogonal(q,m,t)`; or, of other expressions X and Y, the product
            `X*Y`, `stretch(X,K)`, `fit(X,K)` or `lift(X)`. Case and spaces do not matter.

    Raises:
        InputError: The text is no expression, a parameter is out of range, or an array in it is
            too large.

    >>> build_array("mn(2, 1) * a(2, 8)")
    <(36,512,384,256) PDA: mn(2,1)*a(2,8)>
    """
    if len(text) > _LONGEST:
        raise InputError(f"An array expression has at most {_LONGEST} characters.")
    parser = _Parser(text)
    whole = parser.expression()
    parser.expect("")
    return whole.build()


def advice_on_name(text: str) -> str:
    """Return a sentence on how to build the array that a missing file's name may mean, or nothing.

    Args:
        text: What was given as a file's name.
    """
    name = re.fullmatch(r"([a-z]+)(?: ?\(.*\))?", text.lower())
    if not (name and (near := difflib.get_close_matches(name[1], _CALLS, n=1, cutoff=0.75))):
        return ""
    form = _form(near[0])
    return (
        f" To build that array, use `hushcast array --family '{form}' --out FILE` (in Python, "
        f"build_array('{form}')), with your numbers."
    )


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        plain = unicodedata.normalize("NFKC", text).lower().replace("×", "*").replace("⊗", "*")
        self._tokens = ["", *reversed(_TOKEN.findall(plain))]  # the next one is last

    def expression(self) -> Construction:
        whole = self._call()
        while self._tokens[-1] == "*":
            self._tokens.pop()
            whole = _within_limits(construction.product(whole, self._call()))
        return whole

    def expect(self, token: str, hint: str = "") -> None:
        if self._tokens[-1] != token:
            self._fail(f"'{token}'" if token else "'*' or the end", hint)
        self._tokens.pop()

    def _call(self) -> Construction:
        if self._tokens[-1] not in _CALLS:
            forms = ", ".join(map(_form, _CALLS))
            self._fail("a name", f"{suggestion(self._tokens[-1], _CALLS)} The forms are {forms}.")
        name = self._tokens.pop()
        make, parameters = _CALLS[name]
        hint = f" Write {_form(name)}."
        arguments: list[Construction | int] = []
        for parameter in parameters:
            self.expect("," if arguments else "(", hint)
            arguments.append(self.expression() if parameter == _ARRAY else self._number(hint))
        self.expect(")", hint)
        return _within_limits(make(*arguments))

    def _number(self, hint: str) -> int:
        if not re.fullmatch("-?[0-9]+", self._tokens[-1]):
            self._fail("a whole number", hint)
        return int(self._tokens.pop())

    def _fail(self, wanted: str, hint: str) -> NoReturn:
        found = f"'{printable(self._tokens[-1])}'" if self._tokens[-1] else "the end"
        raise InputError(
            f"Cannot read '{printable(self._text)}' as an array: expected {wanted}, but found "
            f"{found}.{hint}"
        )


def _form(name: str) -> str:
    return f"{name}({','.join(_CALLS[name][1])})"


def _within_limits(made: Construction) -> Construction:
    check_fits(made.text, made.shape)
    return made
