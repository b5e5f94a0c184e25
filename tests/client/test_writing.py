"""The writers that cut a stream to suit the kernel must leave exactly that stream."""

import errno
import fcntl
import hashlib
import io
import os

import numpy as np
import pytest

from hushcast.host.pages import HUGE_PAGE, PageWriter
from hushcast_client.hashing import BUFFER_BYTES, HashingWriter

DATA = np.random.default_rng(0).integers(0, 256, 40 * BUFFER_BYTES + 5, np.uint8)


def blocks(size, step=700_001):
    return (DATA[start : min(start + step, size)] for start in range(0, size, step))


def sink_into(path, source):
    with path.open("wb") as file, HashingWriter(file.fileno()) as writer:
        return writer.take(source)


@pytest.mark.parametrize("size", [0, 1, BUFFER_BYTES - 1, BUFFER_BYTES, len(DATA)])
def test_a_sink_writes_what_it_hashes(tmp_path, size):
    assert sink_into(tmp_path / "out", blocks(size)) == hashlib.sha256(DATA[:size]).digest()
    assert (tmp_path / "out").read_bytes() == DATA[:size].tobytes()


def test_a_file_system_that_refuses_direct_writes_and_writes_short(tmp_path, monkeypatch):
    def write(descriptor, data, real=os.write):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & getattr(os, "O_DIRECT", 0):
            raise OSError(errno.EINVAL, "Invalid argument")
        return real(descriptor, data[:300_001])

    monkeypatch.setattr(os, "write", write)
    sink_into(tmp_path / "out", blocks(3_000_000))
    assert (tmp_path / "out").read_bytes() == DATA[:3_000_000].tobytes()


@pytest.mark.parametrize("room", [0, 3 * BUFFER_BYTES, len(DATA) - 5])
def test_a_full_disk_is_raised_wherever_it_strikes(tmp_path, monkeypatch, room):
    def write(descriptor, data, real=os.write):
        if os.fstat(descriptor).st_size >= room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(descriptor, data)

    monkeypatch.setattr(os, "write", write)
    with pytest.raises(OSError, match="No space"):
        sink_into(tmp_path / "out", blocks(len(DATA)))


def test_a_failing_decoder_ends_the_sink(tmp_path):
    def failing():
        yield from blocks(5 * BUFFER_BYTES)
        raise LookupError

    with pytest.raises(LookupError):
        sink_into(tmp_path / "out", failing())


@pytest.mark.parametrize("held", [0, 12_345, HUGE_PAGE])
def test_a_resumed_file_is_written_up_to_page_boundaries(held):
    ends = []

    class File(io.BytesIO):
        def write(self, data):
            super().write(data)
            ends.append(self.tell())

    file = File(DATA[:held].tobytes())
    file.seek(held)
    with PageWriter(file) as pages:
        for start in range(held, 7_000_000, 700_001):
            pages.write(DATA[start : min(start + 700_001, 7_000_000)].data)
    assert file.getvalue() == DATA[:7_000_000].tobytes()
    assert [end % HUGE_PAGE for end in ends] == [0] * (len(ends) - 1) + [7_000_000 % HUGE_PAGE]


@pytest.mark.parametrize("room", [BUFFER_BYTES, 8 * BUFFER_BYTES])
def test_spare_bytes_go_to_the_scratch_file_alone_and_within_its_room(tmp_path, room):
    def decode(writer):
        for block in blocks(3_000_000):
            writer.take_spare(DATA[:1_000_000])
            yield block

    with (tmp_path / "out").open("wb") as file, (tmp_path / "spare").open("wb") as spare:
        writer = HashingWriter(file.fileno(), spare=(spare.fileno(), room))
        with writer:
            assert writer.take(decode(writer)) == hashlib.sha256(DATA[:3_000_000]).digest()
    assert (tmp_path / "out").read_bytes() == DATA[:3_000_000].tobytes()
    assert (tmp_path / "spare").stat().st_size == min(room, 5_000_001)
