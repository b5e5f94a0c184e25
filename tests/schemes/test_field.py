"""The field's arithmetic in C and in numpy, against `galois`, and the codes that are made of it."""

from itertools import combinations

import numpy as np
import pytest

from hushcast.coding import field
from hushcast.coding.field import field_with

RNG = np.random.default_rng(0)


@pytest.fixture(params=["C", "numpy"])
def loop(request, monkeypatch):
    if request.param == "C" and not field.COMPILED:
        pytest.skip("the C loop is not built")
    monkeypatch.setattr(field, "COMPILED", request.param == "C")


def reference(bits):
    return pytest.importorskip("galois").GF(2**bits, compile="python-calculate")


def times(bits, matrix, rows):
    out = np.zeros((len(matrix), rows.shape[1]), np.uint8)
    field_with(2**bits).add_product(out, matrix, rows)
    return out


@pytest.mark.long
@pytest.mark.parametrize("bits", [8, 16])
def test_products_agree_with_galois(loop, bits):
    gf, symbol = reference(bits), f"<u{bits // 8}"
    matrix = RNG.integers(2**bits, size=(3, 4), dtype=np.uint16)
    matrix[0, :3] = 0, 1, 2**bits - 1
    rows = RNG.integers(256, size=(4, 150), dtype=np.uint8)  # whole vectors, and a remainder
    rows[1, :4] = 0
    expected = gf(matrix.astype(int)) @ gf(rows.view(symbol).astype(int))
    assert times(bits, matrix, rows).view(symbol).tolist() == expected.tolist()


@pytest.mark.long
@pytest.mark.parametrize("bits", [8, 16])
def test_interpolation_agrees_with_a_polynomial_in_galois(bits):
    gf = reference(bits)
    points = RNG.choice(2**bits, 9, replace=False)
    values = gf(points[:, None]) ** np.arange(5) @ gf(RNG.integers(2**bits, size=(5, 1)))
    matrix = field_with(2**bits).interpolation(points[:5], points[5:])
    assert (gf(matrix.astype(int)) @ values[:5]).tolist() == values[5:].tolist()


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("shape", [(1, 1, 2), (5, 3, 62), (2, 7, 33_002), (300, 2, 1090)])
def test_both_loops_add_what_the_logarithms_give(loop, bits, shape):
    count, depth, width = shape
    gf, symbol = field_with(2**bits), f"<u{bits // 8}"
    matrix = RNG.integers(2**bits, size=(count, depth), dtype=np.uint16)
    rows = RNG.integers(256, size=(depth, width), dtype=np.uint8)
    out = RNG.integers(256, size=(count, width), dtype=np.uint8)
    products = gf.multiply(matrix[..., None], rows.view(symbol))
    expected = out.view(symbol) ^ np.bitwise_xor.reduce(products, axis=1)
    gf.add_product(out, matrix, rows)
    assert np.array_equal(out.view(symbol), expected)


@pytest.mark.parametrize("bits", [8, 16])
def test_any_three_of_seven_packets_give_the_others(bits):
    gf, every = field_with(2**bits), np.arange(7)
    data = RNG.integers(256, size=(3, 10), dtype=np.uint8)
    coded = np.vstack((data, times(bits, gf.interpolation(every[:3], every[3:]), data)))
    for held in map(np.array, combinations(every, 3)):
        rest = np.setdiff1d(every, held)
        assert np.array_equal(times(bits, gf.interpolation(held, rest), coded[held]), coded[rest])


def test_a_single_parity_of_a_power_of_two_is_the_xor():
    assert (field_with(1 << 16).interpolation(np.arange(65535), np.array([65535])) == 1).all()


def test_the_c_loop_refuses_shapes_that_do_not_fit():
    if not field.COMPILED:
        pytest.skip("the C loop is not built")
    with pytest.raises(ValueError, match="do not fit"):
        times(8, np.ones((2, 3), np.uint16), np.ones((2, 8), np.uint8))
