"""What the server takes from the operator's folder, and when. The clock is the test's."""

import os
import shutil
import time

import pytest

from hushcast import InputError, make_design
from hushcast_server import copying, watcher
from hushcast_server.library import list_folder
from hushcast_server.store import Store
from tests.support.site import write_library

SETTLE = 1000


class Operator:
    def __init__(self, folder):
        self.library, self.server = folder / "library", folder / "server"
        self.server.mkdir()
        write_library(self.library, {"a": 10, "b": 20, "deep/c": 30})
        self.ahead = 0
        self.while_waiting = lambda: None

    def time(self):
        return time.time() + self.ahead

    def monotonic(self):
        self.ahead += 1e-6
        return 1e9 * self.ahead

    def sleep(self, seconds):
        self.ahead += seconds
        self.while_waiting()

    def write(self, name, content):
        """Write a file, and stamp it with the test's clock."""
        (self.library / name).write_bytes(content)
        os.utime(self.library / name, (self.time(), self.time()))

    def open(self, **options):
        self.store = Store(
            self.server, self.library, lambda n: make_design(2, n), settle=SETTLE, **options
        )
        self.store.open()
        return self.served()

    def look(self, after=0):
        self.ahead += after
        self.store.updater._next_look_at = 0
        self.store.updater.refresh()
        return self.served()

    def served(self):
        catalog = self.store.snapshot.manifest.catalog
        return dict(zip(catalog.names, catalog.sizes, strict=True))


@pytest.fixture
def operator(tmp_path, monkeypatch):
    made = Operator(tmp_path)
    monkeypatch.setattr(watcher, "time", made)
    monkeypatch.setattr("hushcast_server.updates.time", made)
    # Only the kernel can set a file's change time, so its modification time stands in.
    stamped = classmethod(lambda cls, name, f: cls(name, f.st_size, f.st_mtime_ns, f.st_mtime_ns))
    monkeypatch.setattr(watcher.Entry, "of", stamped)
    return made


FIRST = {"a": 10, "b": 20, "deep/c": 30}


def test_litter_and_excluded_names_are_left_out(operator):
    litter = [".DS_Store", "deep/._c", "THUMBS.DB", "a~", ".a.swp", "~$a.docx", ".git/HEAD", "#a#"]
    write_library(operator.library, dict.fromkeys([*litter, "x.tmp", "old/d", ".profile"], 1))
    assert operator.open(exclude=["*.tmp", "./old/", "deep/c"]) == {".profile": 1, "a": 10, "b": 20}


def test_bad_entries_are_skipped_and_named_once(operator, caplog):
    library = operator.library
    (library / "dangling").symlink_to("nowhere")
    (library / "self").symlink_to("self")
    (library / "deep/up").symlink_to("..")
    (library / "keys").symlink_to(operator.server)
    os.mkfifo(library / "pipe")
    (library / os.fsdecode(b"caf\xe9")).touch()
    assert operator.open() == operator.look() == FIRST
    reasons = list_folder(library, secret=operator.server).skipped
    assert len(reasons) == len(caplog.records) == 6
    assert "leads nowhere" in reasons["dangling"] and "UTF-8" in reasons["caf\udce9"]


def test_a_change_is_taken_up_whole_once_it_has_settled(operator):
    operator.open()
    operator.write("d", b"1")
    assert operator.look(after=0.6 * SETTLE) == FIRST
    operator.write("e", b"12")
    assert operator.look(after=0.6 * SETTLE) == FIRST
    assert operator.look(after=0.6 * SETTLE) == FIRST | {"d": 1, "e": 2}


def test_a_file_that_an_editor_replaces_is_not_dropped_in_between(operator):
    operator.open()
    operator.ahead = 0
    (operator.library / "a").rename(operator.library / "a~")
    assert operator.look() == FIRST
    assert "a" not in operator.look(after=SETTLE)


@pytest.mark.parametrize("name", ["a", "new"])
def test_a_growing_file_holds_up_no_other_change(operator, caplog, name):
    operator.open()
    operator.write("d", b"1")
    for size in range(1, 5):
        operator.write(name, bytes(size))
        served = operator.look(after=0.4 * SETTLE)
    assert served == FIRST | {"d": 1}
    assert f"Skipped '{name}' in the library: it is still being written." in caplog.messages
    assert operator.look(after=SETTLE)[name] == 4


def test_a_file_that_grows_at_the_start_is_skipped(operator):
    operator.write("upload", b"1")
    operator.while_waiting = lambda: operator.write("upload", b"12")
    assert operator.open() == FIRST


def test_a_file_that_changes_while_it_is_copied_keeps_its_old_content(operator, monkeypatch):
    operator.open()
    operator.write("a", b"new")
    operator.write("d", b"1")
    read = copying._read

    def edit_and_read(source, entry):
        if entry.name == "a":
            operator.write("a", b"newer")
        return read(source, entry)

    monkeypatch.setattr(copying, "_read", edit_and_read)
    assert operator.look(after=SETTLE + 1) == FIRST | {"d": 1}


def test_a_folder_that_vanishes_or_empties_changes_nothing(operator, caplog):
    operator.open()
    shutil.rmtree(operator.library)
    assert operator.look(after=SETTLE) == FIRST
    operator.library.mkdir()
    assert operator.look(after=SETTLE) == operator.look() == FIRST
    assert sum("Still serving the library as it was" in line for line in caplog.messages) == 2
    with pytest.raises(InputError, match="no files"):
        operator.open()
