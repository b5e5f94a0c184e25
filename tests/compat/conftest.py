import json

import pytest

from tests.compat.releases import PINS, first_release, working_tree

# These run in processes of their own, under either release.
collect_ignore = ["programs", "fork_server.py"]


@pytest.fixture(scope="session")
def old(tmp_path_factory):
    with first_release(tmp_path_factory.mktemp("old")) as release:
        yield release


@pytest.fixture(scope="session")
def new(tmp_path_factory):
    with working_tree(tmp_path_factory.mktemp("new")) as release:
        yield release


@pytest.fixture(scope="session")
def pins():
    return json.loads(PINS.read_text())
