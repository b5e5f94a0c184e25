"""Pads that a cipher expands from seeds."""

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

import hushcast
from hushcast.schemes import BUILT_IN
from tests.schemes.libraries import library_of


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_only_the_keys_shrink_and_secrecy_becomes_computational(scheme):
    library = library_of([30_001, 500, 0, 20_000])
    usual, streamed = (
        hushcast.simulate(library, 3, scheme=scheme, memory="0.6", pads=p)
        for p in ("one-time", "stream")
    )
    assert streamed.deliver([3, 0, 1]).files == [library[n] for n in (3, 0, 1)]
    usual, streamed = usual.codec, streamed.codec
    assert (streamed.stream_bytes, streamed.promises) == (usual.stream_bytes, usual.promises)
    assert usual.computational == (scheme == "aliases")
    assert streamed.computational == bool(usual.pad_bytes)
    assert streamed.pad_bytes <= usual.pad_bytes / 20
    if scheme in ("privacy-key", "secret-sharing"):
        assert streamed.key_bytes == usual.key_bytes
    elif scheme != "hotplug":
        assert streamed.key_bytes <= usual.key_bytes / 20


def test_each_signal_and_round_is_under_a_whole_keystream_of_its_own():
    simulation = hushcast.simulate([bytes(4_300_001)] * 2, 3, scheme="secure", pads="stream")
    (section,), seeds = simulation.codec.sections, []
    assert any(low % 16 for low, _ in section.stripes)
    for _ in range(2):
        played = simulation.deliver([0, 0, 0])  # so that the plaintext is all zeros
        headers, payloads = section.split(played.stream, section.signal_count)
        signals = np.hstack((headers, payloads.packets(0, section.stripes)))
        own = played.holdings(1).keys.reshape(-1, 32)
        for seed, signal in zip(own, signals[section.scheme.signals_of(1)], strict=True):
            cipher = Cipher(algorithms.AES(seed.tobytes()), modes.CTR(bytes(16))).encryptor()
            assert not any(cipher.update(signal.tobytes()).strip(b"\0"))
            seeds.append(seed.tobytes())
        heads, pads = section.split(section.pad_keys(own.ravel()), section.key_count)
        expanded = np.hstack((heads, pads.packets(0, section.stripes)))
        assert np.array_equal(expanded, signals[section.scheme.signals_of(1)])
        assert played.file(1) == bytes(4_300_001)
    assert len(set(seeds)) == 4


@pytest.mark.parametrize(
    ("weaken", "clear"),
    [([], [False, False]), (["clear-headers"], [True, False]), (["no-pads"], [True, True])],
)
def test_the_weakenings_take_stream_pads_off_too(weaken, clear):
    simulation = hushcast.simulate(
        [bytes(300)] * 2, 3, scheme="secure", pads="stream", weaken=weaken
    )
    played = simulation.deliver([0, 0, 0])
    parts = np.split(played.stream, [simulation.codec.header_bytes])
    assert [not part.any() for part in parts] == clear
    assert played.files == [bytes(300)] * 3
