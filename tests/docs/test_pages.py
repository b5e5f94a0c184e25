"""The docs' commands and examples run, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def play(session, folder):
    """Run each `$ command`. The lines under it must be part of what it prints."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for step in re.split(r"^\$ ", session, flags=re.M)[1:]:
        command, *expected = step.splitlines()
        result = subprocess.run(
            command, shell=True, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True
        )
        assert result.returncode == 0, (command, result.stderr)
        for line in expected:
            assert line in result.stdout.decode()


@pytest.mark.long
def test_the_tutorial(tmp_path):
    play("".join(blocks("docs/tutorial.md", "console")), tmp_path)
    assert len(list(tmp_path.glob("**/report.html"))) == 5


@pytest.mark.parametrize("page", ["README.md", "docs/scheme.md"])
def test_the_first_python_example(page):
    assert "assert " in blocks(page, "python")[0]
    exec(blocks(page, "python")[0], {})


def test_a_scheme_of_ones_own_runs_in_memory_on_the_network_and_under_audit(tmp_path):
    (tmp_path / "uncoded.py").write_text(blocks("docs/scheme.md", "python")[1])
    audit = (
        "$ hushcast audit --scheme uncoded:Uncoded --users 3 --files 4 --trials 10 --workers 1\n"
    )
    play("$ python uncoded.py\n" + blocks("docs/scheme.md", "console")[0] + audit, tmp_path)
    assert len(list(tmp_path.glob("runs/*/round-0/user-*/*.png"))) == 4


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
