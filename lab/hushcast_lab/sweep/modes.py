"""Carries out one run, in whichever process or thread it lands."""

import asyncio
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from statistics import fmean
from typing import Any

from rich.progress import Progress

from hushcast import Choice, Design, DesignOptions, Round, Simulation
from hushcast.coding.codec import Codec
from hushcast.errors import HushcastError, InputError, RunError
from hushcast.loading import blaming_user_code
from hushcast.text import human_bytes
from hushcast.types import Demands
from hushcast_lab.demo.launcher import launch
from hushcast_lab.demo.preparation import prepare
from hushcast_lab.sweep import workload
from hushcast_lab.sweep.columns import Row
from hushcast_lab.sweep.grid import Point, Run
from hushcast_server.authority import check_users

MAX_MEMORY_BYTES = 4 << 30
_SENT = ("repair_bytes", "multicast_bytes", "private_bytes", "offpeak_bytes")


def carry_out(run: Run) -> Row:
    """Return the run's measures. A failure is a result too, since the sweep must go on."""
    began = time.perf_counter()
    try:
        with blaming_user_code():
            row: Row = {"status": "ok", **_measure(run)}
    except Exception as error:
        known = isinstance(error, HushcastError)
        row = failure(str(error) if known else f"{type(error).__name__}: {error}")
    return row | {"seconds": round(time.perf_counter() - began, 4)}


def failure(reason: str) -> Row:
    """Return the row of a run that failed."""
    return {"status": "failed", "error": " ".join(reason.split())[:1000]}


def planned(point: Point) -> Choice:
    """Return a point's arrays from formulas, or raise InputError for what those already refuse."""
    if point.mode == "network":
        check_users(point.users)
    if point.active and point.active > point.users:
        raise InputError(f"active is {point.active:,}, and there are only {point.users:,} users.")
    workload.check_demands(point)
    return _options(point).choice(point.users, point.files)


@blaming_user_code()
def prepared(point: Point) -> Codec:
    """Return a point's codec, or raise InputError. Both a run and a dry run start here."""
    planned(point)
    design = _design(_options(point), point.users, point.files)
    codec = Codec(design, [point.file_size or 1] * point.files)
    if point.mode == "memory":
        _check_memory(codec)
    elif point.mode == "audit":
        from hushcast_wiretapper.auditing.arguments import design_and_files
        from hushcast_wiretapper.auditing.attackers import find_attackers
        from hushcast_wiretapper.auditing.workload import describe

        find_attackers(point.attack)
        describe(*design_and_files(design, point.files, point.users))
    return codec


def _options(point: Point) -> DesignOptions:
    weaken = tuple(name for name in point.weaken.split("+") if name != "none")
    return DesignOptions(
        point.scheme,
        point.t,
        point.memory,
        None,
        point.max_packets,
        weaken,
        point.pads,
        point.active,
    )


_design = lru_cache(maxsize=1)(DesignOptions.design)  # neighbours in a grid often share one


def _measure(run: Run) -> Row:
    point, codec = run.point, prepared(run.point)
    design = codec.design
    row: Row = {
        "array": " + ".join(part.array.description for part in design.parts),
        "packets": max(section.scheme.dimensions.packets for section in codec.sections),
        "memory_ratio": float(codec.memory_ratio),
        "rate": float(codec.rate),
        "computational": codec.computational,
    }
    if point.mode == "audit":
        return row | _audit(run, design)
    demands = workload.demands_of(run)
    row |= {
        "workload": workload.fingerprint(demands),
        "repeated_share": fmean(len(set(asked) - {None}) < codec.most_active for asked in demands),
        "exposed_share": fmean(not codec.private(asked) for asked in demands),
    }
    if point.mode == "demands":
        return row
    deliver = _in_memory if point.mode == "memory" else _over_network
    return row | deliver(run, codec, demands)


def _check_memory(codec: Codec) -> None:
    # The library twice and one cache; the pads, the stream, its datagrams and each user's copy.
    needed = 3 * sum(codec.sizes) + codec.sum_bytes + (codec.users + 5) * codec.stream_bytes
    if needed > MAX_MEMORY_BYTES:
        raise InputError(
            f"This run would take {human_bytes(needed)} of memory, past the limit of "
            f'{human_bytes(MAX_MEMORY_BYTES)}. Lower file_size, or set mode = "network".'
        )


def _in_memory(run: Run, codec: Codec, demands: list[Demands]) -> Row:
    simulation = Simulation(workload.library_of(run), codec.design)
    loss, seed = run.point.loss or 0.0, workload.seed_of(run)
    rounds = [_checked(simulation.deliver(asked, loss=loss, seed=seed)) for asked in demands]
    return _costs(rounds, codec)


def _checked(round: Round) -> dict[str, float]:
    users = [user for user, demand in enumerate(round.demands) if demand is not None]
    for user in users:
        round.file(user)  # Raises unless the file passes its SHA-256.
    return {
        "repair_bytes": round.transcript.sent.repair_bytes,
        "multicast_bytes": round.multicast_bytes,
        "private_bytes": sum(len(frame) for user in users for _, frame in round.frames(user)),
        "offpeak_bytes": round.offpeak_bytes,
    }


def _over_network(run: Run, codec: Codec, demands: list[Demands]) -> Row:
    with tempfile.TemporaryDirectory(prefix="hushcast-sweep-") as scratch:
        library = Path(scratch, "library")
        names = _write_library(run, library)
        demo = prepare(
            library,
            codec.users,
            lambda _: codec.design,
            out=Path(scratch, "out"),
            absent=range(codec.most_active, codec.users),
            rounds=len(demands),
            impairment=run.point.impairment(workload.seed_of(run)),
            link=run.point.emulated_link(),
            rate=run.point.rate_limit,
        )
        named = [[None if file is None else names[file] for file in asked] for asked in demands]
        demo = replace(demo, demands=named)
        report, _ = asyncio.run(launch(demo, Progress(disable=True)))
    if not report["complete"]:
        raise RunError("A user did not get its file.")
    return _costs(report["rounds"], codec, "delivery_seconds", "placement_seconds") | {
        "leaks": report["wiretapper"]["leaks"],
        "broken_promise": report["broken_promise"],
        "verdict": report["wiretapper"]["summary"],
    }


def _write_library(run: Run, folder: Path) -> list[str]:
    folder.mkdir()
    library = workload.library_of(run)
    for name, content in library.items():
        (folder / name).write_bytes(content)
    return list(library)


def _audit(run: Run, design: Design) -> Row:
    from hushcast_wiretapper import audit
    from hushcast_wiretapper.auditing.results import FALSE_ALARM

    (result,) = audit(
        design,
        run.point.files,
        trials=run.point.trials or 0,
        attacks=[str(run.point.attack)],
        seed=workload.seed_of(run),
        false_alarm=FALSE_ALARM / run.audits,
    )
    copied = ("successes", "chance", "leaks", "promised", "conclusive", "verdict")
    return {key: getattr(result, key) for key in copied} | {
        "success_rate": result.successes / result.trials if result.trials else None,
        "interval_low": result.interval[0],
        "interval_high": result.interval[1],
        "broken_promise": result.broken,
    }


def _costs(rounds: Sequence[Mapping[str, Any]], codec: Codec, *timings: str) -> Row:
    """Return the means over the rounds, and what follows from them."""
    sent = {key: fmean(round[key] for round in rounds) for key in (*_SENT, *timings)}
    size, peak = codec.sizes[0], sent["multicast_bytes"] + sent["private_bytes"]
    theory = float(codec.rate * size)
    return {
        **sent,
        "signal_bytes": codec.stream_bytes - codec.header_bytes,
        "header_bytes": codec.header_bytes,
        "framing_bytes": sent["multicast_bytes"] - sent["repair_bytes"] - codec.stream_bytes,
        "theory_bytes": theory,
        "unicast_bytes": float(codec.unicast_bytes([size] * codec.most_active)),
        "peak_rate": peak / size,
        "cost_ratio": peak / theory if theory else None,
        "header_share": codec.header_bytes / peak,
        "repair_share": sent["repair_bytes"] / peak,
    }
