import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hushcast.coding.shelf import stripes
from hushcast.coding.xor import xor_pieces

DATA = np.random.default_rng(0).integers(0, 256, 200_000, np.uint8)
WIDTHS = st.lists(st.sampled_from([0, 1, 7, 256, 4096, 20_000, 70_000]), min_size=1, max_size=3)


@given(WIDTHS, st.integers(1, 40), st.integers(0, 400), st.integers(0, 99))
def test_every_path_agrees_with_a_plain_loop(choices, row_count, pieces, seed):
    generator = np.random.default_rng(seed)
    rows = np.sort(generator.integers(0, row_count, pieces))
    widths = generator.choice(choices, pieces)
    starts = generator.integers(0, len(DATA) - widths + 1)
    got, expected = np.zeros((2, row_count, max(choices)), np.uint8)
    xor_pieces(got, rows, DATA, starts, widths)
    for row, start, width in zip(rows, starts, widths, strict=True):
        expected[row, :width] ^= DATA[start : start + width]
    assert (got == expected).all()


@given(st.integers(1, 300_000), st.integers(1, 1 << 28))
def test_stripes_tile_a_packet(packets, size):
    cuts = stripes(packets, size)
    assert [low for low, _ in cuts] == [0] + [high for _, high in cuts[:-1]]
    assert cuts[-1][1] == size
    assert all(0 < high - low <= 4 << 20 for low, high in cuts)
