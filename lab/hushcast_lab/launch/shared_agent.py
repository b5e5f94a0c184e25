"""The program of a process that holds several users, since a process of its own costs each 15 MB.

Each user has its own connection to the launcher, and so its own credentials, cache, TLS connection
and multicast socket. It takes the same `fill` and `get` as an `Agent`, and runs the same client
code, as a task of one event loop. The users share only what is public: the parsed manifest, and
the scratch file for the multicast.
"""

import argparse
import asyncio
import contextlib
import json
import logging
import os
import socket
import sys
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import NoReturn

from hushcast.coding.codec import Codec
from hushcast.host.credentials import Credentials
from hushcast.host.descriptors import allow_descriptors
from hushcast.host.disk import locked
from hushcast.host.multicast import LOOPBACK, parse_group
from hushcast.host.spool import FileSpool
from hushcast.text import printable
from hushcast.transport.impairment import Impairment
from hushcast.wire.manifest import Manifest
from hushcast_client import targets
from hushcast_client.cache import Cache
from hushcast_client.connection import Connector
from hushcast_client.fill import fill
from hushcast_client.get import fetch, prepare
from hushcast_lab.launch import messages
from hushcast_lab.launch.agent import Throttle, answers, reporting_errors

_DESCRIPTORS_A_USER = 24
_send: ContextVar[Callable[[messages.Message], None]] = ContextVar("send")
"""Sends to the launcher, as the user whose task is running."""

_PARSER = argparse.ArgumentParser()
for _name in ("command", "folder", "--server", "--scheme", "--out", "--group"):
    _PARSER.add_argument(_name)
for _name, _default in vars(Impairment()).items():
    _PARSER.add_argument(f"--{_name}", type=int if _name == "seed" else float, default=_default)
_PARSER.add_argument("--force", action="store_true")


class _SharedSpool(FileSpool):
    """Every user would keep the same ciphertext, which for a thousand comes to many gigabytes.

    Each still writes what its own socket brought, and counts no chunk that only another received.
    """

    holders = 0

    def close(self) -> None:
        self.holders -= 1
        if not self.holders:
            super().close()


class _SharingCache(Cache):
    """Checking a large array takes longer than all else that a user does, so one does it."""

    _spool: _SharedSpool | None = None
    _manifests: dict[bytes, Manifest] = {}  # noqa: RUF012
    _codecs: dict[bytes, Codec] = {}  # noqa: RUF012

    @cached_property
    def manifest(self) -> Manifest:
        if (packed := self.path("manifest").read_bytes()) not in self._manifests:
            self._manifests[packed] = super().manifest
        return self._manifests[packed]

    @cached_property
    def codec(self) -> Codec:
        if (packed := self.path("manifest").read_bytes()) not in self._codecs:
            self._codecs[packed] = super().codec
        return self._codecs[packed]

    def signal_spool(self, size: int, *, dense: bool) -> FileSpool:
        # A launcher starts no round until every user has left the last.
        if not (self._spool and self._spool.holders):
            _SharingCache._spool = _SharedSpool(self.folder, size, dense=dense)
        assert self._spool
        self._spool.holders += 1
        return self._spool


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        line = printable(self.format(record))
        if send := _send.get(None):
            send(messages.Log(line))
        else:
            print(line, file=sys.stderr)


def serve(connections: Sequence[socket.socket]) -> NoReturn:
    """Be a user for each of these sockets to the launcher, until it has gone."""
    allow_descriptors(64 + _DESCRIPTORS_A_USER * len(connections))
    logging.getLogger("hushcast").addHandler(_Log())
    logging.getLogger("hushcast").setLevel(logging.INFO)

    async def until_one_ends() -> NoReturn:
        users = [asyncio.create_task(_be_user(connection)) for connection in connections]
        await next(iter(asyncio.as_completed(users)))
        os._exit(0)

    asyncio.run(until_one_ends())


async def _be_user(connection: socket.socket) -> None:
    reader, writer = await asyncio.open_connection(sock=connection)
    to_run, decoder, throttle = asyncio.Queue[list[str]](), messages.Decoder(), Throttle()

    def send(message: messages.Message) -> None:
        if throttle.passes(message):
            writer.write(messages.encode(message))

    async def run_commands() -> None:
        while True:
            arguments = await to_run.get()
            with reporting_errors(send):
                await _run(arguments, send)
                send(messages.Exited(""))

    _send.set(send)
    running = asyncio.create_task(run_commands())
    send(messages.Ready(LOOPBACK))
    with contextlib.suppress(ConnectionError):
        while data := await reader.read(messages.BLOCK_BYTES):
            for message in decoder.feed(data):
                if isinstance(message, messages.Run):
                    to_run.put_nowait(message.arguments)
                with reporting_errors(send):
                    for answer in answers(message):
                        send(answer)
                        await writer.drain()
    running.cancel()


async def _run(arguments: list[str], send: Callable[[messages.Message], None]) -> None:
    def progress(done: int, total: int) -> None:
        send(messages.Progress(done, total))

    end = arguments.index("--") if "--" in arguments else len(arguments)
    flags, names = _PARSER.parse_args(arguments[:end]), arguments[end + 1 :]
    folder = Path(flags.folder)
    connector = Connector(Credentials.load(folder, "user"), flags.server)
    connector.group = flags.group and parse_group(flags.group)
    with locked(folder):
        cache = _SharingCache(folder, flags.scheme)
        if flags.command == "fill":
            await fill(connector, cache, progress=progress)
            return
        out = Path(flags.out)
        (wanted,) = prepare(cache, names, lambda _: targets.at_path(out, cache.folder, flags.force))
        impairment = Impairment(**{name: getattr(flags, name) for name in vars(Impairment())})
        await fetch(connector, cache, wanted, impairment=impairment, progress=progress)
    send(messages.Result(json.dumps(vars(wanted.receipt))))


if __name__ == "__main__":
    serve([socket.socket(fileno=int(number)) for number in sys.argv[1:]])
