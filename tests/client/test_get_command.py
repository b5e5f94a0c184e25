"""`get` as a real process: its status agrees with the disk, however it ends."""

import os
import signal
import subprocess
import sys
import time

import pytest

from hushcast_client.cache import Cache
from tests.support.processes import FORKS


@pytest.fixture
def user(site):
    site.serve("--scheme", "privacy-key", "--wait", 0)
    site.fill(0).succeed()
    return site.user(0)


def test_no_signal_leaves_a_file_or_spends_a_key(site):
    site.serve()
    site.fill(0).succeed()
    for number in (signal.SIGHUP, signal.SIGQUIT, signal.SIGUSR1, signal.SIGXCPU, signal.SIGKILL):
        (getting := site.get(0, "a").await_log("Waiting")).signal(number)
        assert getting.wait() == (-number if number == signal.SIGKILL else 130)
        assert not os.listdir(site.out(0)) or (number == signal.SIGKILL and sys.platform != "linux")
    assert Cache(site.user(0)).rounds() == [0]


def _get_with(mishap, arguments):
    from hushcast_client.targets import FileTarget
    from hushcast_lab.cli.main import main

    def keep(target, real=FileTarget.keep):
        if mishap == "nohup":
            os.kill(os.getpid(), signal.SIGHUP)
            time.sleep(0.1)
        real(target)
        if mishap == "signal":
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(0.1)

    FileTarget.keep = keep
    if mishap == "nohup":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    elif mishap == "no reader":
        reader, writer = os.pipe()
        os.close(reader)
        os.dup2(writer, 1)
        os.dup2(writer, 2)
    elif mishap == "clean-up":
        Cache.finish = lambda *_: os.rmdir("")
    sys.argv = ["hushcast", "get", *map(str, arguments)]
    main()


@pytest.mark.parametrize("mishap", ["signal", "nohup", "no reader", "clean-up"])
def test_the_status_is_0_once_the_files_are_there(site, user, mishap):
    names = "a" if mishap == "signal" else "ab"
    process = FORKS.Process(target=_get_with, args=(mishap, [user, *names, "--out", site.folder]))
    process.start()
    process.join(60)
    process.kill()
    assert process.exitcode == 0
    assert all((site.folder / name).read_bytes() == site.files[name] for name in names)
    assert (0 in Cache(user).rounds()) == (mishap == "clean-up")


def test_names_targets_and_keys_are_checked_before_the_first_round(site, user):
    site.get(0, "d").succeed()
    for names, status, cause in (
        (["a", "new"], 2, "last `hushcast fill`"),
        (["a", "d"], 2, "exists already"),
        (["a", "b", "c", "d", "--force"], 1, "fill --rounds 4"),
    ):
        refused = site.start("get", user, *names, "--out", site.out(0))
        assert refused.wait() == status and cause in refused.err
    assert Cache(user).rounds() == [1, 2, 3] and os.listdir(site.out(0)) == ["d"]


def test_standard_output_carries_a_verified_file_or_nothing(site, user):
    good = site.start("get", user, "a", "--out", "-", "--json").succeed()
    assert good._out.read_bytes() == site.files["a"] and '"sha256"' in good.err
    cache = user / "cache" / "cache"
    cache.write_bytes(bytes(cache.stat().st_size))
    bad = site.start("get", user, "a", "--out", "-")
    assert bad.wait() == 1 and not bad.out
    assert Cache(user).rounds() == [2, 3]


def test_windows_is_pointed_to_wsl():
    code = "import sys; sys.modules['fcntl'] = None; import hushcast_lab.cli.main as m; m.main()"
    done = subprocess.run([sys.executable, "-c", code, "get", "x", "--force"], capture_output=True)
    assert done.returncode == 2 and b"WSL" in done.stderr and done.stderr.count(b"\n") == 1
