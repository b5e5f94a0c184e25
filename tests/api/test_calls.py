"""A public call takes the natural form of an argument, or names the argument that it refuses."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hushcast
from hushcast import InputError

pytestmark = pytest.mark.filterwarnings("ignore::hushcast.ArrayWarning")
FILES = {"A": b"oak", "B": b"willow", "C": b"pine"}
PAIR = hushcast.mn_array(2, 1)


def three():
    return hushcast.simulate(FILES, 3)


@pytest.mark.parametrize(
    "demands",
    [
        {2: "B", 0: "C", 1: 0},
        np.array([2, 0, 1]),
        [2.0, np.int8(0), Path("B")],
        pd.Series(["C", "A", "B"]),
        "CAB",
    ],
    ids=lambda demands: type(demands).__name__,
)
def test_demands(demands):
    assert three().deliver(demands).files == [b"pine", b"oak", b"willow"]


def test_a_dict_leaves_users_absent_and_no_demands_are_random():
    assert three().deliver({1: "C"}).demands == (None, 2, None)
    drawn = [three().deliver(seed=seed).demands for seed in (1, 1, *range(2, 9))]
    assert drawn[0] == drawn[1] and len(set(drawn)) > 2
    assert all(sorted(demands) == [0, 1, 2] for demands in drawn)
    assert len(hushcast.simulate(2, users=5).deliver("random", loss="5%").files) == 5


def test_libraries(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in ("b.txt", "sub/a.txt", ".DS_Store"):
        (tmp_path / name).write_text(name)
    (tmp_path / "sub/loop").symlink_to(tmp_path)
    assert hushcast.simulate(str(tmp_path), 2).catalog.names == ("b.txt", "sub/a.txt")
    assert hushcast.simulate(4).catalog.names == tuple("ABCD")
    vectors = np.arange(12).reshape(3, 4).T
    files = hushcast.simulate([*vectors, tmp_path / "b.txt"], 2).deliver([1, 4]).files
    assert files == [vectors[1].tobytes(), b"b.txt"]


@pytest.mark.parametrize(
    "rows",
    [
        [[None, 0], [0, None]],
        [["*", 1], [1, "*"]],
        ((0, 1), (1, 0)),
        [["*", {1, 2}], [{1, 2}, "*"]],
        np.array([[np.nan, 1], [1, np.nan]]),
        pd.DataFrame([[None, 0], [0, None]]),
        "* a\na *",
    ],
)
def test_arrays(rows):
    assert hushcast.simulate(FILES, scheme="plain", array=rows).codec.design.parts[0].array == PAIR
    assert hushcast.lift(rows) == hushcast.paper_array(2, 1)


def test_numbers_and_the_papers_letters():
    assert hushcast.paper_array(K=np.int64(4), t=4 * 1 / 4) == hushcast.paper_array(4, 1)
    assert hushcast.select(hushcast.schemes.Plain, K=4, N=8, memory=np.float32(0.5)).packets == 6
    assert hushcast.rate_bound("pda", 4, "50%") == hushcast.mn_array(4, 2).rate
    assert hushcast.PDA([["*", 0], [0, "*"]]) == PAIR == hushcast.PDA(pd.DataFrame(PAIR))
    assert hushcast.cut_set_bound(K=2, N=2, memory="1/2") == 0.5
    assert hushcast.kronecker(PAIR.rows(), PAIR).users == 4
    assert pickle.loads(pickle.dumps(hushcast.lift)) is hushcast.lift


@pytest.mark.parametrize(
    ("call", "name"),
    [
        ("three().deliver([0, 1.9, 2])", "demands[1]"),
        ("three().deliver([0, True, 2])", "demands[1]"),
        ("three().deliver([0, 1, -1])", "demands[2]"),
        ("three().deliver({0, 1, 2})", "demands"),
        ("three().deliver({'A': 0})", "key of demands"),
        ("three().deliver(1)", "demands"),
        ("three().deliver(loss='some')", "loss"),
        ("three().deliver(seed=0.5)", "seed"),
        ("three().deliver().file(3)", "user"),
        ("three().cached('0')", "user"),
        ("h.simulate({'a': 'text'})", "library['a']"),
        ("h.simulate({1: b'a'})", "key of library"),
        ("h.simulate([np.array(['a', None])])", "library[0]"),
        ("h.simulate('no such folder')", "library"),
        ("h.simulate(b'bytes')", "library"),
        ("h.simulate(0)", "library"),
        ("h.simulate(10**9)", "library"),
        ("h.simulate(4, 2.5)", "users"),
        ("h.simulate(4, t=1.9)", "t"),
        ("h.simulate(4, memory=[1])", "memory"),
        ("h.simulate(4, array=[0, 1])", "array"),
        ("h.simulate(4, array=[[None, 0.5], [0.5, None]])", "array"),
        ("h.simulate(4, scheme=dict)", "scheme"),
        ("h.simulate(4, weaken=1)", "weaken"),
        ("h.Simulation(4, 'spda')", "design"),
        ("h.make_design(4, '8')", "files"),
        ("h.plan(4, 8, max_packets=float('inf'))", "max_packets"),
        ("h.group(PAIR, 1.5)", "copies"),
        ("h.rate_bound('PDA', 4, 0.5)", "kind"),
        ("h.build_array(5)", "text"),
        ("h.stretch_shape(PAIR, 3)", "base"),
        ("h.to_csv(None)", "array"),
        ("h.parse_array(Path('a.csv'))", "text"),
        ("h.read_array(None)", "path"),
    ],
)
def test_a_refusal_names_the_argument(call, name):
    with pytest.raises(InputError, match=rf"^(Each )?{re.escape(name)}[ :]"):
        eval(call, globals() | {"h": hushcast})


def test_results_go_into_numpy_and_pandas():
    array, round = hushcast.paper_array(4, 1), three().deliver({0: "B", 2: "A"})
    assert np.array_equal(array, array.cells) and np.array(array).flags.writeable
    assert pd.DataFrame(array).to_numpy().tolist() == array.cells.tolist()
    plan, design = hushcast.plan(6, 12, memory=0.5), hushcast.make_design(4, 8, memory=0.25)
    for table in (plan, design, round, round.signals):
        frame, records = pd.DataFrame(table), np.asarray(table)
        assert tuple(frame.columns) == records.dtype.names and len(frame) == len(records) > 1
    assert pd.DataFrame(round).file_bytes.tolist() == [6, 0, 3]
    assert np.asarray(design)["share"].sum() == 1
    [best] = pd.DataFrame(plan).query("recommended").rate
    assert best == float(plan.recommended.choice.rate)


def test_displays_are_short_and_keep_names_as_text():
    files = {f"<i>{n}\x1b[2J": b"x" for n in range(60)}
    round = hushcast.simulate(files, 50, scheme="plain").deliver()
    design = round.simulation.codec.design
    for shown in (round, round.signals, design, design.parts[0].array, hushcast.plan(6, 12)):
        html, text = shown._repr_html_(), str(shown)
        assert "<table" in html and html.count("<td") < 1100 and text.count("\n") < 60
        assert "<i>" not in html and "\x1b" not in html + text
    assert "&lt;i&gt;" in round._repr_html_() and "X1224" in str(round.signals)
    assert len(repr(round)) < 100


def test_importing_loads_no_table_library_and_no_grammar():
    heavy = ("pandas", "openpyxl", "hushcast.arrays.reading.sources")
    code = f"import hushcast, sys; sys.exit(any(name in sys.modules for name in {heavy}))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_pandas_objects_are_read_by_their_labels():
    simulation = hushcast.simulate(pd.Series({"b": b"1", "a": b"2", "c": b"3"}), 3)
    assert simulation.deliver(pd.Series({2: "a", 0: "c", 1: "b"})).files == [b"3", b"1", b"2"]
    assert simulation.deliver(pd.Series({2: 1, 1: None})).demands == (None, None, 1)
    for demands in (
        pd.Series([0, 1, 2], [0, 0, 1]),
        pd.Series([0], ["x"]),
        pd.DataFrame([[0] * 3]),
    ):
        with pytest.raises(InputError, match="demands"):
            simulation.deliver(demands)
    array = hushcast.arrays.mn_array(4, 2)
    frame = pd.DataFrame(np.array(array)).T
    with pytest.warns(hushcast.ArrayWarning, match="Transposed"):
        assert hushcast.as_array(frame.rename(index="user {}".format)) == array
    with pytest.raises(InputError, match=r"frame\.T"):
        hushcast.as_array(frame.rename_axis("user"))


def test_hotplug_takes_as_many_demands_as_are_active():
    simulation = hushcast.simulate(4, 3, scheme="hotplug", active=2)
    with pytest.raises(InputError, match=r"3 users ask, .* serves 2"):
        simulation.deliver([0, 1, 2])
    assert simulation.rounds == 0
    assert sum(file is not None for file in simulation.deliver().files) == 2


def test_simulate_says_where_the_number_of_files_goes():
    with pytest.raises(InputError, match="library=6"):
        hushcast.simulate(K=3, N=4)


@pytest.mark.parametrize("pads", ["stream", "one-time"])
def test_a_round_says_when_its_secrecy_is_computational(pads):
    assert ("computational" in repr(hushcast.simulate(4, pads=pads).deliver())) == (
        pads == "stream"
    )
