"""Server and users on separate hosts: network namespaces on a bridge, with nftables."""

import json
import os
import shutil
import sys
import time

import pytest

from benchmarks.hosts import Network
from benchmarks.measure import HUSHCAST, Crowd, await_log, finish
from hushcast_server.authority import create_deployment
from tests.support.site import write_library


class Hosts:
    def __init__(self, folder, network, crowd):
        self.folder, self.network, self.crowd = folder, network, crowd
        self.files = write_library(folder / "library", dict.fromkeys("abc", 3_000_000))
        create_deployment(folder, len(network.users), network.server.address)

    def serve(self, *flags, **environment):
        words = ("serve", self.folder / "server", self.folder / "library", "--json", "--rounds", 1)
        server = self.crowd.start(
            self.network.server.command(*HUSHCAST, *words, *flags), **environment
        )
        await_log(server, "Serving")
        return server

    def start(self, user, verb, *words):
        host = self.network.users[user]
        return self.crowd.start(host.command(*HUSHCAST, verb, self.folder / f"user-{user}", *words))

    def fill(self):
        for process in [self.start(user, "fill") for user in range(3)]:
            finish(process)

    def get(self, user):
        return self.start(user, "get", "abc"[user], "--out", self.folder / f"got-{user}")

    def deliver(self, getting=None):
        for user, process in enumerate(getting or [self.get(user) for user in range(3)]):
            finish(process)
            assert (self.folder / f"got-{user}").read_bytes() == self.files["abc"[user]]

    def remake(self, host):
        """Delete a host's interface, and make it again with the same address but a new index."""
        number = int(host.address.rpartition(".")[2]) - 1
        host.run("ip", "link", "delete", "eth0")
        time.sleep(0.3)
        self.network._attach(host, number)


def refuse_multicast(host):
    rule = "type filter hook output priority 0; ip daddr 224.0.0.0/4 meta l4proto udp drop"
    host.run("nft", "-f", "-", script=f"table ip wall {{ chain out {{ {rule}; }}; }}\n")


@pytest.fixture
def hosts(tmp_path):
    if sys.platform != "linux" or os.geteuid() or not all(map(shutil.which, ("ip", "nft"))):
        pytest.skip("separate hosts need Linux, root, iproute2 and nftables")
    try:
        network = Network(3)
    except PermissionError as error:
        pytest.skip(str(error))
    with network, Crowd() as crowd:
        yield Hosts(tmp_path, network, crowd)


def test_all_files_arrive_through_ten_percent_loss_with_every_process_restarted(hosts):
    for host in hosts.network.users:
        hosts.network.drop_multicast(host, 10)
    server = hosts.serve()
    hosts.fill()
    server.kill()
    server.wait()
    # Without offload, nftables sees and drops single datagrams, as a real link would.
    server = hosts.serve(HUSHCAST_PLAIN_UDP="1")
    hosts.deliver()
    record = json.loads(finish(server))
    assert 0.08 < record["repair_bytes"] / record["multicast_bytes"] < 0.25


@pytest.mark.long
def test_silent_multicast_is_named_before_a_key_is_spent_and_a_small_mtu_is_respected(hosts):
    deaf = hosts.network.users[0]
    hosts.network.drop_multicast(deaf, 100)
    hosts.network.server.run("ip", "link", "set", "eth0", "mtu", 1000)
    server = hosts.serve()
    hosts.fill()
    with pytest.raises(RuntimeError, match=r"no multicast .* arrives on 10\.77\.0\.2\. No key was"):
        finish(hosts.get(0))
    deaf.run("nft", "flush", "ruleset")
    hosts.deliver()
    record = json.loads(finish(server))
    assert record["multicast_bytes"] / record["datagrams"] < 1000 - 28


@pytest.mark.long
def test_a_round_outlives_a_firewall_a_flap_and_remade_interfaces(hosts):
    network, server = hosts.network, hosts.serve("--rate", "8M", "--stall", 30)
    hosts.fill()
    refuse_multicast(network.server)
    getting = [hosts.get(user) for user in range(3)]
    time.sleep(1.5)
    network.server.run("nft", "flush", "ruleset")
    await_log(server, "begins")
    network.server.run("ip", "link", "set", "eth0", "down")
    time.sleep(0.5)
    network.server.run("ip", "link", "set", "eth0", "up")
    hosts.remake(network.server)
    hosts.remake(network.users[0])
    hosts.deliver(getting)
    assert json.loads(finish(server))["repair_bytes"]


@pytest.mark.long
def test_a_firewall_that_stays_is_named(hosts):
    server = hosts.serve("--rate", "1M", "--stall", 2, "--wait", 0)
    finish(hosts.start(0, "fill"))
    getting = hosts.get(0)
    await_log(server, "begins")
    refuse_multicast(hosts.network.server)
    with pytest.raises(
        RuntimeError, match=r"no multicast for 2 s.*10\.77\.0\.1: Operation not perm"
    ):
        finish(getting)


def test_a_vanished_peer_is_given_up_and_one_that_does_not_read_is_kept(hosts):
    command = hosts.network.server.command(sys.executable, "-m", "tests.network.silent_peer")
    assert finish(hosts.crowd.start(command)).splitlines() == [
        "not reading: still connected",
        "vanished: the other end was silent for 1 s",
    ]
