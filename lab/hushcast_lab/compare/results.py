"""A comparison's rows, and the figures that follow from what was measured."""

import math
from dataclasses import dataclass, field
from statistics import fmean

from hushcast_lab.compare.attacks import Finding, Outcome, audited_size
from hushcast_lab.compare.rounds import Costs
from hushcast_lab.compare.workload import Workload


@dataclass(frozen=True)
class Skipped:
    """A scheme without figures. It cannot run at this size, or else it ran and `failed`."""

    scheme: str
    reason: str
    failed: bool = False


@dataclass(frozen=True)
class Row:
    """A scheme that delivered every file. `link_seconds` is a round's time on the link, if any."""

    scheme: str
    workload: Workload = field(repr=False)
    costs: Costs
    attacks: dict[str, Finding]
    link_seconds: float | None = None
    link_error: str | None = None

    @property
    def wire_rate(self) -> float:
        """The mean bytes at peak, in longest files."""
        return fmean(self.costs.peak) / self.workload.longest

    @property
    def fits(self) -> bool:
        """Whether M/N is within the size asked for. A user's scheme can pass what was planned."""
        return self.costs.memory_ratio <= self.workload.memory

    @property
    def beats_unicast(self) -> int | None:
        """The round from which it has sent less in all than unicast with the same M/N."""
        workload = self.workload
        caches = workload.users * workload.library_bytes * min(1.0, float(self.costs.memory_ratio))
        return self._beats(caches, self.costs.unicast_peak)

    @property
    def beats_downloads(self) -> int | None:
        """The round from which it has sent less in all than plain downloads with no cache."""
        return self._beats(0, fmean(self.workload.download_bytes))

    @property
    def broken(self) -> list[str]:
        """The attacks that won against a guarantee that the scheme claims."""
        return [name for name, finding in self.attacks.items() if finding.broken]

    def attacks_that(self, outcome: Outcome) -> list[str]:
        """Return the attacks with this outcome."""
        return [name for name, finding in self.attacks.items() if finding.outcome == outcome]

    def _beats(self, once: float, each: float) -> int | None:
        costs = self.costs
        return break_even(costs.offpeak[0] - costs.later_offpeak - once, each - costs.later_round)


def break_even(extra: float, saving: float) -> int | None:
    """Return the round, counted from 1, from which a total stays below its rival's, if it does.

    Args:
        extra: What it sends once, beyond what the rival sends once.
        saving: How much less it sends in every round.

    >>> break_even(10, 5), break_even(9, 5), break_even(-3, 0), break_even(-100, -1)
    (3, 2, 1, None)
    """
    if saving > 0:
        return max(1, math.floor(extra / saving) + 1)
    return 1 if saving == 0 and extra < 0 else None


@dataclass(frozen=True)
class Comparison:
    """Every scheme's result, in the order asked for."""

    workload: Workload
    entries: list[Row | Skipped]

    @property
    def rows(self) -> list[Row]:
        """The schemes that have figures."""
        return [entry for entry in self.entries if isinstance(entry, Row)]

    @property
    def skipped(self) -> list[Skipped]:
        """The schemes that have none."""
        return [entry for entry in self.entries if isinstance(entry, Skipped)]

    @property
    def attacks(self) -> list[str]:
        """The name of every attack that any row has."""
        return list(dict.fromkeys(name for row in self.rows for name in row.attacks))

    @property
    def faults(self) -> list[str]:
        """A sentence for each failed run and each broken promise."""
        faults = [f"{own.scheme} failed: {own.reason}" for own in self.skipped if own.failed]
        for row in self.rows:
            if row.link_error:
                faults.append(f"{row.scheme} failed on the link: {row.link_error}")
            if row.broken:
                faults.append(f"{row.scheme} breaks its promise of {', '.join(row.broken)}.")
        return faults

    def as_json(self) -> list[dict[str, object]]:
        """Return what `--json` prints."""
        return [
            _row_json(entry)
            if isinstance(entry, Row)
            else {"scheme": entry.scheme, "skipped": entry.reason, "failed": entry.failed}
            for entry in self.entries
        ]


def _row_json(row: Row) -> dict[str, object]:
    costs, workload = row.costs, row.workload
    audit_users, audit_files = audited_size(workload)
    timed = {"link_seconds": row.link_seconds, "link_error": row.link_error}
    return {
        "scheme": row.scheme,
        "memory_ratio": float(costs.memory_ratio),
        "rate": float(costs.rate),
        "wire_rate": row.wire_rate,
        "offpeak_bytes": sum(costs.offpeak),
        "peak_bytes": sum(costs.peak),
        "leaks": row.attacks_that(Outcome.WON),
        "inconclusive": row.attacks_that(Outcome.INCONCLUSIVE),
        "not_tested": row.attacks_that(Outcome.NOT_TESTED),
        "broken": row.broken,
        "guarantees": sorted(costs.guarantees),
        "computational": costs.computational,
        "F": costs.packets,
        "array": costs.array,
        "cache_bytes": costs.cache_bytes,
        "first_offpeak_bytes": costs.offpeak[0],
        "later_offpeak_bytes": costs.later_offpeak,
        "beats_unicast_from": row.beats_unicast,
        "beats_downloads_from": row.beats_downloads,
        "decode_seconds": costs.decode_seconds,
        **(timed if workload.link else {}),
        "users": workload.users,
        "files": workload.files,
        "longest_file_bytes": workload.longest,
        "rounds": workload.rounds,
        "seed": workload.seed,
        "audit_users": audit_users,
        "audit_files": audit_files,
        "attacks": {name: vars(finding) for name, finding in row.attacks.items()},
    }
