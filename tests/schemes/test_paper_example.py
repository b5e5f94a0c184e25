"""The paper's (3,6,2,3) example, cache by cache and signal by signal."""

import random
from functools import reduce

import numpy as np
import pytest

import hushcast
from hushcast.coding.engine import collect
from hushcast.coding.section import Placement, RoundKeys

_ = None
ARRAY = hushcast.SPDA([[0, 0, _], [1, _, 1], [_, 2, 2], [_, 0, 1], [0, _, 2], [1, 2, _]])
CACHED_ROWS = [[0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 2, 5]]
PADS_HELD = [[0, 1], [0, 2], [1, 2]]
ROW_OF_EACH_FILE = [[4, 3, 0, 0], [5, 1, 3, 1], [2, 5, 4, 2]]
PACKET = 32


@pytest.fixture
def example():
    library = np.frombuffer(random.Random(0).randbytes(4 * 6 * PACKET), np.uint8)
    codec = hushcast.simulate([bytes(6 * PACKET)] * 4, array=ARRAY).codec
    secret = codec.place(hushcast.Entropy())
    placement = Placement(library, secret, collect(codec.sums(library, secret)))
    drawn, pads = codec.draw(hushcast.Entropy())
    layout, labelling = secret["0/layout"], secret["0/labelling"]
    by_row = np.take_along_axis(library.reshape(4, 6, PACKET), layout[..., None], axis=1)
    phi = np.take_along_axis(labelling, layout, axis=1)
    return codec, placement, RoundKeys(drawn, collect(pads)), by_row, phi


def test_the_parameters(example):
    codec = example[0]
    assert (str(codec.memory_ratio), str(codec.rate)) == ("2/3", "1/2")


@pytest.mark.parametrize("user", range(3))
def test_each_cache_holds_the_papers_rows_in_label_order(example, user):
    codec, placement, keys, by_row, phi = example
    notes, blocks = codec.cache(user, placement)
    cache = collect(blocks).reshape(4, 4, PACKET)
    for file in range(4):
        rows = sorted(CACHED_ROWS[user], key=lambda row: phi[file, row])
        assert notes["0/labels"][file].tolist() == phi[file, rows].tolist()
        assert (cache[file] == by_row[file, rows]).all()
    section = codec.sections[0]
    held = section.split(collect(codec.keys(user, placement, keys)), 2)[1]
    pads = section.split(keys.pads, 3)[1].packets(0, section.stripes)
    assert (held.packets(0, section.stripes) == pads[PADS_HELD[user]]).all()


@pytest.mark.parametrize("signal", range(3))
def test_each_signal_is_the_papers_xor_under_its_pad(example, signal):
    codec, placement, keys, by_row, phi = example
    section = codec.sections[0]
    headers, payloads = section.split(
        collect(codec.encode([0, 1, 2], placement, keys)) ^ keys.pads, 3
    )
    rows = ROW_OF_EACH_FILE[signal]
    expected = reduce(np.bitwise_xor, (by_row[file, row] for file, row in enumerate(rows)))
    assert (payloads.packets(0, section.stripes)[signal] == expected).all()
    labels = section.scheme.read_headers(headers)[1]
    assert labels[signal, :4].tolist() == [phi[file, row] for file, row in enumerate(rows)]
