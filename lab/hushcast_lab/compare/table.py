"""A comparison as text: for a terminal, as Markdown and as CSV."""

import re
import textwrap
from string import ascii_lowercase

from rich.cells import cell_len

from hushcast.text import printable
from hushcast_lab.compare import wording
from hushcast_lab.compare.attacks import Finding, Outcome
from hushcast_lab.compare.results import Comparison, Row
from hushcast_lab.sweep.tables import _csv

_MARKS = {Outcome.WON: "W", Outcome.LOST: ".", Outcome.INCONCLUSIVE: "?", Outcome.NOT_TESTED: "-"}
_BROKEN = "!"


def as_text(comparison: Comparison, width: int) -> str:
    """Return the table, its notes and the recommendations. The notes wrap at `width`."""
    workload, rows, attacks = comparison.workload, comparison.rows, comparison.attacks

    def wrapped(text: str, indent: str = "") -> str:
        return textwrap.fill(
            text, width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
        )

    opening = "\n".join(map(wrapped, (wording.title(workload), wording.conditions(workload))))
    remarks = "\n".join(map(wrapped, wording.remarks(comparison)))
    if not rows:
        return "\n\n".join(filter(None, (opening, remarks)))
    columns, letters = wording.columns(workload), ascii_lowercase[: len(attacks)]
    table = [
        ["", *(column.head[0] for column in columns), "Attacks"],
        ["Scheme", *(column.head[1] for column in columns), letters],
    ]
    for row in rows:
        marks = "".join(_mark(row.attacks.get(attack)) for attack in attacks)
        table.append([wording.name(row), *(column.cell(row) for column in columns), marks])
    marks = ", ".join(f"{mark} {outcome}" for outcome, mark in _MARKS.items())
    marks += f", {_BROKEN} won against a promise" * any(row.broken for row in rows)
    names = ", ".join(f"{letter}={name}" for letter, name in zip(letters, attacks, strict=True))
    key = f"Attacks: {marks}. {names}. {wording.audit_note(workload)}"
    (_, *measures), *advice = wording.advice_table(comparison)
    lines = ["Recommended"]
    for level, *cells in advice:
        lines.append(wrapped(level, "  "))
        lines += (f"    {m + ':':21}{cell}" for m, cell in zip(measures, cells, strict=True))
    notes = map(wrapped, (_legend(comparison), key, wording.bounds_note(workload)))
    ending = "\n".join([*lines, wrapped(wording.advice_note(comparison))])
    return "\n\n".join(filter(None, (opening, _aligned(table), remarks, *notes, ending)))


def as_markdown(comparison: Comparison) -> str:
    """Return the same for a Markdown page."""
    workload, rows = comparison.workload, comparison.rows
    columns = wording.columns(workload)
    table = [["Scheme", *(column.title for column in columns), "Attacks that won"]]
    table += ([wording.name(r), *(c.cell(r) for c in columns), attacks_cell(r)] for r in rows)
    opening = f"{wording.title(workload)}. {wording.conditions(workload)}"
    notes = [*wording.remarks(comparison), *map(printable, comparison.faults)]
    if not rows:
        return "\n\n".join(map(_paragraph, (opening, *notes)))
    notes += [wording.audit_note(workload), wording.bounds_note(workload)]
    advice = wording.advice_table(comparison)
    return "\n\n".join(
        (
            _paragraph(opening),
            _markdown_table(table, ["---", *["--:"] * len(columns), "---"]),
            _paragraph(_legend(comparison)),
            _paragraph(" ".join(notes)),
            _markdown_table(advice, ["---"] * len(advice[0])),
            _paragraph(wording.advice_note(comparison)),
        )
    )


def as_csv(comparison: Comparison) -> bytes:
    """Return a row for each scheme, with the keys of `--json`. A list is joined with spaces."""
    lines = [
        {
            key: value if isinstance(value, str | int | float | None) else " ".join(value)
            for key, value in entry.items()
            if isinstance(value, str | int | float | list | None)
        }
        for entry in comparison.as_json()
    ]
    keys = dict.fromkeys(key for line in sorted(lines, key=len, reverse=True) for key in line)
    return _csv(list(keys), lines)


def attacks_cell(row: Row) -> str:
    """Return the attacks that won, and a count of those that came to no conclusion."""
    won, lost = row.attacks_that(Outcome.WON), row.attacks_that(Outcome.LOST)
    if row.attacks_that(Outcome.NOT_TESTED) == list(row.attacks):
        return str(Outcome.NOT_TESTED)
    if len(won) > len(row.attacks) / 2:
        untested = row.attacks_that(Outcome.NOT_TESTED)
        rest = ", ".join(name for name in row.attacks if name not in won + untested)
        text = "all" + " tested" * bool(untested) + f" but {rest}" * bool(rest)
    else:
        text = ", ".join(won) or "none"
    open_ones = (Outcome.INCONCLUSIVE, Outcome.NOT_TESTED)
    counts = [f"{len(names)} {own}" for own in open_ones if (names := row.attacks_that(own))]
    return text + f" ({', '.join(counts)})" * (len(won) + len(lost) < len(row.attacks))


def _legend(comparison: Comparison) -> str:
    return " ".join(f"{c.title}: {c.meaning}." for c in wording.columns(comparison.workload))


def _mark(finding: Finding | None) -> str:
    if finding is None:
        return _MARKS[Outcome.NOT_TESTED]
    return _BROKEN if finding.broken else _MARKS[finding.outcome]


def _aligned(table: list[list[str]]) -> str:
    """Return lines with the first and last columns to the left, and the figures to the right."""
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    lines = []
    for scheme, *figures, marks in table:
        cells = (figure.rjust(width) for figure, width in zip(figures, widths[1:], strict=False))
        lines.append(f"{scheme}{' ' * (widths[0] - cell_len(scheme))} {' '.join(cells)}  {marks}")
    return "\n".join(lines)


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~#]", r"\\\g<0>", text)


def _paragraph(text: str) -> str:
    # A break comes only before a letter, which starts no list, quotation or heading.
    glued = re.sub(r" (?![A-Za-z])", "\0", _escaped(text))
    return textwrap.fill(glued, 100, break_long_words=False, break_on_hyphens=False).replace(
        "\0", " "
    )


def _markdown_table(table: list[list[str]], rules: list[str]) -> str:
    heads, *rows = (f"| {' | '.join(map(_escaped, cells))} |" for cells in table)
    return "\n".join([heads, f"|{'|'.join(rules)}|", *rows])
