"""The one screen that ends a run."""

from pathlib import Path
from statistics import fmean

from rich.table import Table
from rich.text import Text

from hushcast.text import human_bytes, printable
from hushcast_lab.report import charts, wording
from hushcast_lab.report.schema import Report, RoundReport
from hushcast_lab.terminal import out

_MOST_ROWS = 12


def show_report(report: Report, folder: Path) -> None:
    """Print who got what, what it cost, and what the wiretapper learned."""
    rounds = report["rounds"]
    packets = " + ".join(f"{part['packets']:,}" for part in report["parts"])
    out.print(
        f"{printable(report['scheme'])}: {report['users']} users, {report['files']:,} files, "
        f"M/N = {report['memory_ratio']:.3f}, F = {packets}",
        style="bold",
    )
    out.print()
    _deliveries(rounds)
    out.print()
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="bold", no_wrap=True)
    facts.add_column(overflow="fold")
    verdict = report["wiretapper"]
    heard = printable(verdict["summary"])
    if report["broken_promise"]:
        heard += " This BREAKS a promised guarantee."
    for label, text in _costs(report):
        facts.add_row(label, text)
    for label, text in (("Link", wording.link(report)), ("Clients", wording.clients(report))):
        if text:
            facts.add_row(label, text)
    facts.add_row("Privacy", _privacy(report))
    facts.add_row("Wiretapper", Text(heard, "red" if verdict["leaks"] else "green"))
    out.print(facts)
    out.print(f"\nResults are in {printable(str(folder))}; open report.html.", soft_wrap=True)


def _deliveries(rounds: list[RoundReport]) -> None:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for title in ("Round", "User"):
        table.add_column(title, justify="right")
    table.add_column("File", overflow="fold")
    table.add_column("Size", justify="right", no_wrap=True)
    table.add_column("Digest")
    rows = [(round["round"], user) for round in rounds for user in round["users"]]
    # Failures come first, so that they are never among the rows left out.
    rows.sort(key=lambda row: not charts.failed(row[1]))
    for number, user in rows[:_MOST_ROWS]:
        if user["name"] is None:
            table.add_row(str(number), str(user["user"]), "(absent)", style="dim")
            continue
        mark = Text("verified", "green") if user["verified"] else Text("NOT DELIVERED", "red")
        name = Text(printable(user["name"]))
        table.add_row(str(number), str(user["user"]), name, human_bytes(user["bytes"]), mark)
    out.print(table)
    if rest := rows[_MOST_ROWS:]:
        more = f"... and {len(rest):,} more, {sum(u['verified'] for _, u in rest):,} verified"
        absent = sum(user["name"] is None for _, user in rest)
        out.print(more + f" and {absent:,} absent" * bool(absent))


def _costs(report: Report) -> list[tuple[str, str]]:
    rounds, costs = report["rounds"], charts.Costs(report)
    mean, each = costs.mean, " a round" if len(rounds) > 1 else ""
    peak = f"{human_bytes(mean['multicast'])} multicast and {human_bytes(mean['private'])} over TLS"
    repairs = f" ({human_bytes(mean['repair'])} of repairs)" if mean["repair"] else ""
    seconds = fmean(round["delivery_seconds"] or 0 for round in rounds)
    rate = f"{report['rate']:.3f} in theory"
    if report["longest_file_bytes"]:
        rate += f", {costs.wire_rate:.3f} on the wire"
    saving = _against(costs.peak, mean["unicast"], "unicast with the same cache")
    if costs.much_padding:
        bare = _against(costs.peak, mean["unpadded_unicast"], "if it hid no sizes")
        saving += f"; {bare.replace(' than', '')}"
    offpeak = human_bytes(rounds[0]["offpeak_bytes"])
    if len(rounds) > 1:
        offpeak += f" for the first round, then {human_bytes(rounds[-1]['offpeak_bytes'])} a round"
    offpeak += (
        f". Each user caches {human_bytes(report['cache_bytes'])} "
        f"({human_bytes(report['cache_rounding_bytes'])} of it rounding) "
        f"and {human_bytes(report['key_bytes'])} of keys"
    )
    return [
        ("Rate", rate),
        ("Peak", f"{peak}{each}{repairs}, in {seconds:.2f} s"),
        ("Saving", saving),
        ("Off-peak", offpeak),
        *[("Secrecy", "Computational: it rests on AES-256.")] * report["computational"],
    ]


def _against(sent: float, rival: float, name: str) -> str:
    if not rival:
        return f"none, with nothing to send {name if name.startswith('if') else 'at peak'}"
    change = f"{abs(1 - sent / rival):.0%} {'less' if sent <= rival else 'MORE'}"
    return f"{change} than {name} ({human_bytes(rival)})"


def _privacy(report: Report) -> Text:
    rounds = report["rounds"]
    exposed = [str(round["round"]) for round in rounds if not round["private"]]
    if not exposed:
        who = "any coalition of users" if "collusion" in report["promises"] else "any single user"
        return Text(f"Demands were private from {who}.", "green")
    why = f"{wording.why_not_private(report)}. {wording.remedy(report)}".rstrip()
    which = f" in round {', '.join(exposed[:_MOST_ROWS])}" if len(exposed) < len(rounds) else ""
    return Text(f"NOT private{which}: {why}", "yellow")
