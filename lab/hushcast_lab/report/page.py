"""Renders report.html: one file, which loads nothing and runs no script but its own."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from hushcast.text import human_bytes, printable
from hushcast.wire.manifest import Manifest
from hushcast_lab.report import charts, pictures, traces, wording
from hushcast_lab.report.schema import Report


def render_page(report: Report, manifest: Manifest) -> str:
    """Return the page. Of the manifest it reads only the arrays."""
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "bytes": lambda count: human_bytes(count).replace(" ", "\N{NO-BREAK SPACE}"),
        "n": "{:,}".format,
        "seconds": wording.duration,
        "plural": wording.plural,
    }
    script, style = (_asset(name) for name in ("array.js", "page.css"))
    shown, costs = charts.rounds_shown(report), charts.Costs(report)
    return environment.get_template("page.html").render(
        report=report,
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        outcome=wording.outcome(report, costs),
        privacy=wording.privacy(report),
        coverage=wording.coverage(report),
        reasons=wording.DROP_REASONS,
        costs=costs,
        timelines=[charts.timeline(round) for round in shown],
        link=wording.link(report),
        clients=wording.clients(report),
        traces=[
            (round, traces.trace_charts(trace, report.get("link")), traces.trace_ticks(trace))
            for round in shown
            if (trace := round.get("trace"))
        ],
        drops=charts.drops(report),
        seen=pictures.wiretap_pictures(report["wiretapper"]["findings"]),
        arrays=[
            None if part.scheme == "unicast" else pictures.packed_array(part.array)
            for part in manifest.design.parts
        ],
        demands={
            round["round"]: [name and printable(name) for name in round["demands"]]
            for round in shown
        },
    )


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _visible(value: object) -> object:
    """Escaping stops markup, but not a control character that reverses or hides the text."""
    return printable(value) if type(value) is str and not value.isprintable() else value
