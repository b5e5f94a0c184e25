"""Every public call documents its arguments, and returns types that are public too."""

import dataclasses
import enum
import inspect
import re
import sys
import typing
from functools import cached_property

from tools.site.reference import public_modules, public_names

PUBLIC = dict(item for module in public_modules() for item in public_names(module).items())
INTERNAL = {"Simulation.codec", "Round.transcript"}
"""docs/compatibility.md says so."""
WITHOUT_ARGS = set()
"""Known gaps: these have no `Args:` section. Remove a name once it has one, and add none."""
HIDDEN_RESULTS = {"Public.readers"}
"""A known gap: it returns a class that is not exported."""


def ours(thing):
    return getattr(thing, "__module__", "").startswith("hushcast")


def members(kind):
    """Yield the name and the function of each public method and property."""
    for name in dir(kind):
        found = inspect.getattr_static(kind, name)
        found = found.func if isinstance(found, cached_property) else found
        found = getattr(found, "fget", None) or getattr(found, "__func__", found)
        if not name.startswith("_") and inspect.isfunction(found) and ours(found):
            yield name, found


def described(docstrings):
    sections = re.findall(r"^Args:\n((?: .*\n?)+)", "\n\n".join(filter(None, docstrings)), re.M)
    return set(re.findall(r"^    \**(\w+): \S", "".join(sections), re.M))


def undocumented(function, *docstrings):
    names = set(inspect.signature(function).parameters) - {"self", "cls"}
    return sorted(name for name in names - described(docstrings) if not name.startswith("_"))


def gaps(label, thing):
    """Yield each call of a function or a class, with the arguments that it leaves undescribed."""
    if not inspect.isclass(thing):
        if callable(thing) and ours(thing):
            yield label, undocumented(thing, inspect.getdoc(thing))
        return
    if inspect.isfunction(thing.__init__) and not issubclass(thing, enum.Enum):
        docs = [inspect.getdoc(one) for one in (*thing.__mro__, thing.__init__)]
        yield label, undocumented(thing.__init__, *docs)
    for name, function in members(thing):
        # An override may rely on the hook's own docstring.
        docs = [inspect.getdoc(getattr(base, name, None)) for base in thing.__mro__]
        yield f"{label}.{name}", undocumented(function, *docs)


def classes_in(hint):
    origin = typing.get_origin(hint) or hint
    if inspect.isclass(origin) and ours(origin):
        yield origin
    for argument in typing.get_args(hint):
        yield from classes_in(argument)


def results(label, thing):
    """Yield the annotation of each result and field."""
    if inspect.isfunction(thing):
        hint = thing.__annotations__.get("return")
        scope = PUBLIC | vars(sys.modules[thing.__module__])
        yield label, eval(hint, scope) if isinstance(hint, str) else hint
    elif inspect.isclass(thing):
        for name, function in members(thing):
            yield from results(f"{label}.{name}", function)
        for field in dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ():
            if not field.name.startswith("_"):
                yield f"{label}.{field.name}", field.type


def test_every_argument_is_documented():
    found = {call: names for item in PUBLIC.items() for call, names in gaps(*item) if names}
    assert not {call: names for call, names in found.items() if call not in WITHOUT_ARGS}


def test_an_undocumented_argument_is_found():
    def call(told, untold):
        """Do nothing with `untold`.

        Args:
            told: This one is described.
        """

    assert undocumented(call, inspect.getdoc(call)) == ["untold"]


def test_what_public_calls_return_is_public():
    hidden = {
        f"{call} gives {kind.__module__}.{kind.__name__}"
        for item in PUBLIC.items()
        for call, hint in results(*item)
        for kind in classes_in(hint)
        if call not in INTERNAL | HIDDEN_RESULTS and PUBLIC.get(kind.__name__) is not kind
    }
    assert not hidden
