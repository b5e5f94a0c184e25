"""Imports a researcher's own class by name."""

import importlib
from collections.abc import Collection

from hushcast.errors import InputError
from hushcast.text import printable, suggestion


def load_named(name: str, what: str, built_in: Collection[str]) -> object:
    """Return what `module:Class` names. `what` and the built-in names are for the errors.

    Args:
        name: The name as the user gave it.
        what: The kind of thing, such as "scheme".
        built_in: The names that need no import.

    Raises:
        InputError: The name is unknown or cannot be imported.
    """
    module, _, attribute = name.partition(":")
    if not (module and attribute):
        raise InputError(
            f"There is no {what} '{printable(name)}'.{suggestion(name, built_in)} "
            f"Choose from {', '.join(built_in)}, or name your own as module:Class."
        )
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, SyntaxError) as error:
        raise InputError(
            f"Cannot load the {what} '{printable(name)}': {error}. Is its folder on PYTHONPATH?"
        ) from error
