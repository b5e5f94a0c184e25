"""Checks what a researcher's own hooks take and return, where they are called.

Unchecked, a forgotten `return` fails later, inside Hushcast, with no line of the scheme in sight.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from hushcast.arrays.candidates import ArraySpec
from hushcast.errors import InputError
from hushcast.recipe import Recipe
from hushcast.schemes.dimensions import Dimensions
from hushcast.text import printable

_Rule = tuple[str, Callable[[Any], bool]]
"""What a hook must return: in words, and as a test."""


def _a(words: str, kind: type) -> _Rule:
    return words, lambda value: isinstance(value, kind)


def _array_and(words: str, kind: type) -> _Rule:
    def holds(value: Any) -> bool:
        pair = isinstance(value, Sequence) and len(value) == 2
        return pair and isinstance(value[0], np.ndarray) and isinstance(value[1], kind)

    return words, holds


_NOTES = _a("a dict of NumPy arrays, or {}", Mapping)
_RECIPE = _a("a Recipe", Recipe)
_WHOLE: _Rule = "a whole number", lambda v: isinstance(v, Integral) or hasattr(v, "__index__")
_RULES: dict[str, _Rule] = {
    **dict.fromkeys(("place", "draw", "message"), _NOTES),
    **dict.fromkeys(("sums", "key_terms", "extra_keys", "direct", "decode"), _RECIPE),
    **dict.fromkeys(("column", "columns_for", "signal_count", "cached_count"), _WHOLE),
    **dict.fromkeys(("sum_count", "direct_count", "header_bytes"), _WHOLE),
    **dict.fromkeys(("__init__", "check", "check_limits", "falls_back"), _a("anything", object)),
    "cache": _array_and("a NumPy array of places and a dict of notes", Mapping),
    "encode": _array_and("a NumPy array of headers and a Recipe", Recipe),
    "signals_of": _a("a NumPy array of signals", Iterable),
    "dimensions_on": _a("a Dimensions", Dimensions),
    "array_at": _a("an ArraySpec", ArraySpec),
    "arrays_within": _a("a list of ArraySpec", Iterable),
    "for_active": _a("a subclass of Scheme", type),
    "memory_ratio": ("a Fraction", lambda value: value is not None),
    "promises": _a("a set of guarantees", Iterable),
}


def check_hooks(scheme: type) -> None:
    """Put a check around each hook that a class defines, unless the code is Hushcast's own.

    Args:
        scheme: A subclass of `Scheme` that is being made.
    """
    for name in _RULES.keys() & vars(scheme).keys():
        hook = vars(scheme)[name]
        if isinstance(hook, classmethod) and _is_foreign(hook.__func__):
            setattr(scheme, name, classmethod(_checked(hook.__func__, name)))
        elif type(hook) is property and hook.fget and _is_foreign(hook.fget):
            setattr(scheme, name, hook.getter(_checked(hook.fget, name)))
        elif _is_foreign(hook):
            setattr(scheme, name, _checked(hook, name))


def check_complete(scheme: type) -> None:
    """Refuse a class that is still abstract.

    Args:
        scheme: A subclass of `Scheme` that is about to run.

    Raises:
        InputError: It lacks a method that every scheme needs.
    """
    if missing := sorted(getattr(scheme, "__abstractmethods__", ())):
        raise InputError(f"The scheme {scheme.__name__} must define {' and '.join(missing)}.")


def _is_foreign(hook: object) -> bool:
    return inspect.isfunction(hook) and not str(hook.__module__).startswith("hushcast.")


def _checked(hook: Callable[..., Any], name: str) -> Callable[..., Any]:
    words, holds = _RULES[name]
    code = inspect.unwrap(hook).__code__
    place = printable(f"{code.co_filename}, line {code.co_firstlineno}, in {name}")

    @functools.wraps(hook)
    def checked(*args: Any, **kwargs: Any) -> Any:
        try:
            result = hook(*args, **kwargs)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:  # from inside the hook
                raise
            raise InputError(
                f"{place}: {error}. Give it the parameters of Scheme.{name}."
            ) from None
        if not holds(result):
            raise InputError(f"{place}: It returned {_kind(result)}, and must return {words}.")
        return result

    return checked


def _kind(value: object) -> str:
    if isinstance(value, tuple) and len(value) < 5:
        return f"({', '.join(map(_kind, value))})"
    return "None" if value is None else type(value).__name__
