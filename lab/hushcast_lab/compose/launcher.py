"""The program of the launcher's container. Its exit status is the run's."""

import os
import sys

import typer

from hushcast.errors import HushcastError, InputError, RunError
from hushcast.host import signals
from hushcast.text import printable
from hushcast_lab.cli.main import build_app
from hushcast_lab.cli.party import start_logging
from hushcast_lab.compose import mounts, settings
from hushcast_lab.compose.containers import Containers

_INTERRUPTED = 130


def _run(containers: Containers) -> int:
    # The parties are let in even for bad input, since that is how they learn to end.
    containers.admit(settings.clients())
    app = typer.main.get_command(build_app(("demo",)))
    arguments = settings.demo_arguments()
    try:
        status: int = app.main(arguments, obj=containers.deploy, standalone_mode=False)
    except typer.BadParameter as error:
        raise InputError(error.format_message()) from None
    if status == _INTERRUPTED:
        raise KeyboardInterrupt
    return status


def _complain(error: Exception) -> int:
    lines = map(printable, settings.as_on_host(str(error)).split("\n"))
    print("error:", "\n".join(lines), file=sys.stderr)
    return 2 if isinstance(error, InputError) else 1


def _main() -> int:
    # Matplotlib wants a home, and the image's is the parties' alone.
    os.environ["HOME"] = "/tmp"
    start_logging()
    containers = Containers()
    with signals.calling():
        try:
            mounts.become_host_user()
            return _run(containers)
        except KeyboardInterrupt:
            return _complain(RunError("The launcher was stopped before the run was done."))
        except (HushcastError, OSError) as error:
            return _complain(error)
        finally:
            # Under --exit-code-from, the first party to end gets this container stopped too.
            signals.finish_regardless()
            mounts.clear_library()


if __name__ == "__main__":
    sys.exit(_main())
