"""Runs a prepared demo: sets the deployment up, then leads its processes through each round."""

import asyncio
import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import Any

from rich.progress import Progress

from hushcast.host.multicast import LOOPBACK
from hushcast.wire.manifest import Manifest
from hushcast_lab.demo.children import Child, Children, allow_children
from hushcast_lab.demo.preparation import Demo
from hushcast_lab.demo.samples import write_samples
from hushcast_lab.demo.workspace import Workspace, workspace
from hushcast_lab.report.data import RoundLog, build_report
from hushcast_server.authority import create_deployment
from hushcast_server.store import PUBLIC_MANIFEST, Store
from hushcast_server.watcher import SETTLE_SECONDS

_CAPTURE = "capture.pcap"


async def launch(demo: Demo, bars: Progress) -> tuple[dict[str, Any], Manifest]:
    """Return the report and the manifest. The caches and keys are deleted; the results stay."""
    allow_children(demo.design.users + 2)
    with workspace(demo.out) as work:
        async with Children(demo.out / "demo.log", [work.descriptor]) as children:
            return await _Launch(demo, work, children, bars).run()


class _Launch:
    def __init__(self, demo: Demo, work: Workspace, children: Children, bars: Progress) -> None:
        self._demo, self._work, self._children, self._bars = demo, work.folder, children, bars
        self._publish = work.publish
        self._bar = bars.add_task("Starting", total=None)
        self._users: list[Child] = []
        self._settle = 0.0 if demo.samples else SETTLE_SECONDS

    async def run(self) -> tuple[dict[str, Any], Manifest]:
        demo, children = self._demo, self._children
        create_deployment(self._work, demo.design.users)
        wiretapper = await self._start_listeners()
        manifest = await self._read_library()
        server = await children.start(
            "The server",
            "server",
            folder=str(self._work / "server"),
            library=str(demo.library),
            group=str(demo.group),
            rate=demo.rate,
            quorum=demo.quorum,
            settle=self._settle,
        )
        await self._next_events(self._users, f"Starting {len(self._users)} clients")
        (ready,) = await children.all_of([server.event()])
        await children.all_of([wiretapper.listening.wait()])
        for user in self._users:
            user.order(server=f"{LOOPBACK}:{ready['port']}")

        rounds = [await self._round(number, server) for number in range(len(demo.demands))]
        self._bars.reset(self._bar, description="The wiretapper is at work", total=None)
        findings = json.loads(await wiretapper.last_output())
        self._publish(_CAPTURE)
        report = build_report(manifest, rounds, findings, demo.out)
        return report | {"loss": demo.impairment.loss, "seed": demo.impairment.seed}, manifest

    async def _start_listeners(self) -> Child:
        demo = self._demo
        for number in range(demo.design.users):
            user = await self._children.start(
                f"User {number}",
                "user",
                folder=str(self._work / f"user-{number}"),
                scheme=demo.design.scheme,
                impairment=asdict(demo.impairment),
            )
            self._users.append(user)
        arguments = [
            *("wiretap", "--json", f"--group={demo.group}", f"--candidates={demo.library}"),
            *(f"--pcap={self._work / _CAPTURE}", f"--public={demo.out / PUBLIC_MANIFEST}"),
        ]
        return await self._children.start("The wiretapper", "wiretapper", arguments=arguments)

    async def _read_library(self) -> Manifest:
        demo = self._demo
        if demo.samples:
            write_samples(self._work / demo.library.name, demo.samples)
            self._publish(demo.library.name)
        self._bars.reset(self._bar, description="Reading the library")
        store = Store(
            self._work / "server", demo.library, lambda _: demo.design, settle=self._settle
        )
        task = asyncio.current_task()
        assert task

        def progress(done: int, total: int) -> None:
            if task.cancelling():
                raise asyncio.CancelledError
            self._bars.update(self._bar, completed=done, total=total)

        # Leaving the pool waits for the thread, which must not write while its folder is deleted.
        with ThreadPoolExecutor(1) as pool:
            await asyncio.wrap_future(pool.submit(store.open, progress))
        shutil.copyfile(self._work / "server" / PUBLIC_MANIFEST, self._work / PUBLIC_MANIFEST)
        self._publish(PUBLIC_MANIFEST)
        return store.snapshot.manifest

    async def _round(self, number: int, server: Child) -> RoundLog:
        began = time.monotonic()
        for child in self._users:
            child.order(do="fill")
        await self._next_events(self._users, f"Round {number}: placement")
        placement_seconds = time.monotonic() - began
        demands = self._demo.demands[number]
        present = [user for user, name in enumerate(demands) if name is not None]
        folders = {user: f"round-{number}/user-{user}" for user in present}
        for user, folder in folders.items():
            self._users[user].order(do="get", name=demands[user], folder=str(self._work / folder))
        askers = [self._users[user] for user in present]
        events = await self._next_events(askers, f"Round {number}: delivery")
        receipts: list[dict[str, Any] | None] = [None] * len(demands)
        for user, event in zip(present, events, strict=True):
            path = self._demo.out / folders[user] / event["receipt"]["name"]
            receipts[user] = event["receipt"] | {"path": str(path)}
        self._publish(f"round-{number}")
        (ended,) = await self._children.all_of([server.event()])
        return RoundLog(ended["record"], demands, receipts, placement_seconds)

    async def _next_events(self, users: list[Child], description: str) -> list[dict[str, Any]]:
        """Wait for each user's next event, under one bar."""
        shares = [0.0] * len(users)
        self._bars.reset(self._bar, description=description, total=len(shares))

        def advance(index: int, share: float) -> None:
            shares[index] = share
            self._bars.update(self._bar, completed=sum(shares))

        async def follow(index: int) -> dict[str, Any]:
            event = await users[index].event(partial(advance, index))
            advance(index, 1.0)
            return event

        return await self._children.all_of(map(follow, range(len(shares))))
