"""`hushcast wiretap`: record the multicast with no key, or read a capture, and attack it."""

import json
import math
import shlex
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from hushcast.coding.cuts import apply_cuts
from hushcast.errors import InputError, ProtocolError
from hushcast.host.listener import Listener
from hushcast.host.multicast import DEFAULT_GROUP, Group, parse_group
from hushcast.limits import MAX_BLOB_BYTES
from hushcast.schemes import BUILT_IN
from hushcast.text import human_bytes, printable
from hushcast.wire.manifest import unpack_manifest
from hushcast.wire.updates import unpack_cuts
from hushcast_lab.launch import status
from hushcast_lab.launch.messages import Ready, Result
from hushcast_lab.terminal import err, out, tell
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.listening.findings import analyse
from hushcast_wiretapper.listening.pcap import PcapWriter
from hushcast_wiretapper.listening.recorder import record
from hushcast_wiretapper.listening.results import Check, Findings
from hushcast_wiretapper.listening.verdict import score

_MANIFEST = "public.manifest"
_GUESSES_SHOWN = 24


def command(
    group: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS:PORT", help=f"Listen here. [default: {DEFAULT_GROUP}]"),
    ] = None,
    interface: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="This host's address to listen on. [default: loopback]"
        ),
    ] = None,
    pcap: Annotated[
        Path, typer.Option(metavar="FILE", help="The capture: read if it exists, else recorded.")
    ] = Path("capture.pcap"),
    public: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"The manifest. [default: {_MANIFEST} beside the pcap]"),
    ] = None,
    candidates: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Files to search the capture for.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", help="Stop recording after this long.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Record the multicast until Ctrl-C, or read a saved pcap, and say what it gives away."""
    if seconds is not None and not (math.isfinite(seconds) and seconds > 0):
        raise InputError(f"--seconds must be a number above 0, not {seconds:g}.")
    live = not pcap.exists()
    if not live and (group or interface or seconds):
        raise InputError(
            f"'{printable(str(pcap))}' exists, and a capture is never overwritten. Record to "
            "another --pcap, or leave out --group, --interface and --seconds to analyse this one."
        )
    if live:
        _record(parse_group(group or str(DEFAULT_GROUP)), interface, pcap, seconds)
    try:
        if candidates and not candidates.is_dir():
            raise InputError(
                f"--candidates needs a folder: '{printable(str(candidates))}' is none."
            )
        facts, notes = _load(public or pcap.with_name(_MANIFEST), asked=public is not None)
    except InputError as error:
        if not live:
            raise
        # The recording cannot be made again, so a mistake in the rest must not cost it.
        raise InputError(
            f"{error}\nThe capture is saved. Analyse it with: "
            f"hushcast wiretap --pcap {shlex.quote(str(pcap))}"
        ) from None
    findings = analyse(pcap, facts, candidates, live=live)
    findings["notes"] += notes
    status.announce(result := Result(json.dumps(findings)))
    if as_json:
        print(result.json)
    else:
        _show(findings)


def _record(group: Group, interface: str | None, pcap: Path, seconds: float | None) -> None:
    with closing(Listener(group, interface or "127.0.0.1")) as listener:
        try:
            pcap.parent.mkdir(parents=True, exist_ok=True)
            file = pcap.open("xb", buffering=1 << 20)
        except OSError as error:
            raise InputError(f"Cannot write '{printable(str(pcap))}': {error.strerror}.") from None
        until = f"for {seconds:g} s" if seconds else "until Ctrl-C"
        line = f"listening on {group.address}:{group.port} {until}, into {printable(str(pcap))}"

        def ready() -> None:
            tell(line, aside=True)
            status.announce(Ready(group.address, group.port))

        with file:
            record(listener, PcapWriter(file, group.address, group.port), seconds, ready)


def _load(path: Path, *, asked: bool) -> tuple[Public | None, list[str]]:
    """Return the public facts, or a note on why a manifest that nobody named was passed over."""
    if not (asked or path.exists()):
        return None, []
    try:
        with path.open("rb") as file:
            packed = file.read(min(path.stat().st_size, MAX_BLOB_BYTES))
        manifest = unpack_manifest(packed)
        if not asked and any(part.scheme not in BUILT_IN for part in manifest.design.parts):
            raise InputError("it would import a scheme's code. Allow that by naming it in --public")
        facts = Public(manifest.design, manifest.catalog.names, manifest.catalog.sizes)
        # After a library update the stripes need not be the ones that the sizes give.
        apply_cuts(facts.codec, unpack_cuts(packed))
        return facts, []
    except (OSError, ProtocolError, InputError) as error:
        reason = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
        message = f"Cannot use the manifest '{printable(str(path))}': {reason}."
        if asked:
            raise InputError(f"{message} The server writes it as DIR/server/{_MANIFEST}.") from None
        return None, [message]


def _show(findings: Findings) -> None:
    for own in findings["deployments"]:
        rounds = len(own["rounds"])
        out.print(
            f"Deployment {own['deployment']:08x}: {own['datagrams']:,} datagrams, "
            f"{human_bytes(own['captured_bytes'])}, {rounds} round{'s' * (rounds != 1)}",
            style="bold",
        )
        for check in own["checks"]:
            _show_check(check)
        guesses = [(r["round"], g) for r in own["rounds"] for g in r["guesses"] if g["shortlist"]]
        for number, guess in guesses[:_GUESSES_SHOWN]:
            names = ", ".join(map(printable, guess["shortlist"][:4]))
            wants = names if guess["among"] == 1 else f"one of {guess['among']}: {names}"
            more = ", ..." if guess["among"] > 4 else ""
            out.print(f"    round {number}, user {guess['user']}: {wants}{more}", soft_wrap=True)
        if len(guesses) > _GUESSES_SHOWN:
            out.print(f"    and {len(guesses) - _GUESSES_SHOWN:,} more, which --json lists")
        for note in own["notes"]:
            out.print(f"  {note}", soft_wrap=True)
    if findings["lengths"]["ran"]:
        out.print("TLS channels", style="bold")
        _show_check(findings["lengths"])
    for note in findings["notes"]:
        err.print(note, soft_wrap=True)
    if findings["leaks"]:
        out.print("The capture leaks.", style="bold red")
    elif findings["lengths"]["ran"] or any(own["checks"] for own in findings["deployments"]):
        out.print("No leak found.", style="bold green")
        out.print(f"Not tested: {', '.join(score(findings, [])['not_tested'])}.")
    else:
        out.print("No signal was heard. Did a round run on this --group and --interface?")


def _show_check(check: Check) -> None:
    verdict = "LEAK" if check["leaks"] else "nothing" if check["ran"] else "-"
    line = f"  {check['check']:<12} {verdict:<8} {check['detail']}"
    out.print(line, style="red" if check["leaks"] else None, soft_wrap=True)
