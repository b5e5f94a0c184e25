"""`hushcast figures`: redraw the paper's comparison, for any number of users."""

from pathlib import Path
from typing import Annotated

import typer

from hushcast.errors import InputError
from hushcast.planning.comparison import comparison
from hushcast.text import printable
from hushcast_lab.figures.table import as_csv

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
        if path.exists() and not force:
            raise InputError(
                f"'{printable(str(path))}' exists. Choose another --out, or give --force."
            )
    points = comparison(users, files or ())
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder '{printable(str(out))}': {error.strerror}. "
            "Choose another --out."
        ) from None

    from hushcast_lab.figures.plot import draw, rendered

    figure = draw(users, points)
    for form, path in paths.items():
        path.write_bytes(
            as_csv(users, points).encode() if form == "csv" else rendered(figure, form)
        )
        print(printable(str(path)))
