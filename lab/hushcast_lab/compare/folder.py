"""The folder of a comparison's results, in which nothing is ever replaced."""

import json
import os
from contextlib import closing
from pathlib import Path

from hushcast.errors import InputError
from hushcast.host import signals
from hushcast.host.disk import writing
from hushcast.host.newfile import NewFile
from hushcast_lab.compare import table
from hushcast_lab.compare.results import Comparison

PAGE = "compare.html"
_NAMES = (PAGE, "compare.json", "compare.csv", "compare.md")


def prepare_folder(out: Path, library: Path | None) -> None:
    """Make the folder before the work, so that no result is lost to a bad `--out`.

    Raises:
        InputError: It holds earlier results, lies in the library, or cannot be written to.
    """
    if library and Path(os.path.realpath(out)).is_relative_to(os.path.realpath(library)):
        raise InputError(f"{out} would lie inside the library. Give another place with --out.")
    for name in _NAMES:
        if os.path.lexists(out / name):
            raise _taken(out / name)
    try:
        out.mkdir(parents=True, exist_ok=True)
        NewFile(out).close()
    except OSError as error:
        raise InputError(
            f"Cannot write in {out}: {error.strerror}. Choose another --out."
        ) from None


def save(comparison: Comparison, out: Path) -> None:
    """Write the page, and the figures as JSON, CSV and Markdown.

    Raises:
        InputError: One of the names has been taken since `prepare_folder`.
    """
    from hushcast_lab.compare.page import render_page

    contents = (
        render_page(comparison).encode(),
        f"{json.dumps(comparison.as_json(), indent=2)}\n".encode(),
        table.as_csv(comparison),
        f"{table.as_markdown(comparison)}\n".encode(),
    )
    signals.finish_regardless()
    for name, content in zip(_NAMES, contents, strict=True):
        with writing(out / name), closing(NewFile(out)) as new:
            new.file.write(content)
            try:
                new.name(out / name)
            except FileExistsError:
                raise _taken(out / name) from None


def _taken(path: Path) -> InputError:
    return InputError(f"{path} exists. Choose another --out.")
