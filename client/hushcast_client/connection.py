"""Reaches the server, and reaches it again when the connection breaks."""

import asyncio
import logging
import os
import socket
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import TypeVar

from hushcast.errors import InputError, RunError
from hushcast.host.channel import Channel, Disconnected, Refused
from hushcast.host.credentials import Credentials
from hushcast.host.multicast import Group
from hushcast.text import printable
from hushcast.wire import REVISION, VERSION, messages

log = logging.getLogger("hushcast.client")
T = TypeVar("T")
_WELCOME_SECONDS = 30
_MAX_BREAKS = 50


class Connector:
    """One process's way to the server.

    It tries for `patience` seconds to get a broken connection back. It tries as long for the
    first one only if `await_server` is set, since a server that is not there is usually a mistake.
    """

    def __init__(
        self,
        credentials: Credentials,
        server: str | None = None,
        *,
        patience: float = 30.0,
        await_server: bool = False,
    ) -> None:
        self.credentials = credentials
        self.group: Group | None = None
        """Where to listen in place of the server's group, if a relay carries the multicast."""
        host, _, port = (server or "").partition(":")
        if port and not (port.isdecimal() and 0 < int(port) < 1 << 16):
            raise InputError(f"'{printable(server or '')}' is not HOST or HOST:PORT.")
        self._address = host or credentials.host, int(port or credentials.port)
        self._name = f"The server at {printable(self._address[0])}:{self._address[1]}"
        self._context = credentials.context()
        self._session = os.urandom(16)
        self._patience, self._await_server = patience, await_server

    async def run(self, exchange: Callable[[Channel, messages.Welcome], Awaitable[T]]) -> T:
        """Run `exchange` over a connection, and again over a new one each time that it breaks."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + (self._patience if self._await_server else 1.5)
        pause, breaks = 0.05, 0
        while True:
            connected = False
            try:
                channel, welcome = await self._connect()
                connected = True
                try:
                    return await exchange(channel, welcome)
                finally:
                    await channel.close()
            except Refused as error:
                raise RunError(f"{self._name}: {str(error).rstrip('.')}.") from error
            except Disconnected as error:
                if connected:
                    log.warning("Lost the server: %s. Reconnecting.", error)
                    deadline, pause, breaks = loop.time() + self._patience, 0.05, breaks + 1
                if loop.time() >= deadline or breaks > _MAX_BREAKS:
                    raise RunError(
                        f"{self._name} cannot be reached: {error}. Is `hushcast serve` running?"
                    ) from error
            await asyncio.sleep(pause)
            pause = min(2 * pause, 0.5)

    async def _connect(self) -> tuple[Channel, messages.Welcome]:
        sock = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        sock.setblocking(False)
        channel = None
        try:
            await asyncio.wait_for(asyncio.get_running_loop().sock_connect(sock, self._address), 5)
            channel = Channel(sock, self._context, serving=False)
            async with asyncio.timeout(_WELCOME_SECONDS):
                await channel.handshake()
                # Under TLS 1.3 only the server's answer shows that our certificate passed.
                channel.post(messages.Hello(VERSION, self._session, REVISION))
                welcome = await channel.expect(messages.Welcome)
            if welcome.version != VERSION:
                raise Refused(
                    f"it speaks protocol {welcome.version} and this client {VERSION}, so upgrade "
                    f"the {'client' if welcome.version > VERSION else 'server'}. No key was spent"
                )
            if self.group:
                welcome = replace(welcome, group=self.group.address, port=self.group.port)
            return channel, welcome
        except BaseException as error:
            if channel:
                channel.abort()
            sock.close()
            if isinstance(error, OSError):
                known = (error.errno or 0) > 0
                cause = os.strerror(error.errno or 0) if known else error.strerror or "no answer"
                raise Disconnected(cause.lower()) from error
            raise
