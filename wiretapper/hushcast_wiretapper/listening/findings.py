"""Every check on one capture, gathered as JSON-ready findings. docs/audit.md lists the keys."""

import os
from pathlib import Path

from hushcast.errors import InputError
from hushcast.text import printable
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.listening.checks import Deployment, check_lengths
from hushcast_wiretapper.listening.index import Capture
from hushcast_wiretapper.listening.opening import unpacked
from hushcast_wiretapper.listening.results import Findings

VERSION = 1


def analyse(
    pcap: Path | str,
    public: Public | None = None,
    candidates: Path | str | None = None,
    *,
    live: bool = False,
) -> Findings:
    """Return the findings on a saved capture.

    Args:
        pcap: The capture: pcap or pcapng, as it is or in gzip.
        public: The design, names and sizes. Without them, some checks are skipped.
        candidates: A folder of files to search the capture for.
        live: Whether it was just recorded, so that hearing nothing of Hushcast's is no mistake.

    Raises:
        InputError: The capture cannot be read, or holds no traffic of Hushcast's.
    """
    pcap = _path("pcap", pcap)
    candidates = None if candidates is None else _path("candidates", candidates)
    if candidates and not candidates.is_dir():
        raise InputError(f"candidates needs a folder: '{printable(str(candidates))}' is none.")
    if not isinstance(public, Public | None):
        raise InputError(
            f"public must be Public(design, names, sizes), not {type(public).__name__}."
        )
    try:
        with unpacked(pcap) as (file, notes):
            capture = Capture(file)
            lengths = check_lengths(capture, public)
            if capture.records and not (live or capture.datagrams or lengths["requests"]):
                raise InputError(
                    f"none of its {capture.records:,} packets is Hushcast's. "
                    "Record on the interface that carries the multicast"
                )
            ranked = sorted(capture.deployments.items(), key=lambda pair: -pair[1].bytes)
            found = [Deployment(n, own, public, candidates).findings() for n, own in ranked]
    except (InputError, OSError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"Cannot analyse '{printable(str(pcap))}': {reason}.") from None
    return {
        "version": VERSION,
        "leaks": lengths["leaks"] or any(deployment["leaks"] for deployment in found),
        "datagrams": capture.datagrams,
        "captured_bytes": capture.bytes,
        "sample": found[0]["sample"] if found else "",
        "histogram": found[0]["histogram"] if found else [0] * 256,
        "deployments": found,
        "lengths": lengths,
        "notes": notes + capture.notes,
    }


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {type(value).__name__}.")
    return Path(value).expanduser()
