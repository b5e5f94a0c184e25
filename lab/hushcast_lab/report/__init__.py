"""A run's report: the data, the screen and the page."""

import json
from pathlib import Path

from hushcast.wire.manifest import Manifest
from hushcast_lab.report.schema import Report


def save_report(report: Report, manifest: Manifest, folder: Path) -> None:
    """Write report.json and report.html into a run's folder."""
    from hushcast_lab.report.page import render_page

    (folder / "report.json").write_text(json.dumps(report, indent=1) + "\n", encoding="utf-8")
    (folder / "report.html").write_text(render_page(report, manifest), encoding="utf-8")
