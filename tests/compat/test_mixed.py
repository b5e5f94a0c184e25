"""A client and a server of different releases work together, or say "upgrade" in time."""

import shutil
import socket
import ssl
import struct

import msgpack
import pytest

from tests.compat.deployment import Deployment
from tests.compat.releases import HERE


@pytest.fixture(params=["old server", "new server"])
def sides(request, old, new):
    """The server's release, and the other one."""
    return (old, new) if request.param == "old server" else (new, old)


@pytest.mark.parametrize("scheme", ["spda", "privacy-key"])
def test_a_lossy_round_and_one_with_an_absent_user(sides, scheme, tmp_path):
    own, other = sides
    clients = [other, other, own]
    with Deployment(tmp_path, own) as site:
        server = site.serve(own, "--scheme", scheme, "--rounds", 1)
        assert {entry["name"] for entry in site.as_user(other, "ls", 0).json()} == {*site.files}
        site.fill(clients)
        receipts = site.deliver(clients, ["b", "a", "a"], "--loss", 0.3, "--seed", 1)
        assert all(receipt["dropped"]["injected"] for receipt in receipts)
        server.succeed()

        # With one user asking, no request can come too late for the round.
        site.serve(own, "--scheme", scheme, "--wait", 0)
        site.fill(clients)
        site.deliver(clients, [None, "d", None])
        outcomes = [user["outcome"] for user in site.record(1)["users"]]
        assert outcomes == ["absent", "received", "absent"]


def test_a_users_own_scheme_with_an_absent_user(sides, tmp_path):
    own, other = sides
    shutil.copy(HERE / "programs/own_subclasses.py", tmp_path)
    scheme = ("--scheme", "own_subclasses:OwnSpda")
    with Deployment(tmp_path, own, users=2) as site:
        site.serve(own, *scheme, "--wait", 0)
        site.fill([other], *scheme)
        site.deliver([other, other], ["b", None], *scheme)


def test_a_design_that_an_old_client_cannot_run_costs_no_key(old, new, tmp_path):
    with Deployment(tmp_path, old, users=2) as site:
        site.serve(new, "--weaken", "free-stand-ins")
        for command in ("ls", "fill"):
            refused = site.as_user(old, command, 0)
            assert refused.wait() == 1 and "upgrade" in refused.err.lower(), str(refused)
        assert not list(tmp_path.glob("site/user-0/cache/keys-*"))
        site.fill([new, new])
        assert {receipt["round"] for receipt in site.deliver([new, new], ["a", "b"])} == {0}


def answer_to_hello(folder, port, version):
    """Greet the server as docs/protocol.md describes, and return its first message."""
    context = ssl.create_default_context(cafile=folder / "ca.pem")
    context.load_cert_chain(folder / "certificate.pem", folder / "key.pem")
    with (
        socket.create_connection(("127.0.0.1", port), 60) as sock,
        context.wrap_socket(sock, server_hostname="server.hushcast.invalid") as tls,
        tls.makefile("rb") as reader,
    ):
        hello = msgpack.packb(["hello", version, bytes(16)])
        tls.sendall(struct.pack(">BI", 1, len(hello)) + hello)
        _, length = struct.unpack(">BI", reader.read(5))
        unpacker = msgpack.Unpacker()
        unpacker.feed(reader.read(length))
        return unpacker.unpack()


def test_a_hello_of_an_unknown_version_costs_no_key(old, new, tmp_path):
    with Deployment(tmp_path, old, users=2) as site:
        site.serve(new)
        site.fill([old, old])
        user = tmp_path / "site/user-0"
        name, reason, *_ = answer_to_hello(user, site.port, 999)
        assert name == "refusal" and "upgrade" in reason.lower(), reason
        assert answer_to_hello(user, site.port, 1)[0] == "welcome"
        assert {receipt["round"] for receipt in site.deliver([old, old], ["a", "b"])} == {0}
