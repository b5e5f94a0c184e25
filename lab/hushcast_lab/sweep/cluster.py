"""Runs a sweep on a Dask cluster, whose scheduler and workers have Hushcast installed."""

import contextlib
import logging
import re
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from functools import partial
from itertools import islice
from typing import Any

from hushcast.errors import InputError, RunError
from hushcast.text import printable
from hushcast_lab.sweep.columns import Row
from hushcast_lab.sweep.folder import environment
from hushcast_lab.sweep.grid import Run
from hushcast_lab.sweep.modes import carry_out, failure
from hushcast_lab.terminal import err

_CONNECT_SECONDS = 10
_IN_FLIGHT = 2000
_INSTALL = "Install this version of Hushcast on the scheduler and on every worker."


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """Yield a Dask client."""
    # A client that fails on its address takes a long time to close, and then prints a traceback.
    match = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})", address)
    if not match or not 0 < int(match[1]) < 1 << 16:
        raise InputError(
            f"'{printable(address)}' is not a scheduler's address. "
            "Give one such as tcp://127.0.0.1:8786."
        )
    try:
        from distributed import Client, Security
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'hushcast[dask]'") from None
    if address.startswith("tls:") and not Security().get_connection_args("client")["ssl_context"]:
        raise InputError("A tls:// scheduler needs certificates. Set them in Dask's configuration.")
    # Dask logs a traceback for each fault that is reported here in a sentence.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (TypeError, RuntimeError) as error:
        raise InputError(f"Cannot connect to {address}: {error}") from None
    except OSError:
        raise RunError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`."
        ) from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close()


def environments(client: Any) -> list[dict[str, Any]]:
    """Return what each worker runs on, once there is a worker, and refuse another Hushcast."""
    if not client.nthreads():
        err.print("The cluster has no worker yet. Waiting for one.")
        client.wait_for_workers(1)
    try:
        found = [client.run_on_scheduler(environment), *client.run(environment).values()]
    except Exception as error:
        raise RunError(f"The cluster cannot run Hushcast ({error}). {_INSTALL}") from None
    if others := {one["hushcast"] for one in found} - {environment()["hushcast"]}:
        raise RunError(f"The cluster runs Hushcast {', '.join(sorted(others))}. {_INSTALL}")
    return found[1:]


def run_on(client: Any, runs: list[Run]) -> Generator[tuple[Run, Row], None, None]:
    """Yield each run with its row as it ends."""
    from distributed import as_completed

    waiting, started, ending = iter(runs), {}, as_completed(loop=client.loop)

    def start(count: int) -> None:
        for run in islice(waiting, count):
            # Not pure: keys and timings are fresh each time, so no result may be reused.
            future = client.submit(partial(carry_out, run), pure=False)
            started[future.key] = run
            ending.add(future)

    start(_IN_FLIGHT)
    for future in ending:
        try:
            row = future.result()
        except (CancelledError, OSError):
            raise RunError("The Dask scheduler was lost, or it cancelled the sweep.") from None
        except Exception as error:
            row = failure(f"{type(error).__name__}: {error}")
        yield started.pop(future.key), row
        if client.status != "running":
            raise RunError("The Dask scheduler was lost.")
        start(1)
