"""A server keeps the arrays that release 0.1 chose for `--memory`, while the flags are the same."""

import json
from fractions import Fraction

import pytest

from hushcast import Design, Part, group, make_design, mn_array
from hushcast_server.designs import MemoryFlags
from hushcast_server.store import Store
from tests.support.site import write_library

STORED = Design("secure", 16, (Part("secure", group(mn_array(8, 4), 2)),))


@pytest.mark.parametrize(
    ("scheme", "memory", "kept"),
    [("secure", "1/2", True), ("secure", "0.52", False), ("plain", "1/2", False)],
)
def test_only_new_flags_outdate_the_caches(tmp_path, scheme, memory, kept):
    folder, library = tmp_path / "server", tmp_path / "library"
    folder.mkdir()
    write_library(library, {"a": 10, "b": 20})
    Store(folder, library, lambda _: STORED, settle=0).open()
    state = folder / "state" / "state.json"  # Release 0.1 stored no flags.
    state.write_text(json.dumps(json.loads(state.read_text()) | {"flags": "", "planned_files": 0}))
    wanted = make_design(16, 2, scheme=scheme, memory=memory, max_packets=100)
    assert wanted.parts != STORED.parts
    flags = MemoryFlags(Fraction(memory), 100, memory)
    store = Store(folder, library, lambda _: wanted, settle=0, memory=flags)
    store.open()
    assert store.snapshot.manifest.design == (STORED if kept else wanted)
