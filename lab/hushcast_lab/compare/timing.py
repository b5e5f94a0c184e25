"""A scheme's wall-clock time: real processes, TLS and multicast, over the emulated link."""

import filecmp
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

from hushcast.errors import RunError
from hushcast.host.disk import writing
from hushcast_lab.cli import party
from hushcast_lab.compare.workload import Workload
from hushcast_lab.demo.preparation import prepare
from hushcast_lab.launch.deployment import Setup, delivered
from hushcast_lab.launch.processes import in_processes
from hushcast_lab.launch.workspace import Workspace, workspace


def time_rounds(workload: Workload, scheme: str) -> float:
    """Return the median time from a round's last request to its last verified file.

    Caches are filled beforehand, and not over the link.

    Raises:
        InputError: This host has no room for the deployment.
        RunError: A party failed, or a user did not get its file.
    """
    with (
        tempfile.TemporaryDirectory(prefix="hushcast-compare-") as scratch,
        workspace(Path(scratch)) as work,
    ):
        library = work.folder / "library"
        names = [f"file-{number:05}" for number in range(workload.files)]
        with writing(library):
            library.mkdir()
            for name, content in zip(names, workload.library, strict=True):
                (library / name).write_bytes(content)
        setup = prepare(
            library,
            workload.users,
            lambda files: workload.options(scheme).design(workload.users, files),
            out=work.folder / "out",
            impairment=workload.impairment,
            link=workload.link,
        )
        # Nothing writes to this library, so the server need not wait for it to settle.
        setup = replace(setup, settle=0.0)
        asked = workload.demands[: workload.timed_rounds]
        return median(party.run(_play(setup, work, [[names[n] for n in own] for own in asked])))


async def _play(setup: Setup, work: Workspace, demands: list[list[str]]) -> list[float]:
    seconds = []
    async with in_processes(setup, work) as deployment:
        await deployment.start_server(setup.design.users)
        for names in demands:
            await deployment.fill(range(len(names)))
            result = await deployment.round(names)
            for user, name in enumerate(names):
                path = deployment.users[user].folder / delivered(user)
                if not (result.receipts[user] and filecmp.cmp(path, setup.library / name, False)):
                    raise RunError(f"User {user} did not get its file.")
            receipts = list(filter(None, result.receipts))
            last_request = max(receipt.asked_at for receipt in receipts)
            seconds.append(max(receipt.verified_at for receipt in receipts) - last_request)
    return seconds
