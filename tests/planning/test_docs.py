import doctest
from pathlib import Path

import pytest

from tests.arrays.cli import run

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["arrays.md", "planning.md"])
def test_the_pages_examples_are_real(page):
    outcome = doctest.testfile(str(DOCS / page), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed
    session = (DOCS / page).read_text("utf-8").split("$ hushcast ")[1].split("```")[0]
    command, printed = session.split("\n", 1)
    assert run(*command.split()).split()[: len(printed.split())] == printed.split()
