"""A real server among careless operators and greedy users."""

import json
import os
import socket
import subprocess
import sys

import pytest

from hushcast.host.credentials import Credentials
from hushcast.wire.datagram import Kind, parse_header
from hushcast_server.server import listen
from hushcast_server.settings import Settings
from tests.faults.campaign import low_nibbles, reused_pads
from tests.support.processes import until
from tests.support.site import Site, Sniffer

SCHEME = """
from hushcast.schemes import Secure

class Own(Secure):
    def encode(self, demands, secret, drawn):
        return super().encode({demands}, secret, drawn)
"""


@pytest.mark.parametrize(("edit", "resumed"), [("demands + 0", True), ("demands[::-1]", False)])
def test_an_edited_scheme_resumes_a_round_only_with_the_same_plaintext(tmp_path, edit, resumed):
    own = ("--scheme", "edited:Own")
    with (
        Site(tmp_path, 2, dict.fromkeys("ab", 600_000), low_nibbles) as site,
        Sniffer(site.group) as sniffer,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.chdir(tmp_path)
        (tmp_path / "edited.py").write_text(SCHEME.format(demands="demands"))
        site.serve(*own, "--rate", "1M")
        site.fill_all(*own)
        getting = [site.get(user, name, *own) for user, name in enumerate("ab")]
        until(lambda: sum(parse_header(d).kind == Kind.DATA for d in sniffer.datagrams) > 3)
        site.server.kill()
        (tmp_path / "edited.py").write_text(SCHEME.format(demands=edit))
        site.serve(*own)
        assert [process.wait() for process in getting] == [0 if resumed else 1] * 2
        assert ("Round 0 was interrupted and is abandoned" in site.server.err) != resumed
    assert reused_pads(sniffer.datagrams) == 0


def test_litter_and_bad_entries_cost_no_round(site):
    site.serve("--scheme", "privacy-key")
    site.fill_all()
    (site.library / ".DS_Store").write_text("view")
    (site.library / "link").symlink_to("nowhere")
    site.deliver("abc")
    site.server.await_log("Skipped 'link' in the library: the link leads nowhere")


def test_a_fill_waits_for_a_change_to_settle(site):
    site.serve("--settle", 0.5)
    (site.library / "new").write_text("text")
    site.fill(0).succeed()
    assert "new" in site.start("ls", site.user(0)).succeed().out


def test_one_user_cannot_spend_keys_below_the_quorum(site):
    site.serve("--scheme", "privacy-key", "--wait", 0, "--quorum", 2)
    site.fill_all()
    assert site.get(0, "a", "--timeout", 1).wait() == 1
    assert [receipt["round"] for receipt in site.deliver("ab")] == [0, 0]
    assert site.start_server("--quorum", 4).wait() == 2


@pytest.mark.parametrize(("flags", "private"), [((), True), (("--scheme", "virtual-user"), False)])
def test_the_operator_hears_when_an_absence_voids_privacy(site, flags, private):
    site.serve(*flags, "--wait", 0, "--log-demands")
    site.fill(0).succeed()
    site.deliver("b")
    assert (site.record()["private"], site.record()["demands"]) == (private, ["b", None, None])
    site.server.await_log("Round 0 ended")
    assert ("NOT private: a user is absent" in site.server.err) != private


def test_a_large_stock_leaves_half_of_the_disk(site):
    state = site.folder / "server" / "state"
    state.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", state]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        site.serve("--scheme", "privacy-key", "--wait", 0)
        stocks = [site.fill(0, "--rounds", 1000, "--json").succeed().out for _ in range(2)]
        assert [len(json.loads(stock)["rounds"]) for stock in stocks] == [7, 7]
        site.deliver("a")
    finally:
        subprocess.run(["umount", "-l", state], check=True)


def test_the_server_outlives_the_readers_of_its_log_and_its_records(site):
    where = (site.folder / "server", site.library, "--group", site.group, "--json", "--settle", 0)
    command = [sys.executable, "-m", "hushcast_lab", "serve", *where, "--wait", 0, "--rounds", 1]
    pipe = subprocess.PIPE
    with subprocess.Popen(list(map(str, command)), stdout=pipe, stderr=pipe) as server:
        try:
            assert b"Serving" in server.stderr.readline()
            server.stdout.close()
            server.stderr.close()
            site.fill(0).succeed()
            site.deliver("a")
            assert server.wait(60) == 0
        finally:
            server.kill()


@pytest.mark.parametrize(
    ("host", "address"),
    [("depot", "0.0.0.0"), ("localhost", "127.0.0.1"), ("127.0.1.1", "127.0.1.1")],
)
def test_a_name_that_is_loopback_here_is_served_on_every_address(monkeypatch, host, address):
    monkeypatch.setattr(socket, "gethostbyname", lambda _: "127.0.1.1")
    with listen(Credentials(None, "server", 0, 1, host, 0), Settings()) as sock:
        assert sock.getsockname()[0] == address
