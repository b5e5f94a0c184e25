import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hushcast.wire.manifest import unpack_manifest

NAMES = [
    "<img src=x onerror=\"document.title='hacked'\">",
    "</script><script>document.title='hacked'</script>",
    "{{ 7 * 7 }} &amp; <!--",
    "photo\u202egnp.exe",
]


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """One real demo, with loss, whose files are named like markup."""
    root = tmp_path_factory.mktemp("report")
    for number, name in enumerate(NAMES):
        path = root / "library" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes([number]) * 60_000)
    command = [sys.executable, "-m", "hushcast_lab", "demo", root / "library"]
    command += ["--loss=0.1", "--seed=1", f"--out={root / 'out'}"]
    subprocess.run([*command, *(f"--demand={name}" for name in NAMES)], check=True)
    return root / "out"


@pytest.fixture
def report(run):
    return json.loads((run / "report.json").read_text())


@pytest.fixture
def manifest(run):
    return unpack_manifest((run / "public.manifest").read_bytes())


@pytest.fixture(scope="module")
def tab():
    # Not for the session: Playwright's event loop would get in the way of asyncio tests.
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        found = next(filter(None, map(shutil.which, names)), playwright.chromium.executable_path)
        if not Path(found).exists():
            refuse = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            refuse("No Chromium: install it, or run `playwright install chromium`.")
        browser = playwright.chromium.launch(executable_path=found, args=["--disable-gpu"])
        yield browser.new_page(offline=True, has_touch=True)


@pytest.fixture
def visit(tab):
    """Opens a folder's page offline. A script error or a request for anything else fails."""
    faults, allowed = [], ["data:"]
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda message: message.type == "error" and faults.append(message.text),
        "request": lambda r: r.url.startswith(tuple(allowed)) or faults.append(r.url),
    }

    def open_page(folder, width=1280):
        allowed.append((folder / "report.html").as_uri())
        tab.set_viewport_size({"width": width, "height": 900})
        tab.goto(allowed[-1])
        tab.locator(".viewer:not([data-ready])").first.wait_for(state="detached")
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_page
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    tab.mouse.move(0, 0)
    assert not faults
