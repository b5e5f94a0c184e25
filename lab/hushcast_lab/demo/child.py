"""The program of a demo's child processes.

A child reads orders from standard input and writes events to standard output, as lines of JSON.
It ends when its input does, so even a launcher that is killed outright leaves nobody behind.
"""

import asyncio
import json
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from hushcast.errors import HushcastError
from hushcast.host.credentials import Credentials

Order = dict[str, Any]


def _tell(event: str, **facts: Any) -> None:
    print(json.dumps({"event": event, **facts}), flush=True)


def _progress() -> Callable[[int, int], None]:
    due = time.monotonic() + 0.2

    def report(done: int, total: int) -> None:
        nonlocal due
        if total and time.monotonic() > due:
            due = time.monotonic() + 0.2
            _tell("progress", share=done / total)

    return report


def _server(setup: Order, _: SimpleQueue[Order]) -> None:
    from hushcast.host.multicast import parse_group
    from hushcast_server.server import Server, listen
    from hushcast_server.settings import Settings
    from hushcast_server.store import Store

    credentials = Credentials.load(Path(setup["folder"]), "server")
    # Every user of the quorum will ask, and one that dies is noticed by the launcher.
    settings = Settings(
        port=0,
        group=parse_group(setup["group"]),
        rate=setup["rate"],
        wait=0,
        quorum=setup["quorum"],
        stall=120,
        settle=setup["settle"],
        stock=1,
    )
    store: Store = Store(
        credentials.folder,
        Path(setup["library"]),
        lambda _: store.snapshot.manifest.design,
        settle=settings.settle,
    )
    store.open()

    async def serve() -> None:
        with listen(credentials, settings) as sock:
            server = Server(credentials, store, settings, sock)
            _tell("ready", port=sock.getsockname()[1])
            await server.run(lambda record: _tell("round", record=record))

    asyncio.run(serve())


def _user(setup: Order, orders: SimpleQueue[Order]) -> None:
    from hushcast.transport.impairment import Impairment
    from hushcast_client.cache import Cache
    from hushcast_client.connection import Connector
    from hushcast_client.fill import fill
    from hushcast_client.get import get

    credentials = Credentials.load(Path(setup["folder"]), "user")
    cache = Cache(credentials.folder, setup["scheme"])
    impairment = Impairment(**setup["impairment"])
    _tell("ready")
    connector = Connector(credentials, orders.get()["server"], await_server=True)
    while True:
        order = orders.get()
        if order["do"] == "fill":
            asyncio.run(fill(connector, cache, progress=_progress()))
            _tell("filled")
        else:
            target = Path(order["folder"]).joinpath
            getting = get(
                connector, cache, order["name"], target, impairment=impairment, progress=_progress()
            )
            _tell("got", receipt=vars(asyncio.run(getting)))


def _wiretapper(setup: Order, _: SimpleQueue[Order]) -> None:
    from hushcast_lab.cli.main import main

    sys.argv[1:] = setup["arguments"]
    main()


def _read_orders(orders: SimpleQueue[Order]) -> None:
    # Not sys.stdin, whose lock a daemon thread must not hold when the interpreter exits.
    with open(0, "rb", closefd=False) as lines:
        for line in lines:
            # A launcher that is killed may leave half a line.
            if line.endswith(b"\n"):
                orders.put(json.loads(line))
    os.kill(os.getpid(), signal.SIGKILL)


def _main() -> None:
    orders: SimpleQueue[Order] = SimpleQueue()
    threading.Thread(target=_read_orders, args=(orders,), daemon=True).start()
    sys.setswitchinterval(0.001)
    setup = orders.get()
    sys.path += setup["path"]
    level = logging.INFO if setup["role"] == "server" else logging.WARNING
    logging.basicConfig(level=level, format="%(asctime)s %(message)s")
    try:
        {"server": _server, "user": _user, "wiretapper": _wiretapper}[setup["role"]](setup, orders)
    except (HushcastError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()
