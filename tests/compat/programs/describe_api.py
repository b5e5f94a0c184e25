"""Prints the Python API as JSON. It runs under any release."""

import dataclasses
import enum
import inspect
import json

import hushcast
import hushcast.schemes
import hushcast_wiretapper

MODULES = (hushcast, hushcast.schemes, hushcast_wiretapper)
EXPORTED = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
INTERNAL = {("Simulation", "codec"), ("Round", "transcript")}
"""The docs of 0.1 say so."""


def parameters(function):
    """Return each parameter as "name kind", with " = default" if it has one."""
    found = []
    for one in inspect.signature(function).parameters.values():
        default = "..." if callable(one.default) else repr(one.default)
        suffix = "" if one.default is one.empty else f" = {default}"
        found += [f"{one.name} {one.kind.name.lower()}{suffix}"] if one.name != "self" else []
    return found


def members(thing):
    """Return the parameters of each public method, and None for each other attribute."""
    kind = thing if inspect.isclass(thing) else type(thing)
    names = {*dir(thing), *getattr(kind, "__dataclass_fields__", ())} - {*dir(Exception)}
    return {
        name: parameters(value) if callable(value := getattr(kind, name, None)) else None
        for name in sorted(names)
        if not name.startswith("_") and (kind.__name__, name) not in INTERNAL
    }


def describe(thing):
    if inspect.isroutine(thing):
        return {"parameters": parameters(thing)}
    if not inspect.isclass(thing):
        return {"values": {key: key for key in thing} if isinstance(thing, dict) else {"": thing}}
    known = EXPORTED | {one.__name__: one for one in (Exception, ValueError, str)}
    bases = [name for name, base in known.items() if base in thing.__mro__[1:]]
    if issubclass(thing, enum.Enum):
        # The numbers that auto() gives mean nothing.
        values = {one.name: one.value if isinstance(one, str) else None for one in thing}
        return {"bases": bases, "values": values}
    found = {"bases": bases, "members": members(thing)}
    found["abstract"] = sorted(getattr(thing, "__abstractmethods__", ()))
    if dataclasses.is_dataclass(thing):
        found["fields"] = [f.name for f in dataclasses.fields(thing) if f.name[0] != "_"]
    if issubclass(thing, hushcast.Scheme):
        switches = ("array_kind", "lasting", "sealed", "hides_columns")
        found["values"] = {name: getattr(thing, name) for name in switches}
    # Only a simulation can make a Round, whose arguments are private.
    if inspect.isfunction(thing.__init__) and thing is not hushcast.Round:
        found["parameters"] = parameters(thing)
    return found


def views():
    """Return the view that each kind of attack is given."""
    seen = {}

    def attack(game):
        class Looks(hushcast_wiretapper.Attack):
            guarantee = hushcast.Guarantee(game)

            def guess(self, view):
                seen[game] = view

        return Looks

    games = ("wiretap-content", "wiretap-demands", "wiretap-sizes", "two-rounds")
    design = hushcast.make_design(3, 4)
    hushcast_wiretapper.audit(design, 4, trials=1, attacks=[attack(game) for game in games])
    return seen


def objects():
    """Return what the API hands out, by how it is reached: its class may have any name."""
    simulation = hushcast.simulate([b"one", b"two", b"six"], 3)
    round, seen = simulation.deliver([0, 1, 2]), views()
    view, array = seen["two-rounds"], hushcast.paper_array(3, 1)
    choice = hushcast.select("spda", 4, 10, memory="25%")
    recipe = hushcast.Recipe(1).xor(hushcast.Source.LIBRARY, row=0, index=0)
    try:
        hushcast.PDA([[0, 0]])
    except hushcast.ArrayError as raised:
        error = raised
    return {f"the view of {game}": one for game, one in seen.items()} | {
        "an ArrayError": error,
        "a Recipe": recipe,
        "a Scheme": hushcast.schemes.Spda(array, 3, 3),
        "recipe.terms()[]": recipe.terms()[hushcast.Source.LIBRARY],
        "paper_array()": array,
        "paper_shape()": hushcast.paper_shape(3, 1),
        "make_design().parts[]": hushcast.make_design(3, 3).parts[0],
        "select()": choice,
        "select().parts[]": choice.parts[0],
        "simulate()": simulation,
        "simulate().catalog": simulation.catalog,
        "simulate().deliver()": round,
        "simulate().deliver().holdings()": round.holdings(0),
        "view.public": view.public,
        "view.wire.multicast": view.wire.multicast,
        "view.members[].holdings": view.members[0].holdings,
        "view.members[].parts[]": view.members[0].parts[0],
        "view.members[].parts[].headers": view.members[0].parts[0].headers,
    }


api = {name: describe(thing) for name, thing in EXPORTED.items()}
print(json.dumps(api | {name: {"members": members(one)} for name, one in objects().items()}))
