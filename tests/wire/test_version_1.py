"""Format version 1, written out from the docs. A change that fails here needs a new version,
and a migration for what users have stored."""

import json
import zlib

import msgpack
import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

import hushcast
from hushcast.coding.packets import stripes
from hushcast.host.disk import read_record
from hushcast.wire import messages
from hushcast.wire.datagram import DatagramAuthenticator, Kind
from hushcast.wire.manifest import unpack_manifest


@pytest.mark.parametrize("tagged", [True, False])
def test_a_datagram_and_its_seal(tagged):
    key = bytes(range(16))
    authenticator, body = (
        DatagramAuthenticator(key, 0xAABBCCDD, 2),
        np.full((1, 1, 2), 255, np.uint8),
    )
    run = authenticator.runs(Kind.DATA, 3, np.array([4]), body, tagged=tagged)
    data = b"HSH" + bytes.fromhex("01 aabbccdd 0001 002a 00000002 00000003 00000004 ffff")
    data += AESGCM(key).encrypt(data[8:20], b"", data) if tagged else bytes(16)
    seal = b"HSH" + bytes.fromhex("01 aabbccdd 0003 0028 00000002 00000003 00000001")
    assert bytes(run) == data + seal + AESGCM(key).encrypt(seal[8:20], b"", data + seal)


def test_a_message():
    body = b"\x94\xa4poll\x01\x02\x03".ljust(39, b"\0")
    assert messages.frame(messages.Poll(1, 2, 3)) == b"\x01\x00\x00\x00\x27" + body


def test_a_manifest():
    cells = zlib.compress(np.array([-1, 0, 0, -1], "<i4").tobytes())
    part = {"scheme": "secure", "share": "1", "kind": "pda", "description": "", "columns": 2}
    body = {"scheme": "secure", "users": 2, "weaken": [], "parts": [part | {"cells": cells}]}
    body |= {"names": ["a"], "sizes": [5], "digests": [bytes(32)]}
    manifest = unpack_manifest(msgpack.packb(["manifest", 1, body]))
    assert manifest.design.parts[0].array == hushcast.PDA([[None, 0], [0, None]])
    assert manifest.catalog.sizes == (5,)


def test_the_stripes_that_caches_are_stored_in():
    assert stripes(4, 1 << 20) == [(0, 1 << 20)]
    rising = [4096] * 6 + [8192] * 8
    widths = [high - low for low, high in stripes(336, 199_729)]
    assert widths == [*rising, 6501, 6502, 6502, *rising[::-1]]
    assert max(high - low for low, high in stripes(7, 1 << 30)) == 480 << 10


def test_a_record_from_a_later_release_is_refused_by_name(tmp_path):
    path = tmp_path / "cache.json"
    path.write_text(json.dumps({"format": "hushcast-cache", "version": 1, "placement": "ab"}))
    assert read_record(path, "cache", placement=str) == {"placement": "ab"}
    path.write_text(json.dumps({"format": "hushcast-cache", "version": 2}))
    with pytest.raises(hushcast.InputError, match="format 2"):
        read_record(path, "cache")
