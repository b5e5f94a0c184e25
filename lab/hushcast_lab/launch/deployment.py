"""A running deployment, led round by round through the real commands."""

import asyncio
import contextlib
import json
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal, TypedDict

from hushcast.catalog import Catalog
from hushcast.design import Design
from hushcast.host.multicast import Group
from hushcast.transport.impairment import Impairment
from hushcast.wire.manifest import Manifest, pack_manifest
from hushcast_client.request import Receipt
from hushcast_lab.launch.messages import Exited, Progress, Ready, Result, Run
from hushcast_lab.launch.party import OnProgress, Party
from hushcast_lab.launch.workspace import Workspace
from hushcast_lab.link.settings import Link
from hushcast_lab.link.traffic import Traffic
from hushcast_server.authority import issue_deployment
from hushcast_server.record import RoundRecord
from hushcast_server.store import PUBLIC_MANIFEST
from hushcast_wiretapper.listening.results import Findings

CAPTURE = "capture.pcap"
_DESIGN = "design.manifest"
_AT_ONCE = 32
"""The users who fill, or are on their way to asking, at a time. A thousand handshakes at once would
outlast the server's patience."""


class Clients(TypedDict):
    """How a backend started the users."""

    started: Literal["forked", "afresh", "containers"]
    """As processes forked from a preloaded one, as new programs, or as containers."""
    per_process: int
    """The most users in one process."""


@dataclass(frozen=True)
class Setup:
    """What a deployment runs. `impairment` is each user's, `link` is what the relay emulates, and
    the rest are the server's settings.
    """

    design: Design
    library: Path
    group: Group
    impairment: Impairment
    rate: float | None
    settle: float
    link: Link = field(default_factory=Link, kw_only=True)
    per_process: int | None = field(default=None, kw_only=True)
    """How many users share a process, or None to leave that to the backend."""


@dataclass
class RoundResult:
    """One round, as its parties told it."""

    record: RoundRecord
    """The server's record."""
    demands: list[str | None]
    """Each user's file, or None if it was absent."""
    receipts: list[Receipt | None]
    """Each user's receipt, or None if it did not get its file."""
    placement_seconds: float | None = None
    """How long the fills before it took, if the caller has timed them."""
    traffic: Traffic | None = None
    """What the relay has seen since the round before, if it runs."""


class Deployment:
    """A server, the users and a wiretapper, to be used inside `running`.

    Call `start_server`, and then `fill` and `round` as often as needed. User k's credentials and
    cache are in `user-k`, within `users[k].folder`.

    Args:
        setup: What to run.
        parties: The server, the wiretapper, and then the users, as `roles` lists them.
        clients: How the backend started the users.
    """

    def __init__(self, setup: Setup, parties: Sequence[Party], clients: Clients) -> None:
        self.setup, self._parties, self.clients = setup, parties, clients
        self.server, self.wiretapper, *self.users = parties
        self.server_address = ""
        """The server's HOST:PORT."""
        self._relay_addresses: list[str] = []
        self._hosts: dict[Party, str] = {}
        self._quorum = self._port = 0

    @contextlib.asynccontextmanager
    async def running(self, log: Callable[[str], None]) -> AsyncIterator[None]:
        """Hand out fresh credentials. If a party then fails, the body ends with a RunError.

        Args:
            log: Takes each line of the parties' logs.
        """
        try:
            async with asyncio.TaskGroup() as tasks:
                watchers = [tasks.create_task(party.watch(log)) for party in self._parties]
                self._hosts = {party: (await party.receive(Ready)).host for party in self._parties}
                await self._hand_out()
                yield
                for watcher in watchers:
                    watcher.cancel()
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    async def start_server(self, quorum: int, progress: OnProgress | None = None) -> None:
        """Have the server read the library and listen. A running one restarts, with its state.

        Args:
            quorum: How many users will ask in a round, which starts as soon as they have.
            progress: Follows the reading of the library.
        """
        setup, folder = self.setup, self.server.folder
        if self._quorum:
            await self.server.stop()
            await self.server.receive(Exited)
        # No wait and a long stall will do, since a user that dies is noticed here.
        flags = _flags(group=setup.group, rate=setup.rate, settle=setup.settle, wait=0, stall=120)
        flags += _flags(design=folder / _DESIGN, quorum=quorum, stock=1, port=self._port or None)
        places = str(folder / "server"), str(setup.library)
        ready = await self.server.start("serve", *flags, "--", *places, progress=progress)
        self._quorum, self._port = quorum, ready.port
        self.server_address = self.server_address or f"{ready.host}:{ready.port}"

    async def public_manifest(self) -> bytes:
        """Return the manifest that the server publishes, which has no digests."""
        return b"".join([block async for block in self.server.read(f"server/{PUBLIC_MANIFEST}")])

    async def start_relay(self, *, capture: bool = False) -> None:
        """Lead the rounds through the relay, which runs in the wiretapper's party.

        The server must have been started. A round on an emulated link does this by itself.

        Args:
            capture: Whether to record `CAPTURE`, in the wiretapper's folder, in place of any other.
        """
        party, setup = self.wiretapper, self.setup
        await self._stop_relay()
        flags = _flags(server=self.server_address, group=setup.group, users=len(self.users))
        flags += _flags(interface=self._hosts[party], link=json.dumps(vars(setup.link)))
        flags += _flags(pcap=party.folder / CAPTURE if capture else None)
        host = (await party.start("relay", *flags, *_flags(seed=setup.impairment.seed))).host
        ports = json.loads((await party.receive(Result)).json)
        self._relay_addresses = [f"{host}:{port}" for port in ports]

    async def start_wiretapper(self) -> None:
        """Have the wiretapper record the multicast and, at peak, the TLS connections."""
        await self.start_relay(capture=True)

    async def stop_wiretapper(self) -> Findings:
        """Return what the wiretapper finds, given the public manifest and the library.

        Its recording is `CAPTURE` in its folder.
        """
        party, public = self.wiretapper, f"wiretapper/{PUBLIC_MANIFEST}"
        await self._stop_relay()
        await party.put(public, await self.public_manifest())
        flags = _flags(pcap=party.folder / CAPTURE, public=party.folder / public)
        await party.send(Run(["wiretap", *flags, *_flags(candidates=self.setup.library)]))
        findings: Findings = json.loads((await party.receive(Result)).json)
        await party.receive(Exited)
        return findings

    async def fill(self, users: Iterable[int], progress: OnProgress | None = None) -> None:
        """Have these users fill their caches, not through the relay."""
        turns = asyncio.Semaphore(_AT_ONCE)

        async def fill_one(user: int, advance: OnProgress) -> None:
            async with turns:
                await self._run_as(user, self.server_address, "fill")
                await self.users[user].receive(Exited, advance)

        await _for_each(users, fill_one, progress)

    async def round(
        self,
        demands: Sequence[str | None],
        progress: OnProgress | None = None,
        *,
        refill: bool = False,
    ) -> RoundResult:
        """Play one round. Each user's file replaces its last, under the name `delivered` gives.

        Args:
            demands: A file's name for each user, or None for an absent one. One at least must ask.
            progress: Follows the users' receiving.
            refill: Whether each user who asks runs `fill` straight after `get`, as a script would.
                Those fills pass the relay, and so its link.
        """
        asked = {user: name for user, name in enumerate(demands) if name is not None}
        if len(asked) != self._quorum:
            await self.start_server(len(asked))
        if self.setup.link and not self._relay_addresses:
            await self.start_relay()
        receipts: list[Receipt | None] = [None] * len(demands)
        turns = asyncio.Semaphore(_AT_ONCE)

        async def get_one(user: int, advance: OnProgress) -> None:
            party = self.users[user]
            flags = _flags(out=party.folder / delivered(user), **vars(self.setup.impairment))
            address = self._relay_addresses[user] if self._relay_addresses else self.server_address
            if self.setup.link:
                flags += _flags(group=self.setup.link.group_of(user, self.setup.group))
            async with turns:
                await self._run_as(user, address, "get", *flags, "--force", "--", asked[user])
                if refill:
                    await self._run_as(user, address, "fill")
                await party.receive(Progress)  # It has asked.
            fields = json.loads((await party.receive(Result, advance)).json)
            receipts[user] = Receipt(**fields | {"dropped": Counter(fields["dropped"])})
            for _ in range(1 + refill):
                await party.receive(Exited)

        await _for_each(asked, get_one, progress)
        record: RoundRecord = json.loads((await self.server.receive(Result)).json)
        traffic = Traffic.from_json(await self.wiretapper.ask()) if self._relay_addresses else None
        return RoundResult(record, list(demands), receipts, traffic=traffic)

    async def _stop_relay(self) -> None:
        if self._relay_addresses:
            await self.wiretapper.ask(last=True)
            self._relay_addresses = []

    async def _hand_out(self) -> None:
        issued = issue_deployment(len(self.users), self._hosts[self.server], port=0)
        for party, (folder, files) in zip((self.server, *self.users), issued, strict=True):
            for name, content in files.items():
                await party.put(f"{folder}/{name}", content)
        # The server takes only the design from it, but a manifest must list a file.
        manifest = Manifest(self.setup.design, Catalog(("unused",), (0,), (b"",)))
        await self.server.put(_DESIGN, pack_manifest(manifest))

    async def _run_as(self, user: int, server: str, command: str, *rest: str) -> None:
        party = self.users[user]
        flags = _flags(server=server, scheme=self.setup.design.scheme)
        await party.send(Run([command, str(party.folder / f"user-{user}"), *flags, *rest]))


Backend = Callable[[Setup, Workspace], contextlib.AbstractAsyncContextManager[Deployment]]
"""Starts the parties, and gives their deployment, already `running`."""


def roles(users: int) -> dict[str, str]:
    """Return each party's name and role, in the order that `Deployment` takes."""
    clients = {f"User {user}": "client" for user in range(users)}
    return {"The server": "server", "The wiretapper": "wiretapper", **clients}


def delivered(user: int) -> str:
    """Return the name, in a user's `Party.folder`, of the file that it got last."""
    return f"delivered-{user}"


def _flags(**values: object) -> list[str]:
    return [f"--{name}={value}" for name, value in values.items() if value is not None]


async def _for_each(
    users: Iterable[int],
    work: Callable[[int, OnProgress], Awaitable[None]],
    progress: OnProgress | None,
) -> None:
    """Do each user's work at once. `progress` gets the mean of their own."""
    shares = dict.fromkeys(users, 0.0)
    total = 0.0

    def advance(user: int, share: float) -> None:
        nonlocal total
        total, shares[user] = total + share - shares[user], share
        if progress:
            progress(round(total / len(shares), 9))

    async def follow(user: int) -> None:
        await work(user, partial(advance, user))
        advance(user, 1.0)

    await asyncio.gather(*map(follow, shares))
