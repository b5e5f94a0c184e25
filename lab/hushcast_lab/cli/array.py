"""`hushcast array`: build or read an array, check it, and show or export it."""

import sys
from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.table import Table

from hushcast import arrays
from hushcast.arrays import SPDA, STAR, Array
from hushcast.errors import InputError
from hushcast.text import printable
from hushcast_lab import terminal
from hushcast_lab.arrayfile import WRITERS, format_of, load_array, save_array
from hushcast_lab.cli import options

_ROWS_SHOWN = 60


class Family(StrEnum):
    PAPER = "paper"
    MN = "mn"
    A = "a"
    B = "b"


class Format(StrEnum):
    CSV = "csv"
    JSON = "json"
    LATEX = "latex"


class Labels(StrEnum):
    NONE = "none"
    ROWS = "rows"
    COLUMNS = "columns"
    BOTH = "both"


def command(
    file: Annotated[
        Path | None,
        typer.Argument(help="An array to check: a table, a workbook, LaTeX or code."),
    ] = None,
    users: Annotated[int | None, typer.Option(metavar="K", help="Columns, in all copies.")] = None,
    t: Annotated[
        int | None,
        typer.Option("--t", metavar="T", help="Users that store each MN row. [default: 1]"),
    ] = None,
    family: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|EXPRESSION",
            help="What to build: paper, mn, a, b, or an expression such as 'grid(5,2)'. "
            "[default: paper; mn with --lift]",
        ),
    ] = None,
    q: Annotated[
        int | None, typer.Option("--q", metavar="Q", help="q of family a or b. [default: 2]")
    ] = None,
    m: Annotated[
        int | None, typer.Option("--m", metavar="M", help="m of family a or b: K = q(m + 1).")
    ] = None,
    copies: Annotated[int, typer.Option(min=1, help="Group copies side by side.")] = 1,
    lift: Annotated[bool, typer.Option("--lift", help="Lift a PDA to an SPDA.")] = False,
    pick: Annotated[
        int | None, typer.Option(help="Which of the FILE's arrays to read, from 1.")
    ] = None,
    transpose: options.Transpose = False,
    star: Annotated[
        str | None, typer.Option(metavar="TEXT", help="What the FILE writes for a star.")
    ] = None,
    labels: Annotated[
        Labels | None,
        typer.Option(case_sensitive=False, help="What has labels. [default: inferred]"),
    ] = None,
    any_names: Annotated[
        bool, typer.Option("--any-names", help="Allow gaps in the numbers, and names among them.")
    ] = False,
    as_written: Annotated[
        bool, typer.Option("--as-written", help="Ignore the code and text around the array.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format json.")] = False,
    form: Annotated[
        Format | None, typer.Option("--format", case_sensitive=False, help="Print the array so.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Save as .csv, .json or .tex.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Let --out replace a file.")] = False,
) -> None:
    """Build or read an array, check its rules, and give its exact M/N, rate and bound."""
    if as_json and form not in (None, Format.JSON):
        raise InputError(f"--json and --format {form} ask for different things. Give one.")
    saved_as = (form or format_of(out)) if out else None
    choices = {
        "pick": pick,
        "transpose": transpose,
        "star": star,
        "labels": labels,
        "any_names": any_names,
        "as_written": as_written,
    }
    if file is None:
        _refuse("needs a FILE", **choices)
        with terminal.err.status("Building the array"):
            array = _built(family or _default_family(lift, q, m), users, t, q, m, copies)
    else:
        _refuse("builds an array, so it cannot go with a FILE", t=t, family=family, q=q, m=m)
        array = load_array(file, **choices)
    if lift and isinstance(array, SPDA):
        terminal.err.print("This is an SPDA already, so --lift leaves it as it is.")
    array = arrays.lift(array) if lift else array
    array = arrays.group(array, copies) if copies > 1 else array
    if users not in (None, array.users):
        raise InputError(f"The array has {array.users} columns, but --users is {users}.")
    if out and saved_as:
        save_array(array, out, saved_as, force=force)
        terminal.err.print(f"Saved {printable(str(out))}", soft_wrap=True)
    if as_json or (form and not out):
        sys.stdout.write(WRITERS[form or Format.JSON](array))
    else:
        _show(array)


def _default_family(lift: bool, q: int | None, m: int | None) -> Family:
    if q is not None or m is not None:
        return Family.A
    return Family.MN if lift else Family.PAPER


def _built(
    name: str, users: int | None, t: int | None, q: int | None, m: int | None, copies: int
) -> Array:
    try:
        family = Family(name.lower())
    except ValueError:
        array = arrays.build_array(name)
        _refuse("cannot go with an expression, which holds its own numbers", t=t, q=q, m=m)
        return array
    if users is not None and users % copies:
        raise InputError(f"--users {users} is not a multiple of --copies {copies}.")
    width = None if users is None else users // copies
    if family in (Family.PAPER, Family.MN):
        _refuse("belongs to --family a or b", q=q, m=m)
        if width is None:
            raise InputError("Name a FILE, or a size such as: hushcast array --users 4 --t 1")
        build = arrays.paper_array if family is Family.PAPER else arrays.mn_array
        return build(width, 1 if t is None else t)
    _refuse("belongs to --family paper or mn; the others take --q and --m", t=t)
    q = 2 if q is None else q
    if m is None:
        if width is None or q < 2 or width % q or width < 2 * q:
            raise InputError(
                f"Family {family.upper()} has q(m + 1) users, with q ≥ 2 and m ≥ 1. Give --m, or "
                "--users of that form. `hushcast plan` fits arrays to any number of users."
            )
        m = width // q - 1
    return arrays.family_a(q, m) if family is Family.A else arrays.family_b(q, m)


def _refuse(reason: str, **flags: object) -> None:
    for name, value in flags.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} {reason}.")


def _show(array: Array) -> None:
    show = terminal.out.print
    show(f"A valid {array.shape}: {printable(array.description)}", style="bold", soft_wrap=True)
    widest = len(str(max(array.signals, array.users) - 1)) + 1
    if array.packets <= _ROWS_SHOWN and array.users * widest + 8 <= terminal.out.width:
        show(_table(array))
    else:
        show("\n  Too large to show here: --format csv prints it, and --out saves it.\n")
    gap = array.rate / array.lower_bound - 1 if array.lower_bound else 0
    verdict = (
        "met, so the array is optimal" if array.meets_bound else f"R is {float(gap):.1%} above"
    )
    show(f"Users K        {array.users:,}")
    show(f"Packets F      {array.packets:,}")
    show(f"Cache M/N      {_exact(array.memory_ratio)}")
    show(f"Rate R         {_exact(array.rate)}")
    show(f"Lower bound    {_exact(array.lower_bound)}: {verdict}", soft_wrap=True)


def _table(array: Array) -> Table:
    shared = set(array.shared_rows.tolist()) if isinstance(array, SPDA) else set()
    table = Table(box=box.SIMPLE, padding=0)
    for heading in ("", *map(str, range(array.users))):
        table.add_column(heading, justify="right", style="" if heading else "dim")
    for j, row in enumerate(array.cells.tolist()):
        cells = ("*" if cell == STAR else str(cell) for cell in row)
        table.add_row(f"{j}:", *cells, style="cyan" if j in shared else "")
    return table


def _exact(value: Fraction) -> str:
    return str(value) if value.denominator == 1 else f"{value} = {float(value):.5f}"
