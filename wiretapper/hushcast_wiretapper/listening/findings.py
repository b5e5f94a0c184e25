"""Every check on one capture, gathered as JSON-ready findings. docs/audit.md lists the keys."""

from pathlib import Path

from hushcast.errors import InputError
from hushcast.text import printable
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.listening.checks import Deployment, Json, check_lengths
from hushcast_wiretapper.listening.index import Capture

VERSION = 1


def analyse(pcap: Path, public: Public | None = None, candidates: Path | None = None) -> Json:
    """Return the findings on a saved capture, with the busiest deployment first."""
    return examine(pcap, public, candidates, live=False)


def examine(pcap: Path, public: Public | None, candidates: Path | None, *, live: bool) -> Json:
    """As `analyse`, but a `live` capture may hold nothing of Hushcast's and still be right."""
    try:
        with pcap.open("rb") as file:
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
        "notes": capture.notes,
    }
