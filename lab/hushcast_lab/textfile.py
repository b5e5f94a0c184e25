"""Reading a text file for a command, which warns on standard error."""

from pathlib import Path

from hushcast.text import printable
from hushcast.textfile import bytes_of, text_of
from hushcast_lab.terminal import err

MAX_TEXT_BYTES = 1 << 20


def read_text(path: Path, what: str, *, limit: int = MAX_TEXT_BYTES) -> str:
    """Return the file's text, however it was saved. `what` names it, as in "experiment file"."""
    named = f"{what} '{printable(str(path))}'"
    data = bytes_of(path, named, limit)
    return text_of(data, named, lambda note: err.print(f"warning: {note}", soft_wrap=True))
