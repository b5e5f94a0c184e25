"""`hushcast figures`: redraw the paper's comparison, for any number of users."""

import os
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from hushcast.errors import InputError
from hushcast.host import signals
from hushcast.planning.comparison import comparison
from hushcast.text import printable
from hushcast_lab.figures.table import as_csv
from hushcast_lab.terminal import tell

_FORMS = ("svg", "pdf", "png", "csv")


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    users: Annotated[int, typer.Option(metavar="K", help="Users that share the link.")] = 10,
    files: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N",
            help="A library size for Wan and Caire's scheme; repeat for more curves. "
            "[default: 50 and 100, or 5K and 10K above 10 users]",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier figures.")] = False,
) -> None:
    """Plot F and R over M/N for the SPDAs and their rivals, as SVG, PDF, PNG and CSV."""
    paths = {form: out / f"comparison.{form}" for form in _FORMS}
    for path in paths.values():
        if os.path.lexists(path) and (not force or (path.exists() and not path.is_file())):
            raise _taken(path, force)
    points = comparison(users, files or ())
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder '{printable(str(out))}': {error.strerror}. "
            "Choose another --out."
        ) from None

    from hushcast_lab.figures.plot import draw
    from hushcast_lab.figures.style import rendered

    figure = draw(users, points)
    contents = {
        path: as_csv(users, points).encode() if form == "csv" else rendered(figure, form)
        for form, path in paths.items()
    }
    signals.finish_regardless()
    for path, content in contents.items():
        try:
            _save(path, content, force)
        except FileExistsError:
            raise _taken(path, force) from None
        tell(printable(str(path)))


def _taken(path: Path, force: bool) -> InputError:
    remedy = ": only an ordinary file is replaced" if force else ", or give --force"
    return InputError(f"'{printable(str(path))}' exists. Choose another --out{remedy}.")


def _save(path: Path, content: bytes, force: bool) -> None:
    try:
        from hushcast.host.newfile import NewFile
    except ImportError:  # Windows
        with path.open("wb" if force else "xb") as file:
            file.write(content)
        return
    with closing(NewFile(path.parent)) as new:
        new.file.write(content)
        new.name(path, replace=force)
