"""A comparison in words and cells, as the terminal, Markdown and the page all show it."""

from collections.abc import Callable
from dataclasses import dataclass

from hushcast.arrays import cut_set_bound, rate_bound, yma_bound
from hushcast.planning.ratio import ratio_text
from hushcast.text import human_bytes, printable
from hushcast_lab.compare.advice import Advice, recommend
from hushcast_lab.compare.attacks import Outcome, audited_size, is_smaller
from hushcast_lab.compare.results import Comparison, Row
from hushcast_lab.compare.workload import Workload
from hushcast_lab.report.wording import duration, plural

COMPUTATIONAL, UNCONFIRMED = "†", "‡"
_OVERSIZE = 1.05


@dataclass(frozen=True)
class Column:
    """A column of figures, with a head of two short lines."""

    head: tuple[str, str]
    meaning: str
    cell: Callable[[Row], str]

    @property
    def title(self) -> str:
        """The head on one line."""
        return " ".join(self.head).strip().replace("- ", "-")


def columns(workload: Workload) -> list[Column]:
    """Return the table's columns between the scheme and the attacks."""

    def from_round(number: int | None) -> str:
        return "never" if number is None else f"{'~' * (number > workload.rounds)}{number:,}"

    listed = [
        Column(
            ("", "M/N"),
            "the share of the library that a user stores",
            lambda row: f"{float(row.costs.memory_ratio):.3f}",
        ),
        Column(
            ("", "R"),
            "the peak traffic in theory, counted in longest files",
            lambda row: f"{float(row.costs.rate):.3f}",
        ),
        Column(
            ("On the", "wire"),
            "the same as measured, with headers, framing, repairs and private messages",
            lambda row: f"{row.wire_rate:.3f}",
        ),
        Column(("", "F"), "the packets in a file", lambda row: f"{row.costs.packets:,}"),
        Column(
            ("Off-", "peak"),
            "the caches and keys that all users together fetch for each round after the first, "
            "also in files",
            lambda row: _three_digits(row.costs.later_offpeak / workload.longest),
        ),
        Column(
            ("Beats", "unicast"),
            "the round, counted from 1, from which all its bytes so far stay below those of "
            "unicast with the same cache, filled once (~ marks a round beyond those run)",
            lambda row: from_round(row.beats_unicast),
        ),
        Column(
            ("Beats", "no cache"),
            "the same against plain downloads of the files asked for",
            lambda row: from_round(row.beats_downloads),
        ),
        Column(
            ("Decode,", "ms"),
            "one user's processor time for one file",
            lambda row: _three_digits(1000 * row.costs.decode_seconds, 1),
        ),
    ]
    timed = Column(
        ("Link,", "s"),
        "the wall-clock time from the last request to the last verified file, as the median of "
        f"{plural(workload.timed_rounds, 'real round')} on the emulated link",
        lambda row: "failed" if row.link_seconds is None else f"{row.link_seconds:.2f}",
    )
    return [*listed, timed] if workload.link else listed


def name(row: Row) -> str:
    """Return a scheme's name, marked if its secrecy is computational."""
    return printable(row.scheme) + COMPUTATIONAL * row.costs.computational


def title(workload: Workload) -> str:
    """Return the sizes that were compared."""
    most = "up to " * (workload.library_bytes < workload.files * workload.longest)
    return (
        f"{plural(workload.users, 'user')}, {plural(workload.files, 'file')} of {most}"
        f"{human_bytes(workload.longest)}, M/N ≤ {ratio_text(workload.memory)}, "
        f"{plural(workload.rounds, 'round')}"
    )


def conditions(workload: Workload) -> str:
    """Return the demands, the seed and the network."""
    kind = "distinct" if workload.users <= workload.files else "repeating"
    facts, link, loss = [f"Random {kind} demands", f"seed {workload.seed}"], workload.link, ""
    if workload.impairment.loss:
        loss = f"{100 * workload.impairment.loss:g}% loss"
    facts += [loss, f"{workload.pads} pads" if workload.pads else ""]
    shape = [
        f"{link.rate / 1e6:g} Mbit/s" if link.rate else "",
        f"{1000 * link.delay:g} ms each way" if link.delay else "",
        f"{1000 * link.jitter:g} ms of jitter" if link.jitter else "",
        f"losses in bursts of {workload.impairment.burst:g}" * (workload.impairment.burst > 1),
        *(f"{rate / 1e6:g} Mbit/s for user {user}" for user, rate in link.user_rates),
    ]
    timed = f" The link has {', '.join(filter(None, shape))}." if link else ""
    return f"{', '.join(filter(None, facts))}.{timed}"


def bounds(workload: Workload) -> dict[str, float]:
    """Return the rates that no scheme can beat at this cache size, for its worst demands."""
    size = workload.users, workload.files, workload.memory
    return {
        "cut-set": float(cut_set_bound(*size)),
        "Yu, Maddah-Ali and Avestimehr": float(yma_bound(*size)),
    }


def bounds_note(workload: Workload) -> str:
    """Return the general lower bounds, and the paper's where it has one."""
    general = " or ".join(f"{rate:.3f} ({source})" for source, rate in bounds(workload).items())
    note = f"For equal files, no scheme with this cache has a worst-case R below {general}."
    if 1 <= 2 * workload.memory < 2 <= workload.users:
        least = float(rate_bound("spda", workload.users, workload.memory))
        note += f" The paper's bound, {least:.3f}, binds SPDAs alone."
    return note


def audit_note(workload: Workload) -> str:
    """Return what the attackers were run against."""
    if not workload.trials:
        return "No attack was run."
    users, files = audited_size(workload)
    target = "the designs that were measured"
    if is_smaller(workload):
        size = f"{plural(users, 'user')}, {plural(files, 'file')}, t = 1"
        target = f"a smaller instance of each scheme ({size})"
    return (
        f"Each attacker had at least {plural(workload.trials, 'trial')} against {target}. One that "
        "did not win may still have an advantage too small to show."
    )


def remarks(comparison: Comparison) -> list[str]:
    """Return a sentence for each scheme that has no row, or whose row does not say it all."""
    workload, rows = comparison.workload, comparison.rows
    lines = [
        f"{own.scheme} was skipped. {own.reason}" for own in comparison.skipped if not own.failed
    ]
    for row in rows:
        stored = row.costs.cache_bytes / workload.library_bytes
        if not row.fits:
            lines.append(f"{row.scheme} passes the cache size, so it is not recommended.")
        elif stored > _OVERSIZE * workload.memory:
            lines.append(f"With padding, a cache of {row.scheme} is {stored:.3f} of the library.")
        if workload.trials and row.attacks_that(Outcome.NOT_TESTED) == list(row.attacks):
            lines.append(
                f"{row.scheme} was not attacked. {next(iter(row.attacks.values())).verdict}"
            )
    if any(row.costs.computational for row in rows):
        lines.append(f"{COMPUTATIONAL} Secrecy is computational: it rests on AES-256.")
    return [printable(line) for line in lines]


def advice_table(comparison: Comparison) -> list[list[str]]:
    """Return the heads, and then a row of recommendations for each level of privacy."""
    workload = comparison.workload
    downloads = sum(workload.download_bytes) or 1

    def cell(advice: Advice, rows: list[Row], figure: Callable[[Row], str]) -> str:
        marked = (f"{name(r)}{UNCONFIRMED * (not advice.confirmed(r))} ({figure(r)})" for r in rows)
        return ", or ".join(marked) or "none"

    table = [["Privacy", "Least at peak", "Fewest bytes in all", "Fastest on the link"]]
    table += (
        [
            advice.level,
            cell(advice, advice.least_peak, lambda row: f"{row.wire_rate:.3f}"),
            cell(advice, advice.least_total, lambda row: f"{row.costs.total / downloads:.2f}×"),
            cell(advice, advice.fastest, lambda row: duration(row.link_seconds or 0)),
        ]
        for advice in recommend(comparison.rows)
    )
    return [cells if workload.link else cells[:-1] for cells in table]


def advice_note(comparison: Comparison) -> str:
    """Return how to read the recommendations."""
    note = (
        "In brackets: the rate on the wire, and all bytes of "
        f"{plural(comparison.workload.rounds, 'round')} as a multiple of plain downloads. "
        "Within 1%, the other cost decides."
    )
    cells = " ".join(cell for cells in advice_table(comparison) for cell in cells[1:])
    if ", or " in cells:
        note += " After “or” comes the best whose secrecy is not computational."
    if UNCONFIRMED in cells:
        note += f" {UNCONFIRMED} Claimed, but not every attack at this level came to a conclusion."
    return note


def _three_digits(value: float, most_decimals: int = 2) -> str:
    return f"{value:,.{min(most_decimals, 0 if value >= 100 else 1 if value >= 10 else 2)}f}"
