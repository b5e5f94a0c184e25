"""A run's report: the data, the screen and the page."""

import json
from pathlib import Path
from typing import Any

from hushcast.wire.manifest import Manifest


def save_report(report: dict[str, Any], manifest: Manifest, folder: Path) -> None:
    """Write report.json and report.html into a run's folder."""
    from hushcast_lab.report.page import render_page

    (folder / "report.json").write_text(json.dumps(report, indent=1) + "\n", encoding="utf-8")
    (folder / "report.html").write_text(render_page(report, manifest), encoding="utf-8")
