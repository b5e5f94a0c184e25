"""What the check says about a bad table, and what an array promises as a value."""

import pickle

import numpy as np
import pytest

from hushcast.arrays import PDA, SPDA, STAR, ArrayError, mn_array, paper_array

_ = None


@pytest.mark.parametrize(
    ("kind", "rows", "rule", "cell", "words"),
    [
        (PDA, [[_, 0], [1, 2]], "C1", None, "column 0 has 1"),
        (PDA, [[_, 0], [2, _]], "C2", (1, 0), "1 is missing"),
        (PDA, [[_, 0], [2**31 - 1, _]], "C2", (1, 0), "1 is missing"),
        (PDA, [[0, 0]], "C3", (0, 1), "once in a row"),
        (PDA, [[0], [0]], "C3", (1, 0), "once in a column"),
        (PDA, [[0, 1], [2, 0]], "C3", (0, 1), "(row 0, column 1) must be a star"),
        (SPDA, [[_, _]], "C2", None, "only stars"),
        (SPDA, [[_, 0], [0, _]], "C2", (0, 1), "at least four times"),
        (SPDA, [[0, 0], [0, 0]], "C3", (1, 1), "only in its one shared row"),
        (SPDA, [[0, _], [0, _], [_, 0], [_, 0]], "C3", (0, 0), "needs one shared row"),
        (SPDA, [[0, 0], [0, _], [0, _], [_, 0], [_, 0]], "C3", (2, 0), "exactly twice"),
        (SPDA, [[0, 0], [1, 1], [0, 1], [1, 0]], "C3", (2, 1), "must be a star"),
        (SPDA, [[0, 0], [_, 0], [_, _]], "C1", (1, 1), "By rule C2"),
    ],
)
def test_an_error_names_the_rule_and_the_cells(kind, rows, rule, cell, words):
    with pytest.raises(ArrayError) as caught:
        kind(rows)
    error = caught.value
    assert error.rule == rule and f"rule {rule}" in str(error) and words in str(error)
    assert cell is None or cell in error.cells


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [[]],
        [0, 1],
        "01",
        [[0, 1], [2]],
        [[0, "1"]],
        [[0, True]],
        [[0, 1.0]],
        [[0, -2]],
        [[0, 2**70]],
        np.zeros((2, 2)),
        np.array([[0, 2**32]], np.uint64),
        np.zeros((1, 5000), int),
    ],
)
def test_a_malformed_table_is_refused(rows):
    with pytest.raises(ArrayError):
        PDA(rows)


def test_an_array_is_an_immutable_value():
    source = np.array([[STAR, 0], [0, STAR]])
    array = PDA(source, description="mine")
    source[0, 0] = 7
    assert array == mn_array(2, 1) and hash(array) == hash(mn_array(2, 1))
    assert array != paper_array(2, 1)
    assert pickle.loads(pickle.dumps(array)) == array
    for table in (array.cells, array.members, array.member_rows, array.cached):
        with pytest.raises(ValueError, match="read-only"):
            table[0, 0] = 0
    with pytest.raises(AttributeError):
        array.users = 3


def test_unequal_groups_are_padded():
    array = PDA([[_, 0, 1], [0, _, _]])
    assert array.members.tolist() == [[0, 1], [2, -1]]
    assert array.member_rows.tolist() == [[1, 0], [0, -1]]
