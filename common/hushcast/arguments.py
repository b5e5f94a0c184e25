"""Arguments in the forms that people give them. Any other is an InputError that names it."""

import contextlib
import functools
import inspect
import os
import random
import reprlib
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from numbers import Real
from typing import Any, ParamSpec, TypeAlias, TypeVar, get_args

import numpy as np

from hushcast.arrays import Array, Shape
from hushcast.arrays.reading.parse import as_array
from hushcast.catalog import Catalog
from hushcast.errors import InputError
from hushcast.loading import blaming_user_code, importable_name
from hushcast.planning.ratio import as_ratio, parse_ratio
from hushcast.schemes import Scheme, scheme_name
from hushcast.text import printable

DemandsLike: TypeAlias = Iterable[int | str | None] | Mapping[int, int | str | None] | None
_P = ParamSpec("_P")
_Result = TypeVar("_Result")
_LETTERS = {"K": "users", "N": "files"}


def wrong(name: str, wanted: str, value: object) -> InputError:
    """Return the error for an argument that is not what it must be."""
    return InputError(f"{name} must be {wanted}, not {printable(reprlib.repr(value))}.")


def whole(value: Any, name: str) -> int:
    """Return a whole number of any numeric type as an int. Nothing is rounded.

    >>> whole(3 * 1 / 3, "t")
    1
    """
    if not isinstance(value, bool | np.bool_) and not getattr(value, "ndim", 0):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if (number := int(value)) == value:
                return number
    raise wrong(name, "a whole number", value)


def share(value: object, name: str) -> Fraction | float:
    """Return a share that is given as a number, or as text such as "5%" or "1/3"."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, str):
        with contextlib.suppress(InputError):
            return parse_ratio(value)
    raise wrong(name, 'a share from 0 to 1, such as 0.05, "5%" or "1/20"', value)


def user_number(value: object, users: int, name: str = "user") -> int:
    """Return a user's number, from 0."""
    if not 0 <= (user := whole(value, name)) < users:
        raise wrong(name, f"a user's number, from 0 to {users - 1}", value)
    return user


def keyed(value: Any, name: str) -> Any:
    """Return a pandas Series as a dict by its index, with None where a value is missing.

    Any other value is returned as it is.
    """
    if not (hasattr(value, "isna") and hasattr(value, "items") and value.ndim == 1):
        return value
    if not value.index.is_unique:
        raise InputError(f"The index of {name} repeats a label. Give each one once.")
    pairs = zip(value.items(), value.isna(), strict=True)
    return {key: None if missing else item for (key, item), missing in pairs}


def named_scheme(scheme: object) -> str:
    """Return the name under which every process finds a scheme."""
    if isinstance(scheme, str | os.PathLike):
        return importable_name(os.fspath(scheme), "scheme")
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        return scheme_name(scheme)
    raise wrong("scheme", "a name, a file's path or a subclass of Scheme", scheme)


def demand_numbers(
    demands: DemandsLike, users: int, catalog: Catalog, seed: int | None, active: int
) -> tuple[int | None, ...]:
    """Return each user's file as a number, or None for a user who is absent.

    Random demands come from `active` of the users.
    """
    files = range(len(catalog))
    if demands is None or (isinstance(demands, str) and demands == "random"):
        chooser = random.Random(seed)
        distinct = active <= len(files)
        drawn = chooser.sample(files, active) if distinct else chooser.choices(files, k=active)
        by_user = dict(zip(sorted(chooser.sample(range(users), active)), drawn, strict=True))
        return tuple(map(by_user.get, range(users)))
    if getattr(demands, "ndim", 1) != 1:
        raise wrong("demands", "a list with a file for each user, or a dict by user", demands)
    if isinstance(demands := keyed(demands, "demands"), Mapping):
        given = {user_number(k, users, "Each key of demands"): d for k, d in demands.items()}
        demands = map(given.get, range(users))
    if isinstance(demands, set | frozenset) or not isinstance(demands, Iterable):
        raise wrong("demands", "a list with a file for each user, or a dict by user", demands)
    if isinstance(demands, str) and len(demands) > 1 and demands in catalog.names:
        raise wrong("demands", "a list with a file for each user", demands)
    listed = list(islice(demands, 10 * users))
    if len(listed) != users:
        count = f"{len(listed)}{' or more' * (len(listed) == 10 * users)}"
        raise InputError(f"{users} users need {users} demands, not {count}.")
    numbers = tuple(_file_number(d, catalog, f"demands[{k}]") for k, d in enumerate(listed))
    if all(number is None for number in numbers):
        raise InputError(
            "A round needs at least one user who asks for a file, and demands has none."
        )
    return numbers


def _file_number(demand: object, catalog: Catalog, name: str) -> int | None:
    if demand is None:
        return None
    if isinstance(demand, str | os.PathLike):
        return catalog.find(os.fspath(demand), f"{name}: the library")
    if not 0 <= (number := whole(demand, name)) < len(catalog):
        raise wrong(name, f"a file's name, or its number from 0 to {len(catalog) - 1}", demand)
    return number


def converted(name: str, annotation: Any, value: Any) -> object:
    """Return an argument in the form that the code behind a public call expects."""
    if value is None and annotation in (int | None, Array | None, Fraction | float | str | None):
        return None
    if annotation in (int, int | None):
        return whole(value, name)
    if getattr(annotation, "__bound__", annotation) in (Array, Array | None):
        return as_array(value, name=name)
    if name == "memory":
        ratio = value if isinstance(value, str) else share(value, name)
        return ratio if str in get_args(annotation) else as_ratio(ratio)
    if name == "kind" and value not in ("pda", "spda", None):
        raise wrong(name, "'pda' or 'spda'", value)
    if name == "scheme":
        return named_scheme(value)
    if annotation in (str, Shape) and not isinstance(value, annotation):
        raise wrong(name, "a string" if annotation is str else "an array's shape", value)
    return value


def checking_arguments(function: Callable[_P, _Result]) -> Callable[_P, _Result]:
    """Return `function` as `hushcast` exports it, with each argument `converted` by its type.

    It also takes the paper's letters, K for `users` and N for `files`.
    """
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _Result:
        for letter, name in _LETTERS.items():
            if letter in kwargs and name in signature.parameters and name not in kwargs:
                kwargs[name] = kwargs.pop(letter)
        if "library" in signature.parameters and (given := {"N", "files"} & kwargs.keys()):
            raise InputError(
                f"{function.__name__} takes no {min(given)}. Give the number of files, or the "
                f"files themselves, as library: {function.__name__}(library=6, users=4)."
            )
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            bound.arguments[name] = converted(name, signature.parameters[name].annotation, value)
        with blaming_user_code():
            return function(*bound.args, **bound.kwargs)

    call.__module__ = "hushcast"  # where pickle finds it
    return call
