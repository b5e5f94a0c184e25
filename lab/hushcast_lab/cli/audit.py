"""`hushcast audit`: run real attackers against a scheme, or measure its leaks exactly."""

import contextlib
import json
import re
from functools import partial
from typing import Annotated

import typer
from rich import box
from rich.table import Table
from rich.text import Text

import hushcast
from hushcast.design import Design
from hushcast.errors import InputError
from hushcast.host.workers import cores
from hushcast.schemes import DEFAULT_SCHEME, find_scheme
from hushcast.text import human_bytes, printable
from hushcast_lab.arrayfile import load_array
from hushcast_lab.cli import link_options, options
from hushcast_lab.link.settings import parse_link
from hushcast_lab.live import audit as live_defaults
from hushcast_lab.live.audit import live_audit
from hushcast_lab.live.results import POWER, LiveResult, TimingResult
from hushcast_lab.terminal import err, out, progress_bars
from hushcast_wiretapper import ExactResult, Result, audit, exact_audit
from hushcast_wiretapper.auditing.attackers import TIMING
from hushcast_wiretapper.auditing.exact.defaults import tiny_instance
from hushcast_wiretapper.auditing.results import FALSE_ALARM, Results
from hushcast_wiretapper.auditing.sampled import FILES, TRIALS, USERS

_Results = Results[Result] | Results[LiveResult] | Results[ExactResult]
_LONG_SECONDS = 5
_UNITS = ((86400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds"))
_SAMPLED_KEY = (
    "Advantage is the share of right guesses less chance, for these attackers only.\n"
    f"A sound scheme is accused in at most 1 audit in {1 / FALSE_ALARM:,.0f}."
)
_EXACT_KEY = (
    "A leak is the mutual information between the secret and all that an attacker sees.\n"
    "known-library is the paper's privacy condition, and covers curious-user."
)


def command(
    users: Annotated[
        int | None,
        typer.Option(metavar="K", help=f"[default: {USERS}; live, {live_defaults.USERS}]"),
    ] = None,
    t: options.T = None,
    files: Annotated[
        int | None, typer.Option(metavar="N", help=f"[default: {FILES}, or twice the users]")
    ] = None,
    scheme: options.SchemeName = DEFAULT_SCHEME,
    memory: options.Memory = None,
    array: options.ArrayFile = None,
    max_packets: options.MaxPackets = None,
    weaken: options.Weaken = None,
    attack: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A built-in attack, learner, or your own. [default: all]"
        ),
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(metavar="n", help=f"[default: {TRIALS}; live, {live_defaults.TRIALS}]"),
    ] = None,
    training: Annotated[
        int | None,
        typer.Option(metavar="n", help="Trials for the learner. [default: by --trials]"),
    ] = None,
    seed: options.Seed = None,
    workers: Annotated[
        int | None, typer.Option(metavar="n", help="Processes. [default: one a core]")
    ] = None,
    exact: Annotated[
        bool, typer.Option("--exact", help="Enumerate a tiny instance, and give leaks in bits.")
    ] = False,
    as_json: options.Json = False,
    pads: options.PadKind = None,
    active: options.Active = None,
    live: Annotated[
        bool, typer.Option("--live", help="Attack a real server and real clients, and time them.")
    ] = False,
    link: link_options.Speed = None,
    long_file: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE",
            help=f"For {TIMING}.  [default: {human_bytes(live_defaults.LONG_BYTES)}]",
        ),
    ] = None,
) -> None:
    """Attack a scheme and say what leaks. The exit status is 1 if a promised guarantee does."""
    if exact and (trials, training, seed) != (None,) * 3:
        raise InputError("--exact samples nothing, so it takes no --trials, --training or --seed.")
    attacks = attack or []
    live = live or TIMING in attacks
    if live and (exact or workers is not None):
        raise InputError(f"--live and {TIMING} run real processes, with no --exact or --workers.")
    if link is not None and not live:
        raise InputError("--link shapes real traffic. Add --live.")
    if long_file is not None and not (TIMING in attacks or (live and not attacks)):
        raise InputError(f"--long-file is for {TIMING}. Add --attack {TIMING}.")
    # Timing needs a long file, which makes each user dear, and shows as well with two.
    any_size = live and (users, t, memory, array, active) == (None,) * 5
    usual = live_defaults.USERS if live else USERS
    given = load_array(array) if array else None
    chosen = hushcast.DesignOptions(
        scheme, t, memory, given, max_packets, weaken or (), pads, active
    )
    if exact:
        design, files = tiny_instance(chosen, users, files)
    else:
        if given and find_scheme(scheme).hides_columns:
            files = given.users if files is None else files
            users = min(usual, files) if users is None else users
        elif users is None:
            users = given.users if given else usual
        if files is None:
            files = FILES if users < FILES else 2 * users
        design = chosen.design(users, files)
    timed = design
    if any_size:
        with contextlib.suppress(InputError):  # A scheme may need more users.
            timed = chosen.design(live_defaults.TIMING_USERS, files)
    if set(attacks) == {TIMING}:
        design = timed
    options.warn_if_weakened(design)

    workers = cores() if workers is None else workers
    results: _Results
    with progress_bars() as bars:
        task = bars.add_task("Trials", total=None)

        def show(name: str, done: int, total: int) -> None:
            bars.update(task, description=name, completed=done, total=total)

        if live:
            results = live_audit(
                design,
                files,
                trials=trials,
                attacks=attacks,
                training=training,
                seed=seed,
                link=parse_link(link),
                timing_design=timed,
                long_bytes=live_defaults.LONG_BYTES if long_file is None else _bytes(long_file),
                progress=show,
            )
        elif exact:
            results = exact_audit(
                design,
                files,
                attacks=attacks,
                workers=workers,
                expect=partial(_announce, "at least"),
                progress=show,
            )
        else:
            results = audit(
                design,
                files,
                trials=TRIALS if trials is None else trials,
                attacks=attacks,
                seed=seed,
                training=training,
                expect=partial(_announce, "about"),
                workers=workers,
                progress=partial(show, "Trials"),
            )
    if as_json:
        print(json.dumps([result.as_json() for result in results], indent=2))
    else:
        _show(design, files, results)
    if broken := [printable(result.attack) for result in results if result.broken]:
        err.print(f"error: a promised guarantee leaks: {', '.join(broken)}", soft_wrap=True)
        raise typer.Exit(1)


def _bytes(text: str) -> int:
    match = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?(?:([kmg])i?)?b?", text.strip().lower())
    if not match:
        raise InputError(f"--long-file needs a size such as 192MiB, not '{printable(text)}'.")
    return int(float(match[1]) * 1024 ** " kmg".index(match[2] or " "))


def _announce(how: str, seconds: float) -> None:
    if seconds >= _LONG_SECONDS:
        size, unit = next(own for own in _UNITS if seconds >= 2 * own[0])
        err.print(f"This audit will take {how} {seconds / size:,.0f} {unit}.", soft_wrap=True)


def _show(design: Design, files: int, results: _Results) -> None:
    arrays = " + ".join(str(part.array.shape) for part in design.parts)
    out.print(printable(f"{design.scheme}: {design.users} users, {files} files, {arrays}"))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    (attack, *figures, promise, verdict), *rows = results.table()
    table.add_column(attack, overflow="fold")
    for head in figures:
        table.add_column(head, justify="right", no_wrap=True)
    table.add_column(promise, no_wrap=True)
    table.add_column(verdict)
    for at, cells in enumerate(rows):
        style = "bold red" if results[at].broken else "yellow" if results[at].leaks else ""
        table.add_row(*map(Text, cells), style=style)
    key = _SAMPLED_KEY if isinstance(results[0], Result) else _EXACT_KEY
    out.line()
    out.print(table)
    out.print("", *results.remarks(), *_live_remarks(results), "", key, sep="\n", soft_wrap=True)


def _live_remarks(results: _Results) -> list[str]:
    if not (live := [r for r in results if isinstance(r, LiveResult) and r.live]):
        return []
    lines = ["", "Every row that has trials was played live, against real processes."]
    attacks: dict[str, list[str]] = {}
    for result in live:
        if result.detectable_advantage is not None:
            attacks.setdefault(f"{result.detectable_advantage:.1%}", []).append(result.attack)
    if attacks:
        lines.append(f"The least advantage that these trials show {POWER:.0%} of the time:")
    lines += [f"  {least} for {printable(', '.join(names))}" for least, names in attacks.items()]
    for result in live:
        if isinstance(result, TimingResult):
            long = human_bytes(result.long_bytes)
            lines.append(f"{TIMING}, with {result.users} users and a long file of {long}:")
            lines += [f"  {line}" for line in result.details()]
    return lines
