"""Only the file that was checked gets a name, and nothing else loses one."""

import errno
import fcntl
import os
import shutil
import socket
from contextlib import closing

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hushcast.catalog import Catalog
from hushcast.errors import InputError, RunError
from hushcast.host import disk, newfile
from hushcast_client.targets import at_path, in_folder


def refuse(*_, **__):
    raise PermissionError(errno.EPERM, "Operation not permitted")


@pytest.fixture(params=["nameless", "unlinkable", "hidden", "no links", "plain rename"])
def folder(request, tmp_path, monkeypatch):
    """A folder on file systems with less and less to offer."""
    if request.param not in ("nameless", "unlinkable"):
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    if request.param not in ("nameless", "hidden"):
        monkeypatch.setattr(os, "link", refuse)
    if request.param == "plain rename":
        monkeypatch.setattr(newfile, "_rename_exclusively", lambda *_: False)
    return tmp_path


def started(folder, name, content, force=False):
    target = in_folder(folder, name, force)
    os.write(target.open().fileno(), content)
    return closing(target)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("force", [False, True])
def test_two_writers_of_one_name(folder, force):
    with started(folder, "f", b"one") as one, started(folder, "f", b"two", force) as two:
        one.keep()
        if force:
            two.keep()
        else:
            with pytest.raises(RunError, match=r"verified file is .*f\.1"):
                two.keep()
    assert two.saved == force
    assert files(folder) == ({"f": b"two"} if force else {"f": b"one", "f.1": b"two"})


def test_a_pipe_that_appears_survives_force(folder):
    with started(folder, "f", b"one", True) as target, pytest.raises(RunError):
        os.mkfifo(folder / "f")
        target.keep()
    assert (folder / "f").is_fifo() and files(folder) == {"f.1": b"one"}


def test_stale_files_go_and_a_swapped_one_gets_no_name(folder):
    (stale := folder / f".hushcast-{'0' * 32}.part").touch()
    with started(folder, "sub/f", b"one") as target:
        assert not stale.exists()
        for hidden in list(folder.iterdir()):
            hidden.unlink()
            hidden.write_bytes(b"wrong")
        target.keep()
    assert files(folder / "sub") == {"f": b"one"}


def test_a_library_name_stays_in_its_folder(tmp_path):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    elsewhere.mkdir()
    with started(out, "sub/f", b"one", True) as target, pytest.raises(RunError):
        (out / "sub").symlink_to(elsewhere)
        target.keep()
    with pytest.raises(InputError, match="leads out"):
        in_folder(out, "sub/deep/f", True)
    assert not files(elsewhere) and files(out) == {"f.1": b"one"}


async def test_a_pipe_behind_a_link_is_written_into(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb", 0) as reader:
        with closing(at_path(tmp_path / "link", tmp_path, True)) as target:
            os.write(target.open().fileno(), b"one")
            await target.deliver()
        assert reader.read() == b"one" and (tmp_path / "link").is_symlink()
        late = at_path(tmp_path / "pipe", tmp_path, False)
        os.write(late.open().fileno(), b"two")
    with closing(late), pytest.raises(RunError, match="Broken pipe"):
        await late.deliver()


def test_a_socket_and_a_terminal_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    leader, follower = os.openpty()
    (tmp_path / "tty").symlink_to(os.ttyname(follower))
    with socket.socket(socket.AF_UNIX) as sock, open(leader), open(follower):
        sock.bind("sock")
        for name, cause in (("sock", "a socket"), ("tty", "a terminal")):
            target = at_path(tmp_path / name, tmp_path, False)
            with closing(target), pytest.raises(InputError, match=cause):
                target.open()


PIECES = st.sampled_from([*"\\ -né\n\u200c\xa0😀", "e\u0301", "\\n", "\\x20", "\\xe9", "\\\\"])


@given(st.sets(st.lists(PIECES, min_size=1, max_size=3).map("".join), min_size=1), st.booleans())
@example({"\n", "\\n", "-\n", "-\\n", "é", "e\u0301", "e\\u0301", " ", "\\x20"}, False)
def test_every_listed_name_finds_its_own_file(names, ascii_only):
    catalog = Catalog(tuple(sorted(names)), (0,) * len(names), (b"",) * len(names))
    for number, form in enumerate(catalog.listed(ascii_only=ascii_only)):
        assert catalog.find(form) == catalog.find(catalog.names[number]) == number
        assert form == form.strip() and form[0] != "-" and (form.isascii() or not ascii_only)


@pytest.mark.parametrize("held", ["", disk.LOCK])
def test_a_lock_on_the_folder_or_on_its_file_keeps_a_process_out(tmp_path, held):
    for name in ("record", disk.LOCK):
        (tmp_path / name).touch()
    fcntl.flock(other := os.open(tmp_path / held, os.O_RDONLY), fcntl.LOCK_EX)
    with pytest.raises(RunError, match="Another"), disk.locked(tmp_path):
        pass
    os.close(other)
    with disk.locked(tmp_path):
        pass
    assert os.listdir(tmp_path) == ["record"]


def test_a_disk_with_no_size_is_not_full(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(total=0, free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    disk.require_space(tmp_path, 1, "a test")
    assert disk.free_bytes(tmp_path) is None


def test_a_full_flush_is_asked_for_where_there_is_one(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: calls.append(command))
    disk.write_secret(tmp_path / "key", [b"k"])
    assert calls == [51, 51]
