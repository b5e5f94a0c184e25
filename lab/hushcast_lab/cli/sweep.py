"""`hushcast sweep`."""

import shlex
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from hushcast.errors import InputError, RunError
from hushcast.host import signals
from hushcast.host.workers import cores
from hushcast.loading import importable_name
from hushcast.schemes import find_scheme
from hushcast.text import printable
from hushcast_lab.sweep import experiment as experiments
from hushcast_lab.sweep.experiment import Experiment
from hushcast_lab.sweep.forecast import Forecast
from hushcast_lab.sweep.grid import Point, varying
from hushcast_lab.sweep.modes import planned, prepared
from hushcast_lab.sweep.runner import Outcome, sweep
from hushcast_lab.terminal import err, progress_bars
from hushcast_lab.textfile import read_text

_MOST_REASONS = 5
_RESUME = "The finished runs are kept: give the same command again to resume."


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="EXPERIMENT.toml", help="The grid to run.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for results, or this sweep's, to resume."),
    ] = None,
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="In place of a file: headers, loss or zipf. Printed if no --out."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=1024, help="Local processes.  [default: one a core]"),
    ] = None,
    scheme: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Allow the file to load this scheme: FILE.py or module:Class."
        ),
    ] = None,
    attack: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Allow the file to load this attack: FILE.py or module:Class."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check every point, print the settings, and stop.")
    ] = False,
) -> None:
    """Run a grid of experiments, and write a CSV and plots with error bars."""
    if (file is None) == (example is None):
        raise InputError("Give one experiment: a TOML file, or --example headers, loss or zipf.")
    if scheduler is not None and workers:
        raise InputError("--workers counts local processes. Leave it out with --scheduler.")
    text = read_text(file, "experiment file") if file else experiments.example(example or "")
    experiment = experiments.parse(text, str(file or example))
    _check_classes(experiment, {"scheme": scheme or [], "attack": attack or []})
    if dry_run:
        _refuse_points(experiment, prepared)
        _describe(experiment, workers)
    elif out is not None:
        # A grid with some good points runs, and records the others as failed.
        if all(_refusal(point, planned) for point in experiment.points):
            _refuse_points(experiment, planned)
        _run(experiment, out, scheduler, workers)
    elif example:
        print(text, end="")
    else:
        raise InputError("Give a new folder for the results with --out.")


def _check_classes(experiment: Experiment, allowed: dict[str, list[str]]) -> None:
    """Experiment files get passed around, so one cannot have code imported on its word alone."""
    for axis, names in allowed.items():
        own = [name for name in experiment.taken(axis) if ":" in name or name.endswith(".py")]
        given = {name: {name, importable_name(name, axis)} for name in names}
        for name in own:
            if not any(name in forms for forms in given.values()):
                raise InputError(
                    f"The {axis} {printable(name)} is Python code. If you trust it, add --{axis} "
                    f"{printable(shlex.quote(name))}"
                )
            if axis == "scheme":
                find_scheme(name)
        for name, forms in given.items():
            if forms.isdisjoint(own):
                raise InputError(
                    f"--{axis} only allows code that the file lists, and "
                    f"'{printable(name)}' is none. Set {axis} in the file."
                )


def _refusal(point: Point, check: Callable[[Point], object]) -> str | None:
    try:
        check(point)
    except InputError as error:
        return str(error)
    return None


def _refuse_points(experiment: Experiment, check: Callable[[Point], object]) -> None:
    """Raise InputError if `check` refuses any point, with the first point for each reason."""
    points, refused = experiment.points, defaultdict(list)
    with progress_bars() as bars:
        for point in bars.track(points, description="Checking"):
            if reason := _refusal(point, check):
                refused[reason].append(point)
    if refused:
        count, axes = sum(map(len, refused.values())), varying(points)
        lines = [f"{count:,} of {len(points):,} point{'s' * (len(points) > 1)} cannot run."]
        for reason, (first, *more) in list(refused.items())[:_MOST_REASONS]:
            where = _settings(first, axes) + f" and {len(more):,} more" * bool(more)
            lines.append(f"At {where}: {reason}" if where else reason)
        raise InputError("\n".join(lines))


def _settings(point: Point, axes: list[str]) -> str:
    return ", ".join(f"{axis} = {point[axis]}" for axis in axes if point[axis] is not None)


def _describe(experiment: Experiment, workers: int | None) -> None:
    for axis, taken in experiment.settings()["grid"].items():
        print(printable(f"{axis}: {', '.join(map(str, taken))}"))
    for plot in experiment.plots:
        print(f"plot: {plot.y} by {plot.x}")
    points, repeats = len(experiment.points), experiment.repeats
    print(f"seed: {experiment.seed}\nrepeats: {repeats:,}\nruns: {points * repeats:,}")
    print(f"time: {Forecast(experiment.runs(), min(workers or cores(), cores())).expected()}")


def _run(experiment: Experiment, out: Path, scheduler: str | None, workers: int | None) -> None:
    if weakened := [name for name in experiment.taken("weaken") if name != "none"]:
        warning = f"WARNING: some runs are WEAKENED ({', '.join(weakened)}), and leak on purpose."
        err.print(warning, style="bold red", soft_wrap=True)
    try:
        with signals.calling(signals.interrupt):
            outcome = sweep(experiment, out, scheduler=scheduler, workers=workers)
    except KeyboardInterrupt:
        err.print(f"Interrupted. {_RESUME}", soft_wrap=True)
        raise typer.Exit(130) from None
    except RunError as error:
        raise RunError(f"{error} {_RESUME}" if out.is_dir() else str(error)) from None
    raise typer.Exit(_show(experiment, outcome))


def _show(experiment: Experiment, outcome: Outcome) -> int:
    """Print what was written and what went wrong, and return the exit status."""
    faults, axes = defaultdict(list), varying(experiment.points)
    for number, row in sorted(outcome.rows.items()):
        if row["status"] != "ok":
            faults[f"failed: {row.get('error')}"].append(number)
        elif row.get("broken_promise"):
            faults[f"BROKE a promised guarantee: {row['verdict']}"].append(number)
    for fault, (first, *more) in list(faults.items())[:_MOST_REASONS]:
        where = _settings(experiment.points[first // experiment.repeats], axes)
        which = (
            f"Run {first}" + f" ({where})" * bool(where) + f" and {len(more):,} more" * bool(more)
        )
        err.print(printable(f"{which} {fault}"), style="yellow", soft_wrap=True)
    if len(faults) > _MOST_REASONS:
        err.print("results.csv has the other faults.", style="yellow")
    failed = sum(row["status"] != "ok" for row in outcome.rows.values())
    print(f"{len(outcome.rows) - failed:,} of {len(outcome.rows):,} runs succeeded.")
    for path in outcome.written:
        print(printable(str(path)))
    return 1 if faults else 0
