"""Builds report.json from what the server, the users and the wiretapper each saw."""

import math
import os
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from hushcast.catalog import Catalog
from hushcast.coding.codec import Codec
from hushcast.guarantees import Guarantee
from hushcast.transport.impairment import Impairment
from hushcast.wire.manifest import Manifest
from hushcast_lab.launch.deployment import Clients, RoundResult
from hushcast_lab.link.settings import Link
from hushcast_lab.report.schema import MOMENTS, LinkReport, Report, RoundReport, Usage, UserReport
from hushcast_wiretapper.listening.results import Findings
from hushcast_wiretapper.listening.verdict import score

REPORT_VERSION = 1


def build_report(
    manifest: Manifest,
    rounds: list[RoundResult],
    findings: Findings,
    folder: Path,
    impairment: Impairment,
    *,
    link: Link | None = None,
    clients: Clients | None = None,
    usages: Sequence[Usage] = (),
) -> Report:
    """Return the report.

    Args:
        manifest: The design and the catalog.
        rounds: What the server and the users told of each round.
        findings: What the wiretapper found.
        folder: The run's folder, to which the report's paths are relative.
        impairment: The loss that the users simulated.
        link: The link that was emulated.
        clients: How the users were started.
        usages: What the relay saw of each round, if it ran.
    """
    design, catalog = manifest.design, manifest.catalog
    codec = Codec(design, catalog.sizes)
    deployment = rounds[0].record.get("deployment") if rounds else None
    verdict = score(findings, [round.demands for round in rounds], deployment)
    stored = sum(
        part.share * section.scheme.cached_count / section.scheme.dimensions.packets
        for part, section in zip(design.parts, codec.sections, strict=True)
    )
    return {
        "version": REPORT_VERSION,
        "hushcast": version("hushcast"),
        "scheme": design.scheme,
        "users": design.users,
        "files": len(catalog),
        "longest_file_bytes": max(catalog.sizes),
        "library_bytes": sum(catalog.sizes),
        "memory_ratio": float(codec.memory_ratio),
        "rate": float(codec.rate),
        "exact": {"memory_ratio": str(codec.memory_ratio), "rate": str(codec.rate)},
        "cache_bytes": codec.cache_bytes,
        "cache_rounding_bytes": max(0, codec.cache_bytes - math.floor(stored * sum(catalog.sizes))),
        "key_bytes": codec.key_bytes,
        "weaken": sorted(map(str, design.weaken)),
        "promises": [str(guarantee) for guarantee in Guarantee if guarantee in codec.promises],
        "computational": codec.computational,
        "parts": [
            {
                "scheme": part.scheme,
                "share": float(part.share),
                "array": part.array.description,
                "kind": part.array.kind,
                "K": part.array.users,
                "F": part.array.packets,
                "Z": part.array.stars,
                "S": part.array.signals,
                "packets": section.scheme.dimensions.packets,
                "packet_bytes": section.packet_bytes,
                "header_bytes": section.header_bytes,
            }
            for part, section in zip(design.parts, codec.sections, strict=True)
        ],
        "complete": all(
            receipt or name is None
            for round in rounds
            for name, receipt in zip(round.demands, round.receipts, strict=True)
        ),
        "broken_promise": any(_breaks(check, codec) for check in verdict["leaking"]),
        "rounds": [
            _round(round, usage, catalog, codec, folder)
            for round, usage in zip(rounds, usages or [Usage()] * len(rounds), strict=True)
        ],
        "wiretapper": verdict,
        "loss": impairment.loss,
        "seed": impairment.seed,
        "burst": impairment.burst,
        "link": _link(link) if link else None,
        "clients": clients,
    }


def _link(link: Link) -> LinkReport:
    return {
        "rate": link.rate,
        "delay_seconds": link.delay,
        "jitter_seconds": link.jitter,
        "queue_seconds": link.queue,
        "user_rates": {str(user): rate for user, rate in link.user_rates},
    }


def _breaks(check: str, codec: Codec) -> bool:
    """Return whether this finding of the wiretapper's goes against a promise."""
    if check == "sizes":
        return Guarantee.WIRETAP_SIZES in codec.promises
    return {Guarantee.WIRETAP_CONTENT, Guarantee.WIRETAP_DEMANDS} <= codec.promises


def _round(
    result: RoundResult, usage: Usage, catalog: Catalog, codec: Codec, folder: Path
) -> RoundReport:
    record, got = result.record, list(filter(None, result.receipts))
    last_request = max((receipt.asked_at for receipt in got), default=0.0)
    sizes = [0 if name is None else catalog.sizes[catalog.find(name)] for name in result.demands]
    present = sum(name is not None for name in result.demands)
    longest = max(catalog.sizes)
    users = []
    for entry, receipt, size in zip(record["users"], result.receipts, sizes, strict=True):
        user: UserReport = {
            "user": entry["user"],
            "name": result.demands[entry["user"]],
            "bytes": size,
            "verified": bool(receipt),
            "outcome": entry["outcome"],
            "lagged": entry["lagged"],
        }
        if receipt:
            user["sha256"] = receipt.sha256
            user["path"] = os.path.relpath(receipt.path, folder)
            user["seconds"] = {at: getattr(receipt, f"{at}_at") - last_request for at in MOMENTS}
            user["dropped"] = dict(receipt.dropped)
        users.append(user)
    first_sent = record["multicast_bytes"] - record["repair_bytes"]
    return {
        "demands": result.demands,
        "round": record["round"],
        "private": record["private"],
        "guarantees": record["guarantees"],
        "offpeak_bytes": record["offpeak_bytes"],
        "multicast_bytes": record["multicast_bytes"],
        "private_bytes": record["private_bytes"],
        "repair_bytes": record["repair_bytes"],
        "probe_bytes": record["probe_bytes"],
        "datagrams": record["datagrams"],
        "delivery_seconds": max((r.verified_at - last_request for r in got), default=None),
        "placement_seconds": result.placement_seconds,
        "signal_bytes": codec.stream_bytes - codec.header_bytes,
        "header_bytes": codec.header_bytes,
        "framing_bytes": max(0, first_sent - codec.stream_bytes),
        "theory_bytes": round(codec.rate * longest),
        "unicast_bytes": round(codec.unicast_bytes([longest] * present)),
        "unpadded_unicast_bytes": round(codec.unicast_bytes(sizes)),
        "users": users,
        **usage,
    }
