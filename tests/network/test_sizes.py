"""What a wiretapper can count does not depend on the demands."""

import select
import socket
import threading

import pytest

from hushcast.wire.datagram import Kind, parse_header
from tests.support.site import Site, Sniffer

SIZES = {"a": 0, "b" * 200: 130_000, "sub/ü": 7, "d" * 40: 60_000}
SIZES |= {f"filler/{number}": 1 for number in range(200)}
SHORT, LONG = ["a", "sub/ü", "filler/0"], ["b" * 200, "d" * 40, "filler/99"]


class Relay:
    """Forwards one TCP connection, and notes each TLS record's length in each direction."""

    def __init__(self, port):
        self._socket = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._socket.getsockname()[1]}"
        self._bytes = [bytearray(), bytearray()]
        self._thread = threading.Thread(target=self._forward, args=(port,), daemon=True)
        self._thread.start()

    def _forward(self, port):
        ends = [self._socket.accept()[0], socket.create_connection(("127.0.0.1", port))]
        with self._socket, ends[0], ends[1]:
            while data := (end := select.select(ends, [], [])[0][0]).recv(1 << 16):
                self._bytes[ends.index(end)] += data
                ends[1 - ends.index(end)].sendall(data)

    def records(self):
        """Return the lengths after the handshake, whose signatures vary by a byte at random."""
        self._thread.join(30)
        result = []
        for data, handshake in zip(self._bytes, (5, 7), strict=True):
            lengths, at = [], 0
            while at < len(data):
                lengths.append(int.from_bytes(data[at + 3 : at + 5]))
                at += 5 + lengths[-1]
            result.append(lengths[handshake:])
        # A busy machine can make a client ask for a second probe.
        hello, listen, *rest = result[0]
        while rest[0] == listen:
            rest.pop(0)
        return [hello, *rest], result[1]


def observe(site, names, round):
    site.fill_all()
    relays = [Relay(site.port) for _ in names]
    with Sniffer(site.group) as sniffer:
        getting = [site.get(k, name, "--server", relays[k].address) for k, name in enumerate(names)]
        for process in getting:
            site.receipt(process)
        record = site.record(round)
    sizes = [len(d) for d in sniffer.datagrams if parse_header(d).kind != Kind.PROBE]
    assert sum(sizes) == record["multicast_bytes"]
    return sizes, [relay.records() for relay in relays], record["private_bytes"]


@pytest.mark.parametrize(
    "flags", ["", "--scheme privacy-key", "--scheme unicast", "--scheme plain", "--memory 0.25"]
)
def test_datagrams_and_tls_records_are_the_same_for_all_demands(tmp_path, flags):
    with Site(tmp_path, 3, SIZES) as site:
        site.serve(*flags.split())
        first = observe(site, SHORT, 0)
        assert observe(site, LONG, 1) == first
        assert observe(site, [LONG[0]] * 3, 2) == first


@pytest.mark.parametrize("scheme", ["spda", "unicast"])
def test_they_differ_once_padding_is_off(tmp_path, scheme):
    with Site(tmp_path, 3, SIZES) as site:
        site.serve("--scheme", scheme, "--weaken", "no-padding")
        assert observe(site, SHORT, 0)[1] != observe(site, LONG, 1)[1]
