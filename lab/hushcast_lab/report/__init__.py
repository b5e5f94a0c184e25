"""A run's report: the data, the screen and the page."""

import json
from pathlib import Path
from typing import Any

from hushcast.wire.manifest import Manifest


def save_report(report: dict[str, Any], manifest: Manifest, folder: Path) -> None:
    """Write report.json into a run's folder."""
    (folder / "report.json").write_text(json.dumps(report, indent=1) + "\n", encoding="utf-8")
