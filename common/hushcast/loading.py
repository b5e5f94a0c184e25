"""Imports a researcher's own class, and points at the line of it that fails."""

import contextlib
import importlib
import importlib.util
import inspect
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Collection, Iterator
from pathlib import Path
from types import ModuleType

from hushcast.errors import InputError, RunError
from hushcast.text import printable, suggestion
from hushcast.textfile import nearest_file

_FILE = re.compile(r"(.+\.py)(?::(\w+))?", re.DOTALL)
_PACKAGES = ["hushcast", *map("hushcast_{}".format, ("server", "client", "wiretapper", "lab"))]
_Frame = tuple[str, int, str]
"""A file, a line and a function."""

_loaded_files: set[str] = set()
"""What `load_named` has imported, which is the user's even if it is installed."""


def load_named(name: str, what: str, built_in: Collection[str]) -> object:
    """Return the class that `module:Class`, `FILE.py:Class` or `FILE.py` names.

    Args:
        name: The name as the user gave it.
        what: The base class's name in lower case: "scheme" or "attack".
        built_in: The names that need no import, for the errors.

    Raises:
        InputError: The name is unknown or cannot be imported.
    """
    module, _, attribute = importable_name(name, what).partition(":")
    if not (module and attribute):
        raise InputError(
            f"There is no {what} '{printable(name)}'.{suggestion(name, built_in)} "
            f"Choose from {', '.join(built_in)}, or name your own as FILE.py or module:Class."
        )
    imported = _imported(module, name, what)
    if not hasattr(imported, attribute):
        raise InputError(
            f"Cannot load the {what} '{printable(name)}': its module has no "
            f"'{printable(attribute)}'.{suggestion(attribute, _classes(imported, what))}"
        )
    return getattr(imported, attribute)


def importable_name(name: str, what: str) -> str:
    """Return `module:Class` for a name that is a file's path, and any other name as it is.

    The file's folder joins `sys.path`, which child processes inherit. So a class has one name on
    every host, wherever its file lies, and no path goes into a manifest.

    Args:
        name: The name as the user gave it.
        what: The base class's name in lower case: "scheme" or "attack".

    Raises:
        InputError: The file is missing, cannot be imported, or leaves the class open.
    """
    if not (parts := _FILE.fullmatch(name)):
        return name
    path, shown = Path(os.path.abspath(os.path.expanduser(parts[1]))), printable(parts[1])
    if not os.path.isfile(path):
        raise InputError(f"There is no {what} file '{shown}'.{nearest_file(path, '*.py')}")
    if re.search("[.:]", path.stem):
        raise InputError(f"Python cannot import '{shown}': its name has a dot or colon. Rename it.")
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    if not _is_found_first(path):
        raise InputError(
            f"Python has another module named '{printable(path.stem)}', so it cannot import "
            f"'{shown}'. Rename the file."
        )
    classes = [parts[2]] if parts[2] else _classes(_imported(path.stem, name, what), what)
    if not classes:
        raise InputError(f"'{shown}' defines no subclass of {what.capitalize()}.")
    if len(classes) > 1:
        raise InputError(
            f"'{shown}' defines {len(classes)} {what}s: {', '.join(classes)}. Name one, as in "
            f"{shown}:{classes[-1]}."
        )
    return f"{path.stem}:{classes[0]}"


@contextlib.contextmanager
def blaming_user_code() -> Iterator[None]:
    """Turn an exception raised in a user's file into an InputError that names the file and line.

    It serves as a decorator too, and must run in the process that raises. The original is the new
    error's `__cause__`. A RunError that came of such an exception stays one, and gains the place.
    Hushcast's other errors pass as they are, and so does one that no user's line led to.
    """
    try:
        yield
    except Exception as error:
        on_purpose = any(c.__module__.split(".")[0] in _PACKAGES for c in type(error).__mro__)
        original = error.__cause__ if isinstance(error, RunError) else None if on_purpose else error
        frames = [frame for frame in _frames(original) if _is_users(frame[0])]
        if not frames:
            raise
        file, line, function = frames[-1]
        place = printable(f"{file}, line {line}" + f", in {function}" * function.isidentifier())
        if on_purpose:
            if place in str(error):
                raise
            raise RunError(f"{place}: {error}") from original
        reason = error.msg if isinstance(error, SyntaxError) else str(error)
        summary = ": ".join(filter(None, (type(error).__name__, printable(reason[:1000]))))
        raise InputError(f"{place}: {summary}") from error


def _imported(module: str, name: str, what: str) -> ModuleType:
    try:
        with blaming_user_code():
            imported = importlib.import_module(module)
    except InputError as error:
        raise InputError(f"Cannot load the {what} '{printable(name)}': {error}") from error
    except (ImportError, TypeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"Cannot load the {what} '{printable(name)}': {printable(str(error))}. Give its "
            "file's path, or put its folder on PYTHONPATH."
        ) from error
    if file := getattr(imported, "__file__", None):
        _loaded_files.add(file)
    return imported


def _is_found_first(path: Path) -> bool:
    try:
        spec = importlib.util.find_spec(path.stem)
        return bool(spec and spec.origin and path.samefile(spec.origin))
    except (OSError, ValueError):
        return False


def _classes(module: ModuleType, what: str) -> list[str]:
    """Return the subclasses that a module defines, without the abstract ones if it has others."""
    own = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type)
        and (value.__module__, value.__name__) == (module.__name__, name)
        and any(base.__name__.lower() == what for base in value.__mro__[1:])
    }
    return [name for name, value in own.items() if not inspect.isabstract(value)] or list(own)


def _frames(error: BaseException | None) -> list[_Frame]:
    """Return where an error passed, from the outside in."""
    if error is None:
        return []
    walked = traceback.walk_tb(error.__traceback__)
    # The first two are `blaming_user_code` and its caller, whose `with` is not at fault.
    frames = [(frame.f_code.co_filename, line, frame.f_code.co_name) for frame, line in walked]
    frames = frames[2:] if frames and frames[0][0] == __file__ else frames
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        frames.append((error.filename, error.lineno, ""))
    return frames


def _is_users(file: str) -> bool:
    """Whether a file is no part of Hushcast, of Python or of an installed library."""
    path = Path(file)
    folders = [folder for p in _PACKAGES for folder in getattr(sys.modules.get(p), "__path__", ())]
    if any(map(path.is_relative_to, folders)):
        return False
    if file in _loaded_files or file.startswith(("<ipython", "<stdin", "<python-input")):
        return True
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return path.suffix == ".py" and not (
        installed or path.is_relative_to(sysconfig.get_path("stdlib"))
    )
