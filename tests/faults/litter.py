"""What turns up in a library's folder and is no part of the library."""

import contextlib
import os

LITTER = (
    ".DS_Store",
    "._a",
    "Thumbs.db",
    "desktop.ini",
    ".a.swp",
    "b~",
    "#c#",
    "~$report.docx",
    ".git/HEAD",
    ".svn/entries",
)
BAD_ENTRIES = {
    "an editor's lock": lambda folder: (folder / ".#b").symlink_to("nobody@nowhere.1"),
    "a dangling link": lambda folder: (folder / "gone").symlink_to("nowhere"),
    "a link to itself": lambda folder: (folder / "knot").symlink_to("knot"),
    "a link to its folder": lambda folder: (folder / "again").symlink_to("."),
    "a pipe": lambda folder: os.mkfifo(folder / "pipe"),
    "a Latin-1 name": lambda folder: (folder / os.fsdecode(b"caf\xe9")).write_text("x"),
}


def drop(folder, entry):
    """Put one of `LITTER` or `BAD_ENTRIES` in a folder. Return whether anything changed."""
    if entry in LITTER:
        (folder / entry).parent.mkdir(exist_ok=True)
        with (folder / entry).open("a") as file:
            file.write("litter\n")
        return True
    # It may be there already, and macOS refuses a name that is not UTF-8.
    with contextlib.suppress(OSError):
        BAD_ENTRIES[entry](folder)
        return True
    return False
