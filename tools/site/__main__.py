"""Builds the documentation site: `python -m tools.site [FOLDER]`, or `make docs`."""

import sys
from pathlib import Path

from tools.site.pages import ROOT, write_pages
from tools.site.reference import write_reference

folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build" / "site"
write_pages(folder)
write_reference(folder / "api")
print(f"Open {folder / 'index.html'}")
