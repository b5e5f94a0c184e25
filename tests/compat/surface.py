"""Reads a release's flags and variables, and says how one API breaks another."""

import re


def flags_in(help_text):
    """Return whether each flag takes a value, and its default if that is a number."""
    flags = {}
    for entry in re.split(r"\n  (?=-)", help_text)[1:]:
        names, value = re.match(r"((?:-[\w-]+(?:, )?)+)( \S)?", entry).groups()
        default = re.search(r"\[default:\s+(\d+(?:\.\d+)?)(?:\]|;\s+[\dx])", entry)
        for name in names.split(", "):
            flags[name] = {"takes_value": bool(value), "default": default and float(default[1])}
    return flags


def compose_variables(tree):
    """Return each place where the Compose file reads a variable, with its default."""
    text = (tree / "docker-compose.yml").read_text()
    found = re.findall(r"(\w+): \"?\$\{(HUSHCAST_\w+)(?::-([^}]*))?\}", text)
    # The base image follows Python's releases.
    return sorted(
        {f"{key}: {name}" + f"={value}" * (key != "BASE_IMAGE") for key, name, value in found}
    )


def _parsed(parameters):
    found = {}
    for position, text in enumerate(parameters):
        head, _, default = text.partition(" = ")
        name, kind = head.split()
        found[name] = position, kind, default
    return found


def call_breaks(old, new):
    """Yield each way in which a call that fits the `old` parameters may not fit the `new`."""
    old, new = _parsed(old), _parsed(new)
    for name, (position, kind, default) in old.items():
        if name not in new:
            yield f"lost the argument {name}"
            continue
        new_position, new_kind, new_default = new[name]
        if new_kind not in (kind, "positional_or_keyword"):
            yield f"made {name} {new_kind}"
        elif kind != "keyword_only" and new_position != position:
            yield f"moved the argument {name}"
        # "..." is a function that does nothing, for which any default may stand.
        if default and new_default != default and not (default == "..." and new_default):
            yield f"changed the default of {name} from {default} to {new_default or 'none'}"
    for name, (_, kind, default) in new.items():
        if name not in old and not default and not kind.startswith("var_"):
            yield f"requires the new argument {name}"


def breaks(old, new):
    """Yield each way in which a class, function or object may fail a program written for `old`."""
    if "parameters" in old:
        yield from call_breaks(old["parameters"], new.get("parameters", []))
    for name, parameters in old.get("members", {}).items():
        if name not in new.get("members", {}):
            yield f"lost {name}"
        elif (parameters is None) != (new["members"][name] is None):
            yield f"changed whether {name} is a method"
        elif parameters is not None:
            yield from (f"{name}() {how}" for how in call_breaks(parameters, new["members"][name]))
    for name, value in old.get("values", {}).items():
        if (name, value) not in new.get("values", {}).items():
            yield f"lost {name} = {value}"
    for base in {*old.get("bases", ())} - {*new.get("bases", ())}:
        yield f"is no subclass of {base}"
    for name in {*new.get("abstract", ())} - {*old.get("abstract", ())}:
        yield f"requires subclasses to define {name}"
    if (fields := old.get("fields")) and new.get("fields", [])[: len(fields)] != fields:
        yield f"is no dataclass that starts with {fields}"
