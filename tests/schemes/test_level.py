"""Whatever is demanded, the server and a user XOR and put out about as many bytes."""

import numpy as np
import pytest

import hushcast
from hushcast.coding import engine, field, keystream, precoders

SIZES = [300_000, 2_000, 90_000, 0, 5_000]
LIBRARY = [np.random.default_rng(size).bytes(size) for size in SIZES]


@pytest.fixture
def read(monkeypatch):
    """The bytes that each call of the XOR loop has read."""
    counts, real = [], engine.xor_blocks

    def counting(count, width, sources, step):
        counts.append(sum(int(np.minimum(pieces.widths, width).sum()) for pieces in sources))
        return real(count, width, sources, step)

    monkeypatch.setattr(engine, "xor_blocks", counting)
    return counts


def work(read, scheme, weaken, demands):
    simulation = hushcast.simulate(LIBRARY, 3, scheme=scheme, weaken=weaken)
    round = simulation.deliver(demands)
    read.clear()
    assert round.stream is not None
    encoding, held, spare = sum(read), round.holdings(0), []
    read.clear()
    content = engine.collect(simulation.codec.decode(demands[0], held, spare=spare.append))
    assert content.tobytes() == LIBRARY[demands[0]]
    return encoding, sum(read), len(content) + sum(map(len, spare))


@pytest.mark.parametrize("scheme", ["spda", "secure", "unicast", "wan-caire", "mds", "broadcast"])
def test_the_work_is_level_unless_decoding_is_eager(read, scheme):
    def spread(weaken):
        each = np.array([work(read, scheme, weaken, d) for d in ([0, 2, 1], [3, 1, 4], [2, 0, 4])])
        return np.ptp(each, axis=0) / np.maximum(each.max(axis=0), 1)

    assert spread([]).max() < 0.001
    assert spread(["eager-decoding"])[1:].min() > 0.1


@pytest.mark.parametrize("scheme", ["mds", "secret-sharing", "aliases", "hotplug"])
def test_a_precoding_and_its_pads_cost_the_same_for_every_demand(monkeypatch, scheme):
    calls, product, cipher = [], field.Field.add_product, keystream.add_keystream

    def multiplying(self, out, matrix, rows):
        calls.append((matrix.shape, rows.shape))
        product(self, out, matrix, rows)

    def encrypting(data, key, offset):
        calls.append(len(data))
        cipher(data, key, offset)

    monkeypatch.setattr(field.Field, "add_product", multiplying)
    for module in (keystream, precoders):
        monkeypatch.setattr(module, "add_keystream", encrypting)
    options = {"active": 3} if scheme == "hotplug" else {"t": 2}
    simulation, seen = hushcast.simulate(LIBRARY, 4, scheme=scheme, pads="stream", **options), set()
    for demand, content in enumerate(LIBRARY):
        held, spare = simulation.deliver([demand, 1, 2, None]).holdings(0), []
        calls.clear()
        decoded = engine.collect(simulation.codec.decode(demand, held, spare=spare.append))
        assert decoded.tobytes() == content
        seen.add((*calls, len(decoded) + sum(map(len, spare))))
    assert len(seen) == 1 and calls


def test_a_striped_file_is_cut_from_the_longest_files_work():
    library = [np.random.default_rng(n).bytes(n) for n in (5 << 20, 700_001, 3)]
    simulation = hushcast.simulate(library, 2, scheme="privacy-key", memory="0.55")
    for demand, content in enumerate(library):
        held, spare = simulation.deliver([demand, 0]).holdings(0), []
        blocks = simulation.codec.decode(demand, held, spare=spare.append)
        assert engine.collect(blocks).tobytes() == content
        assert abs(len(content) + sum(map(len, spare)) - (5 << 20)) < 100


def test_the_lengths_of_a_caches_blocks_do_not_show_its_secret_places():
    library = [bytes(size) for size in (4_000_001, 999_999, 5_000)]
    simulation, lengths = hushcast.simulate(library, 2), set()
    for _ in range(8):
        placement = simulation.deliver([0, 1])._placement
        lengths.add(tuple(map(len, simulation.codec.cache(0, placement)[1])))
    assert len(lengths) == 1
