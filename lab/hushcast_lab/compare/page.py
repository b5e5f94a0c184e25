"""Renders compare.html: one file in the report's style, which loads nothing and has no script."""

import base64
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from hushcast.text import human_bytes, printable
from hushcast_lab.compare import plots, table, wording
from hushcast_lab.compare.attacks import Outcome
from hushcast_lab.compare.results import Comparison
from hushcast_lab.report.wording import duration, plural


def render_page(comparison: Comparison) -> str:
    """Return the page."""
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "attacks": table.attacks_cell,
        "bytes": human_bytes,
        "name": wording.name,
        "plural": plural,
        "printable": printable,
        "seconds": duration,
        "svg": lambda svg: f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}",
    }
    style = files("hushcast_lab.report") / "assets" / "page.css"
    return environment.get_template("page.html").render(
        comparison=comparison,
        workload=comparison.workload,
        rows=comparison.rows,
        wording=wording,
        plots=plots,
        Outcome=Outcome,
        style=Markup(style.read_text(encoding="utf-8")),
        version=version("hushcast"),
    )
