"""The entry point: loads the command that was asked for, and maps errors to exit statuses."""

import gc
import importlib
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from hushcast.coding import xor
from hushcast.errors import HushcastError, InputError
from hushcast.text import printable

COMMANDS = (
    "demo",
    "init",
    "serve",
    "fill",
    "ls",
    "get",
    "wiretap",
    "array",
    "plan",
    "audit",
    "figures",
    "sweep",
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hushcast {version('hushcast')} (XOR in {'C' if xor.COMPILED else 'numpy'})")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Secure, demand-private coded caching. Start with: hushcast demo"""


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    """Return the application with the named commands."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in names:
        app.command(name)(importlib.import_module(f"hushcast_lab.cli.{name}").command)
    return app


def main() -> None:
    """Run the command line."""
    # A client starts sooner when the other commands' libraries stay unloaded.
    asked = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    if any(word.startswith(("--scheme", "--attack")) for word in sys.argv):
        # A researcher's module:Class is most often in the current folder.
        sys.path.append(os.getcwd())
    try:
        app = build_app(asked or COMMANDS)
        # The libraries' objects never die, and sweeping them again costs 0.2 s at exit.
        gc.freeze()
        app(prog_name="hushcast")
    except (HushcastError, OSError) as error:
        lines = (printable(line) for line in str(error).split("\n"))
        print("error: " + "\n".join(lines), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
