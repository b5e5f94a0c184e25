"""A server's log and records, written so that a reader who stops or leaves cannot stop it."""

import contextlib
import logging
import os
import queue
import select
import sys
import threading
from collections.abc import Callable, Iterator
from typing import TextIO

from hushcast.text import printable
from hushcast_lab.terminal import err

_BACKLOG_LINES = 10_000
_CLOSE_SECONDS = 2.0


@contextlib.contextmanager
def lines_to(stream: TextIO | None) -> Iterator[Callable[[str], None]]:
    """Yield a function that writes a line from another thread, or drops it if too many wait."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    writer = threading.Thread(target=_write, args=(lines, stream), daemon=True)
    writer.start()
    try:
        yield lambda line: lines.put(line) if lines.qsize() < _BACKLOG_LINES else None
    finally:
        lines.put(None)
        writer.join(_CLOSE_SECONDS)


def _write(lines: queue.SimpleQueue[str | None], stream: TextIO | None) -> None:
    while (line := lines.get()) is not None and stream:
        data = f"{line}\n".encode(stream.encoding, "backslashreplace")
        # Past the stream's buffer, whose lock a blocked thread would hold when Python exits.
        with contextlib.suppress(OSError):
            while data:
                select.select([], [stream], [])
                data = data[os.write(stream.fileno(), data) :]


class _Handler(logging.Handler):
    def __init__(self, write: Callable[[str], None]) -> None:
        super().__init__()
        self._write = write
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%F %T"))

    def emit(self, record: logging.LogRecord) -> None:
        line = printable(self.format(record))
        marked = record.levelno >= logging.WARNING and err.color_system and not err.no_color
        self._write(f"\x1b[33m{line}\x1b[0m" if marked else line)


@contextlib.contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Send the server's log to standard error, with times."""
    logger = logging.getLogger("hushcast")
    with lines_to(sys.stderr) as write:
        logger.addHandler(handler := _Handler(write))
        logger.setLevel(logging.INFO)
        try:
            yield
        finally:
            logger.removeHandler(handler)
