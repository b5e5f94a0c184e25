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
from typing import Any

from hushcast import limits
from hushcast.errors import HushcastError, InputError, ProtocolError
from hushcast.host.channel import Channel, Disconnected, Refused
from hushcast.host.credentials import Credentials
from hushcast.host.descriptors import allow_descriptors
from hushcast.loading import blaming_user_code
from hushcast.text import printable
from hushcast.wire import VERSION, messages
from hushcast.wire.manifest import revision_needed
from hushcast.wire.updates import UPDATES_REVISION
from hushcast_server import roster
from hushcast_server.record import RoundRecord
from hushcast_server.roster import Roster
from hushcast_server.rounds import Rounds
from hushcast_server.session import Session
from hushcast_server.settings import Settings
from hushcast_server.status import TICK_SECONDS, Live, LiveFile
from hushcast_server.store import Store

log = logging.getLogger("hushcast.server")


class _UserChannel(Channel):
    def generation(self) -> int:
        """Return the generation of the peer's certificate."""
        serial = (self._tls.getpeercert() or {})["serialNumber"]
        return roster.generation_of(int(str(serial), 16))


@dataclass
class _Presence:
    session: bytes
    channel: _UserChannel
    task: asyncio.Task[Any]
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
        self._roster = Roster.load(credentials.folder)
        if self._roster.retirement != store.state.retirement:
            store.abandon("a user who holds its keys has been shut out since")
        store.retirement = self._roster.retirement
        store.retire()
        self._in_force, self._problem = self._roster.edition, ""
        self._rounds = Rounds(store, settings, credentials.deployment)
        self._rounds.expect_all_but(self._roster.revoked)
        if settings.interface:
            self._rounds.emitter(settings.interface)
        self._present: dict[int, _Presence] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._handshakes = 0
        allow_descriptors(limits.MAX_HANDSHAKES + 4 * credentials.users + 64)

    async def run(self, on_round: Callable[[RoundRecord], None] = lambda _: None) -> bool:
        """Serve until stopped, cancelled or out of rounds. Return what `Rounds.run` does."""
        with LiveFile.open(self._credentials.folder) as live:
            live.write(self._live())
            loops = (self._accept(), self._watch_roster(), self._report(live))
            helpers = [asyncio.create_task(loop) for loop in loops]
            try:
                return await self._rounds.run(on_round)
            finally:
                for task in (*helpers, *self._tasks):
                    task.cancel()
                await asyncio.gather(*helpers, *self._tasks, return_exceptions=True)

    def stop(self) -> None:
        """Make `run` return, once the open round has ended if there is one."""
        self._rounds.stop()

    def _live(self) -> Live:
        waiting, stopping = sorted(self._rounds.queue.waiting), self._rounds.stopping
        return Live(sorted(self._present), waiting, stopping, self._in_force)

    async def _report(self, file: LiveFile) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            if (live := self._live()) != file.written:
                file.write(live)

    async def _watch_roster(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self._rounds.check_library_if_idle()
            try:
                await self._enforce(Roster.load(self._credentials.folder))
                self._problem = ""
            except (HushcastError, OSError) as error:
                if str(error) != self._problem:
                    log.error("Cannot apply %s: %s", roster.ROSTER, error)
                self._problem = str(error)

    async def _enforce(self, latest: Roster) -> None:
        """End the connections that a roster refuses, and only then retire the keys."""
        rounds = self._rounds
        if latest != self._roster:
            before, self._roster = self._roster, latest
            for user in latest.places:
                if latest.place(user) != before.place(user):
                    now = "is revoked" if user in latest.revoked else "has a new certificate"
                    log.warning("User %d %s.", user, now)
                    rounds.shut_out(user)
            for user, presence in self._present.items():
                if reason := latest.refusal(user, presence.channel.generation()):
                    presence.channel.post(messages.Refusal(reason))
                    presence.task.cancel()
        if latest.edition != self._in_force or latest.retirement != rounds.store.state.retirement:
            rounds.store.retirement = latest.retirement
            await asyncio.to_thread(rounds.store.retire)
            rounds.expect_all_but(self._roster.revoked)
            self._in_force = latest.edition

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
        channel = _UserChannel(sock, self._context, serving=True)
        who = address
        try:
            user, hello = await self._read_hello(channel)
            who = f"user {user} at {address}"
            presence = await self._admit(user, hello, channel)
            try:
                with blaming_user_code():
                    await Session(self._rounds, user, channel, hello.revision).run()
            finally:
                del self._present[user]
                self._rounds.leave(user)
                presence.gone.set()
        except Disconnected:
            log.debug("The connection of %s ended.", who)
        except (HushcastError, OSError) as error:
            reason = printable(str(error)[:500]).rstrip(".")
            if isinstance(error, ProtocolError):
                reason = f"the protocol was broken by {reason}"
            log.warning("Refused %s: %s.", who, reason)
            # What a scheme's exception says may be one of its secrets, so the user gets its type.
            place, kind, _ = reason.partition(f": {type(error.__cause__).__name__}")
            channel.post(messages.Refusal(place + kind))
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

    async def _admit(self, user: int, hello: messages.Hello, channel: _UserChannel) -> _Presence:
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
        generation, folder = channel.generation(), self._credentials.folder
        if generation and self._roster.place(user) != (generation, False):
            await asyncio.to_thread(roster.enrol, folder, user, generation)
            await self._enforce(Roster.load(folder))
        self._check_roster(user, generation)
        await self._rounds.note_release(user, old=hello.revision < UPDATES_REVISION)
        if old := self._present.get(user):
            if old.session == hello.session:
                old.channel.abort()
            # The old connection may have just died without our having noticed.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(old.gone.wait(), 2)
            if user in self._present:
                raise Refused(f"user {user} is connected already, from another process")
        self._check_roster(user, generation)
        task = asyncio.current_task()
        assert task
        self._present[user] = presence = _Presence(hello.session, channel, task)
        return presence

    def _check_roster(self, user: int, generation: int) -> None:
        if reason := self._roster.refusal(user, generation):
            raise Refused(reason)
