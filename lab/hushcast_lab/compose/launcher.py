"""The program of the launcher's container. Its exit status is the run's."""

import asyncio
import os
import signal
import sys

from hushcast.errors import HushcastError, InputError, RunError
from hushcast.text import printable
from hushcast_lab.cli import options
from hushcast_lab.compose import mounts, settings
from hushcast_lab.compose.parties import Doors
from hushcast_lab.compose.rounds import lead
from hushcast_lab.report import save_report
from hushcast_lab.report.screen import show_report


async def _run(doors: Doors) -> int:
    # The parties are let in even for bad input, since that is how they learn to end.
    await doors.admit()
    demo = settings.prepare_run()
    options.warn_if_weakened(demo.design)
    report, manifest = await lead(demo, doors.lines)
    save_report(report, manifest, demo.out)
    show_report(report, demo.out)
    return 0 if report["complete"] and not report["broken_promise"] else 1


async def _launch() -> int:
    doors = Doors(settings.clients())
    run = asyncio.create_task(_run(doors))
    signal.signal(signal.SIGTERM, lambda *_: run.get_loop().call_soon_threadsafe(run.cancel))
    try:
        return await run
    except asyncio.CancelledError:
        return _complain(RunError("The launcher was stopped before the run was done."))
    except (HushcastError, OSError) as error:
        return _complain(error)
    finally:
        # Under --exit-code-from, the first party to end gets this container stopped too.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        mounts.clear_library()
        doors.dismiss()


def _complain(error: Exception) -> int:
    lines = map(printable, settings.as_on_host(str(error)).split("\n"))
    print("error:", "\n".join(lines), file=sys.stderr)
    return 2 if isinstance(error, InputError) else 1


def _main() -> int:
    # Matplotlib wants a home, and the image's is the parties' alone.
    os.environ["HOME"] = "/tmp"
    try:
        mounts.become_host_user()
        return asyncio.run(_launch())
    except (HushcastError, OSError) as error:
        return _complain(error)


if __name__ == "__main__":
    sys.exit(_main())
