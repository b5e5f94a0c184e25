"""Plays a prepared demo on a deployment, and gathers its results."""

import logging
import time

from rich.progress import Progress

from hushcast.host.disk import writing
from hushcast.wire.manifest import Manifest, unpack_manifest
from hushcast_client.targets import in_folder
from hushcast_lab.demo.preparation import Demo
from hushcast_lab.demo.samples import write_samples
from hushcast_lab.launch.deployment import CAPTURE, Backend, Deployment, RoundResult, delivered
from hushcast_lab.launch.party import OnProgress
from hushcast_lab.launch.processes import in_processes
from hushcast_lab.launch.workspace import Workspace, workspace
from hushcast_lab.report.charts import MOST_ROUNDS
from hushcast_lab.report.data import build_report
from hushcast_lab.report.schema import Report, Usage
from hushcast_lab.report.usage import usage_of
from hushcast_server.store import PUBLIC_MANIFEST

log = logging.getLogger("hushcast.demo")


async def launch(
    demo: Demo, bars: Progress, backend: Backend | None = None
) -> tuple[Report, Manifest]:
    """Return the report and the manifest. The caches and keys are deleted; the results stay.

    Args:
        demo: The run.
        bars: Where to show its progress.
        backend: What starts the parties. By default they are processes on this host.
    """
    bar = bars.add_task(f"Starting {demo.design.users} clients", total=None)

    def stage(description: str) -> OnProgress:
        log.info("%s.", description)
        bars.reset(bar, description=description, total=1)
        return lambda share: bars.update(bar, completed=share)

    with workspace(demo.out) as work:
        if demo.samples:
            write_samples(work.folder / demo.library.name, demo.samples)
            work.publish(demo.library.name)
        async with (backend or in_processes)(demo, work) as deployment:
            await deployment.start_server(demo.quorum, stage("Reading the library"))
            public = await deployment.public_manifest()
            with writing(path := demo.out / PUBLIC_MANIFEST):
                path.write_bytes(public)
            await deployment.start_wiretapper()
            rounds, usages = [], []
            for number, demands in enumerate(demo.demands):
                began = time.monotonic()
                await deployment.fill(range(len(demands)), stage(f"Round {number}: placement"))
                filled = time.monotonic()
                rounds.append(await deployment.round(demands, stage(f"Round {number}: delivery")))
                rounds[-1].placement_seconds = filled - began
                usages.append(_take_usage(rounds[-1], traced=number < MOST_ROUNDS))
                await _collect_files(deployment, rounds[-1], work, f"round-{number}")
            stage("The wiretapper is at work")
            findings = await deployment.stop_wiretapper()
            await deployment.wiretapper.move_out(CAPTURE, work.folder / CAPTURE)
            work.publish(CAPTURE)
    manifest = unpack_manifest(public)
    report = build_report(
        manifest,
        rounds,
        findings,
        demo.out,
        demo.impairment,
        link=demo.link,
        clients=deployment.clients,
        usages=usages,
    )
    return report, manifest


def _take_usage(result: RoundResult, *, traced: bool) -> Usage:
    """Reduce a round's traffic and let go of it, since a run can have thousands of rounds."""
    traffic, result.traffic = result.traffic, None
    assert traffic
    return usage_of(traffic, result.record["began_at"], traced=traced)


async def _collect_files(
    deployment: Deployment, result: RoundResult, work: Workspace, folder: str
) -> None:
    """Publish a round's files in `folder`, and point the receipts there."""
    for receipt in filter(None, result.receipts):
        own = work.folder / folder / f"user-{receipt.user}"
        with writing(target := in_folder(own, receipt.name, replace=False).path):
            target.parent.mkdir(parents=True)
            await deployment.users[receipt.user].move_out(delivered(receipt.user), target)
        receipt.path = str(work.folder.parent / target.relative_to(work.folder))
    work.publish(folder)
