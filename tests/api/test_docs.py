"""The examples on the pages for Python and for array files."""

import pytest

from tests.arrays.cli import run
from tests.docs.test_pages import blocks, play


@pytest.mark.parametrize("index", [0, 1])
def test_a_python_example(index):
    exec(blocks("docs/python.md", "python")[index], {})


def test_explain_prints_what_the_page_shows():
    command, _, shown = blocks("docs/python.md", "console")[0].partition("\n")
    assert run(*command.split()[2:]) == shown


def test_the_array_file(tmp_path):
    play(blocks("docs/array-files.md", "console")[0], tmp_path)
