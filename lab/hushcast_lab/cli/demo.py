"""`hushcast demo`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from hushcast.host.multicast import parse_group
from hushcast.limits import MAX_FILES
from hushcast_lab.cli import link_options, options, party
from hushcast_lab.demo.launcher import launch
from hushcast_lab.demo.preparation import MAX_ROUNDS, prepare
from hushcast_lab.launch.processes import MOST_ALONE
from hushcast_lab.launch.spawning import MOST_SHARING
from hushcast_lab.launch.workspace import workspace
from hushcast_lab.link.settings import bursty_loss, parse_link
from hushcast_lab.report import save_report
from hushcast_lab.report.screen import show_report
from hushcast_lab.terminal import progress_bars


def command(
    context: typer.Context,
    library: Annotated[
        Path | None, typer.Argument(help="A folder of files.  [default: sample pictures]")
    ] = None,
    users: Annotated[int | None, typer.Option(metavar="K", help="Users.  [default: 4]")] = None,
    t: options.T = None,
    memory: options.Memory = None,
    array: options.ArrayFile = None,
    max_packets: options.MaxPackets = None,
    scheme: options.SchemeName = "spda",
    demand: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Once for each user, or each present user, in order.  [default: random]",
        ),
    ] = None,
    rounds: Annotated[int, typer.Option(metavar="R", min=1, max=MAX_ROUNDS, help="Rounds.")] = 1,
    files: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=MAX_FILES, help="Sample pictures to make.")
    ] = None,
    loss: options.Loss = 0.0,
    rate: options.Rate = None,
    group: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS:PORT", help="The multicast group.  [default: a fresh one]"),
    ] = None,
    weaken: options.Weaken = None,
    seed: options.Seed = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for results.  [default: runs/demo-TIME]"),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print report.json.")] = False,
    absent: Annotated[
        list[int] | None,
        typer.Option(
            metavar="USER",
            help="A user, from 0, who fills its cache and asks for nothing. Repeatable.",
        ),
    ] = None,
    pads: options.PadKind = None,
    active: options.Active = None,
    link: link_options.Speed = None,
    delay: link_options.Delay = None,
    jitter: link_options.Jitter = None,
    burst: link_options.Burst = 1.0,
    user_link: link_options.UserLinks = None,
    per_process: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=MOST_SHARING,
            help=f"Clients in each process.  [default: 1, up to {MOST_ALONE} users]",
        ),
    ] = None,
) -> None:
    """Run a server, K clients and a wiretapper on this host."""
    users, design_for = options.designer(
        users, scheme, t, memory, array, max_packets, weaken, pads, active
    )
    if active and (extra := users - len(set(absent or ())) - active) > 0:
        # The users beyond A stay away, unless --absent has named enough.
        present = [user for user in range(users) if user not in (absent or ())]
        absent = [*(absent or ()), *present[-extra:]]
    demo = prepare(
        library,
        users,
        design_for,
        out=out,
        files=files,
        demands=demand,
        absent=absent or (),
        rounds=rounds,
        impairment=bursty_loss(loss, burst, seed),
        link=parse_link(link, delay, jitter, user_link or ()),
        per_process=per_process,
        rate=options.parse_rate(rate),
        group=parse_group(group) if group else None,
    )
    options.warn_if_weakened(demo.design)
    with progress_bars() as bars:
        # Compose runs this command too, with its own backend as the context's object.
        report, manifest = party.run(launch(demo, bars, context.obj))
    with workspace(demo.out) as work:
        save_report(report, manifest, work.folder)
        work.publish("report.json")
        work.publish("report.html")
    if as_json:
        print(json.dumps(report))
    else:
        show_report(report, demo.out)
    raise typer.Exit(0 if report["complete"] and not report["broken_promise"] else 1)
