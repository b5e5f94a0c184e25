"""Builds report.json from what the server, the users and the wiretapper each saw."""

import math
import os
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hushcast.coding.codec import Codec
from hushcast.guarantees import Guarantee
from hushcast.wire.manifest import Manifest
from hushcast_wiretapper.listening.verdict import score

REPORT_VERSION = 1
_MOMENTS = ("asked", "announced", "received", "verified")


@dataclass(frozen=True)
class RoundLog:
    """One round, as its parties told it."""

    record: dict[str, Any]
    """The server's record."""
    demands: list[str | None]
    """Each user's file, or None if it was absent."""
    receipts: list[dict[str, Any] | None]
    """Each user's receipt, or None if it did not get its file."""
    placement_seconds: float | None = None


def build_report(
    manifest: Manifest, rounds: list[RoundLog], findings: Any, folder: Path
) -> dict[str, Any]:
    """Return the report. Paths in it are relative to `folder`."""
    design, catalog = manifest.design, manifest.catalog
    codec = Codec(design, catalog.sizes)
    deployment = rounds[0].record.get("deployment") if rounds else None
    verdict = score(findings, [round.demands for round in rounds], deployment)
    stored = sum(part.share * part.array.memory_ratio for part in design.parts)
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
        "rounds": [_round(round, manifest, codec, folder) for round in rounds],
        "wiretapper": verdict,
    }


def _breaks(check: str, codec: Codec) -> bool:
    """Return whether this finding of the wiretapper's goes against a promise."""
    if check == "sizes":
        return Guarantee.WIRETAP_SIZES in codec.promises
    return {Guarantee.WIRETAP_CONTENT, Guarantee.WIRETAP_DEMANDS} <= codec.promises


def _round(log: RoundLog, manifest: Manifest, codec: Codec, folder: Path) -> dict[str, Any]:
    record, catalog = log.record, manifest.catalog
    got = [receipt for receipt in log.receipts if receipt]
    last_request = max((receipt["asked_at"] for receipt in got), default=0.0)
    sizes = [0 if name is None else catalog.sizes[catalog.find(name)] for name in log.demands]
    present = sum(name is not None for name in log.demands)
    headers = sum(section.signal_count * section.header_bytes for section in codec.sections)
    longest, uncached = max(catalog.sizes), 1 - codec.memory_ratio
    users = []
    for entry, receipt, size in zip(record["users"], log.receipts, sizes, strict=True):
        user = {"user": entry["user"], "name": log.demands[entry["user"]], "bytes": size}
        user |= {"verified": bool(receipt), "outcome": entry["outcome"], "lagged": entry["lagged"]}
        if receipt:
            user |= {
                "sha256": receipt["sha256"],
                "path": os.path.relpath(receipt["path"], folder),
                "seconds": {name: receipt[f"{name}_at"] - last_request for name in _MOMENTS},
                "dropped": receipt["dropped"],
            }
        users.append(user)
    copied = ("round", "private", "guarantees", "offpeak_bytes", "multicast_bytes", "private_bytes")
    return {
        "demands": log.demands,
        **{key: record[key] for key in (*copied, "repair_bytes", "probe_bytes", "datagrams")},
        "delivery_seconds": max((r["verified_at"] - last_request for r in got), default=None),
        "placement_seconds": log.placement_seconds,
        "signal_bytes": codec.stream_bytes - headers,
        "header_bytes": headers,
        "framing_bytes": max(
            0, record["multicast_bytes"] - record["repair_bytes"] - codec.stream_bytes
        ),
        "theory_bytes": round(codec.rate * longest),
        "unicast_bytes": round(uncached * longest * present),
        "unpadded_unicast_bytes": round(uncached * sum(sizes)),
        "users": users,
    }
