"""A sweep from start to end: what is left to run, the journal, and the files made from it."""

import contextlib
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

from hushcast.host.workers import Workers, cores
from hushcast_lab.sweep import cluster, tables
from hushcast_lab.sweep.columns import Row
from hushcast_lab.sweep.experiment import Experiment
from hushcast_lab.sweep.folder import environment, open_folder
from hushcast_lab.sweep.forecast import Forecast
from hushcast_lab.sweep.grid import Run
from hushcast_lab.sweep.modes import carry_out, failure
from hushcast_lab.terminal import err, progress_bars


@dataclass(frozen=True)
class Outcome:
    """Each run's row by its number, and the results that were written."""

    rows: dict[int, Row]
    written: list[Path]


def sweep(
    experiment: Experiment, out: Path, *, scheduler: str | None = None, workers: int | None = None
) -> Outcome:
    """Carry out the runs that `out` has no good result for, then write the tables and plots.

    Args:
        experiment: The grid and its plots.
        out: A new folder, or this sweep's own.
        scheduler: A Dask scheduler's address, or None to run on this host.
        workers: The local processes. By default, one a core.
    """
    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        remote = cluster.environments(client) if client else []
        folder = stack.enter_context(open_folder(out, experiment))
        runs = experiment.runs()
        left = [run for run in runs if folder.rows.get(run.number, {}).get("status") != "ok"]
        if folder.rows:
            err.print(f"Resuming: {len(runs) - len(left):,} of {len(runs):,} runs are done.")
        folder.note_versions([environment(), *remote])
        workers = workers or cores()
        at_once = sum(client.nthreads().values()) if client else min(workers, cores())
        forecast = Forecast(left, at_once)
        count = f"{len(left):,} run{'s' * (len(left) != 1)}"
        err.print(f"{count} should take {forecast.expected()}.", soft_wrap=True)
        ending = cluster.run_on(client, left) if client else _run_locally(left, workers)
        try:
            with contextlib.closing(ending), progress_bars() as bars:
                bar = bars.add_task("Sweeping", total=len(runs), completed=len(runs) - len(left))
                for run, row in ending:
                    folder.record(run.number, row)
                    bars.advance(bar)
                    if update := forecast.after(run):
                        err.print(update, soft_wrap=True)
        finally:
            folder.write("results.csv", tables.results_csv(experiment, folder.rows))

        from hushcast_lab.sweep.plots import plot_files

        summary = tables.summarise(experiment, folder.rows)
        folder.write("summary.csv", tables.summary_csv(experiment, summary))
        names = ["results.csv", "summary.csv"]
        for name, content in plot_files(experiment, summary):
            folder.write(name, content)
            names.append(name)
        return Outcome(folder.rows, [out / name for name in names])


def _run_locally(runs: list[Run], workers: int) -> Generator[tuple[Run, Row], None, None]:
    """Yield each run with its row as it ends. Network runs go last and alone: they are timed."""
    for timed, count in ((False, workers), (True, 1)):
        chosen = [run for run in runs if (run.point.mode == "network") == timed]
        with contextlib.closing(Workers(count)) as pool:
            yield from pool.run(carry_out, chosen, lost=failure)
