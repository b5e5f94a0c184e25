"""Listens, admits users by their certificates, and runs until the rounds end."""

import asyncio
import contextlib
import ipaddress
import logging
import os
import re
import socket
from collections.abc import Callable
from dataclasses import dataclass, field

from hushcast import limits
from hushcast.errors import HushcastError, InputError, ProtocolError
from hushcast.host.channel import Channel, Disconnected, Refused
from hushcast.host.credentials import Credentials
from hushcast.host.descriptors import allow_descriptors
from hushcast.text import printable
from hushcast.wire import VERSION, messages
from hushcast.wire.manifest import revision_needed
from hushcast_server.record import RoundRecord
from hushcast_server.rounds import Rounds
from hushcast_server.session import Session
from hushcast_server.settings import Settings
from hushcast_server.store import Store

log = logging.getLogger("hushcast.server")


@dataclass
class _Presence:
    session: bytes
    channel: Channel
    gone: asyncio.Event = field(default_factory=asyncio.Event)


def listen(credentials: Credentials, settings: Settings) -> socket.socket:
    """Open the server's port. It is on loopback unless the operator named another address."""
    host = settings.listen or _reachable(credentials.host)
    port = credentials.port if settings.port is None else settings.port
    try:
        sock = socket.create_server((host, port), backlog=limits.MAX_HANDSHAKES)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise InputError(
            f"Cannot listen on {printable(host)}:{port}: {cause}. Choose with --listen and --port."
        ) from error
    sock.setblocking(False)
    return sock


def _reachable(host: str) -> str:
    """Debian and Ubuntu map a host's own name to 127.0.1.1, where no user could reach it."""
    if re.fullmatch(r"[\d.]+|(.*\.)?localhost(\.localdomain)?\.?", host, re.IGNORECASE):
        return host
    with contextlib.suppress(OSError, UnicodeError):
        if ipaddress.IPv4Address(socket.gethostbyname(host)).is_loopback:
            log.warning(
                "On this host %s is a loopback address, so the server listens on every address. "
                "Choose one with --listen.",
                printable(host),
            )
            return "0.0.0.0"
    return host


class Server:
    """A deployment's server, on an open store and a listening socket."""

    def __init__(
        self, credentials: Credentials, store: Store, settings: Settings, sock: socket.socket
    ) -> None:
        self._credentials, self._socket = credentials, sock
        self._context = credentials.context()
        self._rounds = Rounds(store, settings, credentials.deployment)
        if settings.interface:
            self._rounds.emitter(settings.interface)
        self._present: dict[int, _Presence] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._handshakes = 0
        allow_descriptors(limits.MAX_HANDSHAKES + 4 * credentials.users + 64)

    async def run(self, on_round: Callable[[RoundRecord], None] = lambda _: None) -> bool:
        """Serve until cancelled or out of rounds. Return whether every user finished each round."""
        accepting = asyncio.create_task(self._accept())
        try:
            return await self._rounds.run(on_round)
        finally:
            for task in (accepting, *self._tasks):
                task.cancel()
            await asyncio.gather(accepting, *self._tasks, return_exceptions=True)

    async def _accept(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                sock, (address, _) = await loop.sock_accept(self._socket)
            except OSError as error:
                log.warning("Cannot accept a connection: %s.", error.strerror)
                await asyncio.sleep(0.2)
                continue
            if self._handshakes >= limits.MAX_HANDSHAKES:
                log.warning("Refused %s: too many connections are in their handshake.", address)
                sock.close()
            else:
                self._handshakes += 1
                task = asyncio.create_task(self._serve_connection(sock, address))
                self._tasks.add(task)
                task.add_done_callback(self._tasks.discard)
            await asyncio.sleep(0)

    async def _serve_connection(self, sock: socket.socket, address: str) -> None:
        channel = Channel(sock, self._context, serving=True)
        who = address
        try:
            user, hello = await self._read_hello(channel)
            who = f"user {user} at {address}"
            presence = await self._admit(user, hello, channel)
            try:
                await Session(self._rounds, user, channel).run()
            finally:
                del self._present[user]
                presence.gone.set()
        except Disconnected:
            log.debug("The connection of %s ended.", who)
        except (HushcastError, OSError) as error:
            reason = printable(str(error)[:500]).rstrip(".")
            if isinstance(error, ProtocolError):
                reason = f"the protocol was broken by {reason}"
            log.warning("Refused %s: %s.", who, reason)
            channel.post(messages.Refusal(reason))
        finally:
            await channel.close()

    async def _read_hello(self, channel: Channel) -> tuple[int, messages.Hello]:
        try:
            async with asyncio.timeout(limits.HANDSHAKE_SECONDS):
                await channel.handshake()
                return channel.user(), await channel.expect(messages.Hello)
        except TimeoutError:
            raise Refused(f"no hello within {limits.HANDSHAKE_SECONDS:g} s") from None
        finally:
            self._handshakes -= 1

    async def _admit(self, user: int, hello: messages.Hello, channel: Channel) -> _Presence:
        if hello.version != VERSION:
            older = "client" if hello.version < VERSION else "server"
            raise Refused(
                f"the server speaks protocol {VERSION} and the client {hello.version}: upgrade "
                f"Hushcast on the {older}"
            )
        if hello.revision < revision_needed(self._rounds.store.snapshot.manifest.design):
            raise Refused("this client is too old for the server's settings: upgrade Hushcast")
        if user >= self._credentials.users:
            raise Refused(f"this deployment has no user {user}")
        if old := self._present.get(user):
            if old.session == hello.session:
                old.channel.abort()
            # The old connection may have just died without our having noticed.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(old.gone.wait(), 2)
            if user in self._present:
                raise Refused(f"user {user} is connected already, from another process")
        self._present[user] = presence = _Presence(hello.session, channel)
        return presence
