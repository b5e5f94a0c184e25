"""The entry point: loads the command that was asked for, and maps errors to exit statuses."""

import gc
import importlib
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from hushcast.coding import xor
from hushcast.errors import HushcastError, InputError
from hushcast.host import signals
from hushcast.loading import blaming_user_code
from hushcast.text import printable
from hushcast_lab.cli.options import with_transpose

COMMANDS = (
    "demo",
    "init",
    "serve",
    "fill",
    "ls",
    "get",
    "status",
    "revoke",
    "reissue",
    "wiretap",
    "array",
    "explain",
    "plan",
    "audit",
    "compare",
    "figures",
    "sweep",
)
_UNIX_ONLY = "This command needs Linux or macOS, so on Windows run it in WSL (`wsl --install`)."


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
        try:
            command = importlib.import_module(f"hushcast_lab.cli.{name}").command
            app.command(name)(with_transpose(command))
        except (ImportError, AttributeError):
            if _on_unix():
                raise
            anything = {"ignore_unknown_options": True, "allow_extra_args": True}
            app.command(name, context_settings=anything, help=_UNIX_ONLY)(_refuse)
    return app


def _on_unix() -> bool:
    try:
        importlib.import_module("fcntl")
    except ImportError:
        return False
    return True


def _refuse() -> None:
    raise InputError(_UNIX_ONLY)


def _prepare_streams() -> None:
    # A closed standard stream would hand its number to the next file, such as a key.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


def _run() -> None:
    # A client starts sooner when the other commands' libraries stay unloaded.
    asked = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    if any(word.startswith(("--scheme", "--attack")) for word in sys.argv):
        # A researcher's module:Class is most often in the current folder.
        sys.path.append(os.getcwd())
    app = build_app(asked or COMMANDS)
    # The libraries' objects never die, and sweeping them again costs 0.2 s at exit.
    gc.freeze()
    try:
        app(prog_name="hushcast")
    except ImportError:
        if _on_unix():
            raise
        _refuse()


def main() -> None:
    """Run the command line."""
    try:
        _prepare_streams()
        with signals.calling(signals.interrupt), blaming_user_code():
            _run()
    except KeyboardInterrupt:
        sys.exit(130)
    except (HushcastError, OSError) as error:
        from hushcast_lab.terminal import tell

        tell("error: " + "\n".join(map(printable, str(error).split("\n"))), aside=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
