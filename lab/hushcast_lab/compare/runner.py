"""Takes every scheme through its rounds and its audit, on a pool of processes."""

import sys
from collections.abc import Callable, Sequence
from contextlib import closing, redirect_stdout
from dataclasses import dataclass, replace
from functools import partial

from hushcast import Choice
from hushcast.errors import HushcastError, InputError
from hushcast.host.workers import Workers
from hushcast.loading import blaming_user_code
from hushcast_lab.compare import attacks, forecast, rounds
from hushcast_lab.compare.attacks import Finding
from hushcast_lab.compare.results import Comparison, Row, Skipped
from hushcast_lab.compare.rounds import Costs
from hushcast_lab.compare.workload import Workload

_WORTH_WORKERS_SECONDS = 4


@dataclass(frozen=True)
class _Job:
    scheme: str
    attacks: bool
    """Whether it is the scheme's audit, and not its rounds."""
    seconds: float


class Runner:
    """Plans each scheme from formulas, which is quick, so that the time is known beforehand.

    Args:
        workload: What the schemes meet.
        schemes: Their names, in the table's order.
        workers: The most processes to use.
    """

    def __init__(self, workload: Workload, schemes: Sequence[str], workers: int) -> None:
        self._workload, self._schemes, self._workers = workload, schemes, workers
        self._skipped: dict[str, Skipped] = {}
        self._jobs: list[_Job] = []
        self._link_seconds: dict[str, float] = {}
        for scheme in schemes:
            try:
                choice = _planned(workload, scheme)
            except InputError as error:
                self._skipped[scheme] = Skipped(scheme, str(error))
                continue
            self._jobs.append(_Job(scheme, False, forecast.rounds_seconds(workload, choice)))
            if workload.trials:
                self._jobs.append(_Job(scheme, True, forecast.audit_seconds(workload, choice)))
            if workload.link:
                self._link_seconds[scheme] = forecast.link_seconds(workload, choice)
        # The longest go first, so that none is left running alone at the end.
        self._jobs.sort(key=lambda job: -job.seconds)

    @property
    def seconds(self) -> float:
        """About how long `run` will take on idle cores."""
        times = [job.seconds for job in self._jobs]
        pooled = max([sum(times) / self._workers, *times])
        return forecast.START_AND_PAGE_SECONDS + pooled + sum(self._link_seconds.values())

    def run(self, progress: Callable[[float], None] = lambda share: None) -> Comparison:
        """Return every scheme's result. One that fails does not stop the others.

        Args:
            progress: Called with the share of the work that is done.
        """
        workload, skipped = self._workload, dict(self._skipped)
        costs, findings = dict[str, Costs](), dict[str, dict[str, Finding]]()
        pooled = sum(job.seconds for job in self._jobs)
        done, total = 0.0, pooled + sum(self._link_seconds.values())
        here = self._workers == 1 or pooled < _WORTH_WORKERS_SECONDS
        work = partial(_carry_out, workload)
        with closing(Workers(self._workers)) as pool:
            for job, outcome in pool.run(work, self._jobs, here=here, lost=_lost):
                if isinstance(outcome, Skipped):
                    skipped[job.scheme] = replace(outcome, scheme=job.scheme)
                elif isinstance(outcome, Costs):
                    costs[job.scheme] = outcome
                else:
                    findings[job.scheme] = outcome
                progress((done := done + job.seconds) / total)

        entries: list[Row | Skipped] = []
        for scheme in self._schemes:
            if scheme in skipped:
                entries.append(skipped[scheme])
                continue
            found = findings.get(scheme) or attacks.untested("No trials were asked for.")
            row = Row(scheme, workload, costs[scheme], found)
            if workload.link:  # Timed one at a time, once the pool has left the cores idle.
                row = _timed(row)
                progress((done := done + self._link_seconds[scheme]) / total)
            entries.append(row)
        return Comparison(workload, entries)


def _planned(workload: Workload, scheme: str) -> Choice:
    choice = workload.options(scheme).choice(workload.users, workload.files)
    if choice.memory_ratio > workload.memory:
        raise InputError(f"It needs a cache of at least {choice.memory_ratio}. Raise --memory.")
    return choice


def _carry_out(workload: Workload, job: _Job) -> Costs | dict[str, Finding] | Skipped:
    started = False
    try:
        # What a researcher's code prints is no result.
        with blaming_user_code(), redirect_stdout(sys.stderr):
            if job.attacks:
                started = True
                return attacks.attack(workload, job.scheme)
            codec = rounds.prepare(workload, job.scheme)
            started = True
            return rounds.measure(workload, codec)
    except HushcastError as error:
        # An error with a cause came of a fault in the user's code, and not of a limit.
        return Skipped(job.scheme, str(error), failed=started or error.__cause__ is not None)
    except Exception as error:  # A user's recipe can trip code that is not the user's.
        return Skipped(job.scheme, f"{type(error).__name__}: {error}", failed=True)


def _lost(reason: str) -> Costs | dict[str, Finding] | Skipped:
    return Skipped("", reason, failed=True)


def _timed(row: Row) -> Row:
    from hushcast_lab.compare.timing import time_rounds

    try:
        return replace(row, link_seconds=time_rounds(row.workload, row.scheme))
    except (HushcastError, OSError) as error:
        return replace(row, link_error=str(error))
