"""A client does not wait for its scratch file to be freed, which is slower after a short file."""

import os
import subprocess

from hushcast_client import targets
from hushcast_client.output import Output


def test_another_process_closes_a_large_scratch_file_last(tmp_path, monkeypatch):
    started, real = [], subprocess.Popen

    def start(*arguments, **options):
        started.append((os.fstat(options["stdin"].fileno()), real(*arguments, **options)))
        return started[-1][1]

    monkeypatch.setattr(subprocess, "Popen", start)
    for longest in (1000, 4 << 20):
        target = targets.at_path(tmp_path / "file", tmp_path, False)
        output = Output(target, 10)
        output.level(longest)
        output.close()
        target.close()
    [(scratch, holder)] = started
    assert (scratch.st_size, scratch.st_nlink) == (4 << 20, 0)
    assert holder.wait(30) == 0 and not list(tmp_path.iterdir())
