import pytest
from hypothesis import settings

import hushcast.wire.updates  # noqa: F401 (for the tests that go through every kind of message)
from tests.support.site import Site

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def site(tmp_path):
    """Three users and four files, with no process started yet."""
    with Site(tmp_path) as made:
        yield made
