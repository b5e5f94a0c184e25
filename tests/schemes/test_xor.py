import shutil
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hushcast.coding import xor
from hushcast.coding.engine import collect
from hushcast.coding.packets import stripes
from hushcast.coding.pieces import Pieces

DATA = np.random.default_rng(0).integers(0, 256, 200_000, np.uint8)
WIDTHS = st.lists(st.sampled_from([0, 1, 7, 256, 4096, 20_000, 70_000]), min_size=1, max_size=3)
COUNTS = st.lists(st.integers(0, 300), max_size=3)
CAN_COMPILE = shutil.which("cc") and Path(sysconfig.get_path("include"), "Python.h").exists()
in_c = pytest.mark.skipif(not CAN_COMPILE, reason="needs a C compiler and Python's headers")


@pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=in_c)])
@given(WIDTHS, COUNTS, st.integers(1, 40), st.integers(1, 40), st.integers(0, 99))
def test_every_path_agrees_with_a_plain_loop(compiled, choices, counts, row_count, step, seed):
    generator, width = np.random.default_rng(seed), max(1, choices[0])
    sources, expected = [], np.zeros((row_count, max(1, *choices)), np.uint8)
    for count in counts:
        rows = np.sort(generator.integers(0, row_count, count))
        widths = generator.choice(choices, count)
        starts = generator.integers(0, len(DATA) - widths + 1)
        sources.append(Pieces(DATA, rows, starts, widths))
        for row, start, length in zip(rows, starts, widths, strict=True):
            expected[row, :length] ^= DATA[start : start + length]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(xor, "COMPILED", compiled)
        got = collect(xor.xor_blocks(row_count, width, sources, step))
    assert (got == expected[:, :width].ravel()).all()


@in_c
@pytest.mark.parametrize("start", [-1, len(DATA) - 7, 1 << 62])
def test_the_c_loop_reads_nothing_outside_its_data(start):
    with pytest.raises(IndexError):
        xor.fill(np.empty(8, np.uint8), 0, 8, ((DATA, np.array([[0], [start], [8]])),))


@given(st.integers(1, 300_000), st.integers(1, 1 << 28))
def test_stripes_tile_a_packet(packets, size):
    cuts = stripes(packets, size)
    assert [low for low, _ in cuts] == [0] + [high for _, high in cuts[:-1]]
    assert cuts[-1][1] == size
    assert all(0 < high - low <= 4 << 20 for low, high in cuts)
