"""`hushcast compare`: every scheme on the same library and demands, in one table and one page."""

import json
import secrets
from pathlib import Path
from typing import Annotated

import typer

from hushcast.design import pads_named
from hushcast.errors import InputError
from hushcast.host.workers import cores
from hushcast.library import MAX_FOLDER_BYTES
from hushcast.limits import MAX_TRIALS
from hushcast.planning import parse_ratio
from hushcast.planning.caps import check_sizes
from hushcast.text import printable
from hushcast_lab import terminal
from hushcast_lab.cli import link_options, options
from hushcast_lab.compare import folder, table, workload
from hushcast_lab.compare.runner import Runner
from hushcast_lab.compare.workload import ROUNDS, TIMED_ROUNDS, TRIALS, Workload
from hushcast_lab.demo.preparation import MAX_ROUNDS, fresh_folder
from hushcast_lab.link.settings import bursty_loss, parse_link
from hushcast_lab.report.wording import plural
from hushcast_lab.sweep import values
from hushcast_lab.sweep.forecast import rounded
from hushcast_server.authority import check_users

_FILES = 8


def command(
    library: Annotated[
        Path | None, typer.Argument(help="A folder of files.  [default: random files]")
    ] = None,
    users: Annotated[int, typer.Option(metavar="K", help="Users.")] = 4,
    files: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"Random files.  [default: {_FILES}, or twice the users]"),
    ] = None,
    memory: Annotated[
        str, typer.Option(metavar="RATIO", help="The cache size, as 0.3, 30% or 1/3.")
    ] = "2/3",
    rounds: Annotated[
        int, typer.Option(metavar="R", min=1, max=MAX_ROUNDS, help="Rounds.")
    ] = ROUNDS,
    file_size: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE",
            help="Each random file's size, such as 4MiB.  [default: 1MiB, less beyond 10 files]",
        ),
    ] = None,
    scheme: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A built-in scheme, all of them as 'all', or your own as FILE.py or "
            "module:Class. Repeatable.  [default: all]",
        ),
    ] = None,
    pads: options.PadKind = None,
    max_packets: options.MaxPackets = None,
    loss: options.Loss = 0.0,
    link: link_options.Speed = None,
    delay: link_options.Delay = None,
    jitter: link_options.Jitter = None,
    burst: link_options.Burst = 1.0,
    user_link: link_options.UserLinks = None,
    link_rounds: Annotated[
        int, typer.Option(metavar="R", min=1, help="How many of the rounds to time on the link.")
    ] = TIMED_ROUNDS,
    trials: Annotated[
        int,
        typer.Option(metavar="n", min=0, max=MAX_TRIALS, help="Trials of each attack; 0 for none."),
    ] = TRIALS,
    full_audit: Annotated[
        bool, typer.Option("--full-audit", help="Attack the full size, not a smaller instance.")
    ] = False,
    seed: Annotated[
        int | None,
        typer.Option(
            metavar="S", min=0, max=2**64, help="Fix the workload and the loss. Never a key."
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="n", min=1, help="Processes.  [default: one a core]")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder for results.  [default: runs/compare-TIME]"),
    ] = None,
    as_json: options.Json = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown.")] = False,
) -> None:
    """Run every scheme on the same library and demands, attack each, and recommend one."""
    if as_json and markdown:
        raise InputError("Give only one of --json and --markdown. --out gets both forms.")
    ratio, schemes = parse_ratio(memory), workload.schemes_named(scheme or ())
    seed = secrets.randbelow(10**6) if seed is None else seed
    impairment = bursty_loss(loss, burst, seed)
    count = max(_FILES, 2 * users) if files is None else files
    check_sizes(users, count, max_packets)
    if emulated := parse_link(link, delay, jitter, user_link or ()):
        check_users(users)
        emulated.check_users(users)
    elif burst > 1:
        raise InputError("--burst shapes the losses on an emulated link. Add --link, such as 100M.")
    if library is None:
        contents = workload.random_library(count, _size(file_size), seed)
    elif file_size is None:
        contents = workload.read_library(library, files)
    else:
        raise InputError("--file-size sizes the random files. Leave it out when you give a folder.")
    work = Workload(
        contents,
        workload.random_demands(users, len(contents), rounds, seed),
        ratio,
        seed,
        max_packets=max_packets,
        pads=pads_named(pads),
        trials=trials,
        full_audit=full_audit,
        impairment=impairment,
        link=emulated,
        timed_rounds=min(link_rounds, rounds),
    )
    out = out or fresh_folder("compare")
    folder.prepare_folder(out, library)

    runner = Runner(work, schemes, min(workers or cores(), cores()))
    expected = f"This should take roughly {rounded(runner.seconds)}."
    terminal.tell(f"Comparing {plural(len(schemes), 'scheme')}. {expected}", aside=True)
    with terminal.progress_bars() as bars:
        task = bars.add_task("Rounds and attacks", total=1)
        comparison = runner.run(lambda share: bars.update(task, completed=share))
    # Printed first, so that a failure to save loses nothing.
    if as_json:
        terminal.tell(json.dumps(comparison.as_json(), indent=2))
    elif markdown:
        terminal.tell(table.as_markdown(comparison))
    else:
        terminal.tell(table.as_text(comparison, min(terminal.out.width, 100)))
    folder.save(comparison, out)
    terminal.tell(f"Results are in {printable(str(out))}; open {folder.PAGE}.", aside=True)
    for fault in comparison.faults:
        terminal.tell(f"error: {printable(fault)}", aside=True)
    raise typer.Exit(1 if comparison.faults else 0)


def _size(text: str | None) -> int | None:
    try:
        return None if text is None else int(values.size(MAX_FOLDER_BYTES)(text))
    except InputError as error:
        raise InputError(f"--file-size: {error}") from None
