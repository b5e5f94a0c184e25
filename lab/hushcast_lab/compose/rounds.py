"""Leads the containers through a prepared run, with the commands of a deployment by hand."""

import asyncio
import contextlib
import tempfile
import time
from pathlib import Path
from typing import Any

from hushcast.errors import InputError
from hushcast.schemes import BUILT_IN
from hushcast.wire.manifest import Manifest, unpack_manifest
from hushcast_lab.compose import mounts, settings
from hushcast_lab.compose.line import Line
from hushcast_lab.compose.parties import Party
from hushcast_lab.demo.preparation import Demo
from hushcast_lab.demo.samples import write_samples
from hushcast_lab.report.data import RoundLog, build_report
from hushcast_lab.terminal import err
from hushcast_server.authority import create_deployment
from hushcast_server.store import PUBLIC_MANIFEST

_CAPTURE, _DELIVERED = "capture.pcap", "delivered"


async def lead(demo: Demo, lines: dict[str, list[Line]]) -> tuple[dict[str, Any], Manifest]:
    """Return the report and the manifest, or raise the first failure of any party."""
    run = _Run(demo, lines)
    try:
        async with asyncio.TaskGroup() as tasks:
            watchers = [tasks.create_task(party.watch()) for party in run.parties]
            outcome = await run.lead()
            for watcher in watchers:
                watcher.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    return outcome


class _Run:
    def __init__(self, demo: Demo, lines: dict[str, list[Line]]) -> None:
        self._demo = demo
        self._server = Party("The server", lines["server"][0], self._log)
        self._wiretapper = Party("The wiretapper", lines["wiretapper"][0], self._log)
        self._users = [
            Party(f"User {number}", line, self._log) for number, line in enumerate(lines["client"])
        ]
        self.parties = [self._server, self._wiretapper, *self._users]
        scheme = demo.design.scheme
        self._user_flags = ["--json", *([] if scheme in BUILT_IN else [f"--scheme={scheme}"])]

    async def lead(self) -> tuple[dict[str, Any], Manifest]:
        demo = self._demo
        self._lay_out()
        await self._hand_out()
        manifest = await self._start_server()
        await self._start_wiretapper()
        rounds = [await self._round(number) for number in range(len(demo.demands))]
        err.print("The wiretapper is at work.")
        findings = await self._wiretapper.stop()
        await self._wiretapper.fetch(_CAPTURE, demo.out / _CAPTURE)
        report = build_report(manifest, rounds, findings, demo.out)
        return report | {"loss": demo.impairment.loss, "seed": demo.impairment.seed}, manifest

    def _lay_out(self) -> None:
        demo = self._demo
        try:
            demo.out.mkdir()
        except OSError as error:
            raise InputError(f"Cannot write in {demo.out.parent}: {error.strerror}.") from error
        if demo.samples:
            write_samples(demo.library, demo.samples)
        mounts.share_library(demo.library)

    async def _hand_out(self) -> None:
        holders = {f"user-{number}": user for number, user in enumerate(self._users)}
        with tempfile.TemporaryDirectory(dir="/dev/shm") as scratch:
            create_deployment(Path(scratch), len(self._users), await self._server.address())
            for name, party in {"server": self._server, **holders}.items():
                for file in Path(scratch, name).iterdir():
                    await party.put(f"{name}/{file.name}", file)

    async def _start_server(self) -> Manifest:
        demo = self._demo
        if array := settings.array_name():
            await self._server.put(array, mounts.HOST_ARRAY)
        # Every user of the quorum will ask, and one that dies is noticed here.
        await self._server.start(
            *("serve", "server", str(mounts.LIBRARY), *settings.server_flags()),
            *(f"--group={demo.group}", "--wait=0", f"--quorum={demo.quorum}", "--settle=0"),
            *("--stall=60", "--stock=1", "--json"),
            until=" Serving ",
        )
        await self._server.fetch(f"server/{PUBLIC_MANIFEST}", demo.out / PUBLIC_MANIFEST)
        return unpack_manifest((demo.out / PUBLIC_MANIFEST).read_bytes())

    async def _start_wiretapper(self) -> None:
        await self._wiretapper.put(PUBLIC_MANIFEST, self._demo.out / PUBLIC_MANIFEST)
        await self._wiretapper.start(
            *("wiretap", f"--group={self._demo.group}", f"--pcap={_CAPTURE}"),
            f"--interface={await self._wiretapper.address()}",
            *(f"--public={PUBLIC_MANIFEST}", f"--candidates={mounts.LIBRARY}", "--json"),
            until="listening",
        )

    async def _round(self, number: int) -> RoundLog:
        users, demands = range(len(self._users)), self._demo.demands[number]
        err.print(f"Round {number}: placement.")
        began = time.monotonic()
        await asyncio.gather(*(self._as_user(user, "fill") for user in users))
        placement_seconds = time.monotonic() - began
        err.print(f"Round {number}: delivery.")
        receipts = await asyncio.gather(*(self._get(user, demands[user]) for user in users))
        # The copying waits until everyone is done, so that it takes nothing from the delivery.
        for user, (name, receipt) in enumerate(zip(demands, receipts, strict=True)):
            if name and receipt:
                target = self._demo.out / f"round-{number}" / f"user-{user}" / name
                await self._users[user].fetch(_DELIVERED, target)
                receipt["path"] = str(target)
        return RoundLog(await self._server.result(), demands, [*receipts], placement_seconds)

    async def _get(self, user: int, name: str | None) -> dict[str, Any] | None:
        if name is None:
            return None
        impairment = self._demo.impairment
        flags = [f"--out={_DELIVERED}", "--force"]
        if impairment:
            flags.append(f"--loss={impairment.loss}")
        if impairment.seed is not None:
            flags.append(f"--seed={impairment.seed}")
        return await self._as_user(user, "get", *flags, "--", name)

    async def _as_user(self, user: int, command: str, *rest: str) -> dict[str, Any]:
        return await self._users[user].run(command, f"user-{user}", *self._user_flags, *rest)

    def _log(self, line: str) -> None:
        log = self._demo.out / "demo.log"
        with contextlib.suppress(OSError), log.open("a", encoding="utf-8") as file:
            print(line, file=file)
