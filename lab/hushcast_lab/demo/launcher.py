"""Runs a prepared demo: sets the deployment up, then leads its processes through each round."""

import asyncio
import json
import shutil
import time
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from rich.progress import Progress

from hushcast.errors import InputError
from hushcast.host.udp import LOOPBACK
from hushcast.wire.manifest import Manifest
from hushcast_lab.demo.children import Child, Children
from hushcast_lab.demo.preparation import Demo
from hushcast_lab.demo.samples import write_samples
from hushcast_lab.report.data import RoundLog, build_report
from hushcast_server.authority import create_deployment
from hushcast_server.store import PUBLIC_MANIFEST, Store


async def launch(demo: Demo, bars: Progress) -> tuple[dict[str, Any], Manifest]:
    """Return the report and the manifest. The caches and keys are deleted; the results stay."""
    work = demo.out / ".deployment"
    try:
        demo.out.mkdir(parents=True, exist_ok=True)
        work.mkdir(0o700)
    except OSError as error:
        raise InputError(f"Cannot write in {demo.out}: {error.strerror}.") from error
    try:
        async with Children(demo.out / "demo.log") as children:
            return await _Launch(demo, work, children, bars).run()
    finally:
        shutil.rmtree(work, ignore_errors=True)


class _Launch:
    def __init__(self, demo: Demo, work: Path, children: Children, bars: Progress) -> None:
        self._demo, self._work, self._children, self._bars = demo, work, children, bars
        self._bar = bars.add_task("Starting", total=None)
        self._users: list[Child] = []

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
        )
        await self._everyone(f"Starting {len(self._users)} clients")
        (ready,) = await children.all_of([server.event()])
        await children.all_of([wiretapper.listening.wait()])
        for user in self._users:
            user.order(server=f"{LOOPBACK}:{ready['port']}")

        rounds = [await self._round(number, server) for number in range(len(demo.demands))]
        self._bars.reset(self._bar, description="The wiretapper is at work", total=None)
        findings = json.loads(await wiretapper.last_output())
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
            *(f"--pcap={demo.out / 'capture.pcap'}", f"--public={demo.out / PUBLIC_MANIFEST}"),
        ]
        return await self._children.start("The wiretapper", "wiretapper", arguments=arguments)

    async def _read_library(self) -> Manifest:
        demo = self._demo
        if demo.samples:
            write_samples(demo.library, demo.samples)
        self._bars.reset(self._bar, description="Reading the library")
        store = Store(self._work / "server", demo.library, lambda _: demo.design)
        task = asyncio.current_task()
        assert task

        def progress(done: int, total: int) -> None:
            if task.cancelling():
                raise asyncio.CancelledError
            self._bars.update(self._bar, completed=done, total=total)

        await asyncio.to_thread(store.open, progress)
        shutil.copyfile(self._work / "server" / PUBLIC_MANIFEST, demo.out / PUBLIC_MANIFEST)
        return store.edition.manifest

    async def _round(self, number: int, server: Child) -> RoundLog:
        began = time.monotonic()
        for user in self._users:
            user.order(do="fill")
        await self._everyone(f"Round {number}: placement")
        placement_seconds = time.monotonic() - began
        demands = self._demo.demands[number]
        for index, (user, name) in enumerate(zip(self._users, demands, strict=True)):
            folder = self._demo.out / f"round-{number}" / f"user-{index}"
            user.order(do="get", name=name, folder=str(folder))
        receipts = [event["receipt"] for event in await self._everyone(f"Round {number}: delivery")]
        (ended,) = await self._children.all_of([server.event()])
        return RoundLog(ended["record"], demands, receipts, placement_seconds)

    async def _everyone(self, description: str) -> list[dict[str, Any]]:
        """Wait for each user's next event, under one bar."""
        shares = [0.0] * len(self._users)
        self._bars.reset(self._bar, description=description, total=len(shares))

        def advance(index: int, share: float) -> None:
            shares[index] = share
            self._bars.update(self._bar, completed=sum(shares))

        async def follow(index: int) -> dict[str, Any]:
            event = await self._users[index].event(partial(advance, index))
            advance(index, 1.0)
            return event

        return await self._children.all_of(map(follow, range(len(shares))))
