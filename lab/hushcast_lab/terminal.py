"""The two consoles and the progress bar: results on standard output, the rest on standard error.

Markup is off, so a file named `[red]` stays text; pass users' text through `printable` too.
"""

import contextlib
import os
import sys
from typing import Any, TextIO, cast

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


class _Log:
    """Standard error, whose loss (a closed terminal, a reader that left) stops no work."""

    def __getattr__(self, name: str) -> Any:
        if name == "rich_proxied_file":
            raise AttributeError(name)
        return getattr(self._stream(), name)

    def write(self, text: str) -> int:
        _write(self._stream(), text)
        return len(text)

    def flush(self) -> None:
        """Every write is flushed."""

    def _stream(self) -> Any:
        # While a bar shows, Rich's stand-in for standard error leads back here.
        return getattr(sys.stderr, "rich_proxied_file", sys.stderr)


out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, file=cast(TextIO, _Log()))


def tell(line: str, *, aside: bool = False) -> None:
    """Print a line about work that is done, whether or not anyone reads it.

    `aside` sends it to standard error.
    """
    _write(sys.stderr if aside else sys.stdout, line + "\n")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except BlockingIOError:
        pass
    except OSError:
        # What is left in the buffer would fail again at exit, and change the status.
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def progress_bars() -> Progress:
    """Return bars that vanish when done, and stay silent off a terminal."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=err,
        transient=True,
        disable=not err.is_terminal,
    )
