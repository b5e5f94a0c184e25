"""A researcher's own code, by its file's path, and the errors inside it."""

import sys

import pytest

import hushcast
from hushcast import InputError, RunError
from hushcast.loading import blaming_user_code
from hushcast_wiretapper.auditing.attackers import find_attackers

SCHEME = "from hushcast.schemes import Secure\n\nclass Mine(Secure):\n    pass\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    written = []

    def write(name, source):
        written.append(tmp_path / name)
        written[-1].write_text(source)
        return str(written[-1])

    before = set(sys.modules)
    yield write
    for name in {path.stem for path in written} - before:
        sys.modules.pop(name, None)


@pytest.mark.parametrize("suffix", ["", ":Mine"])
def test_a_path_gives_a_name_that_holds_on_any_host(write, suffix):
    path = write("my scheme-2.py", SCHEME)
    assert hushcast.make_design(2, 2, scheme=path + suffix).parts[0].scheme == "my scheme-2:Mine"
    round = hushcast.simulate([b"a", b"b"], 2, scheme=path + suffix).deliver([1, 0])
    assert round.files == [b"b", b"a"]


def test_an_attack_by_its_path(write):
    source = (
        "from hushcast_wiretapper import Attack\nclass Blind(Attack):\n"
        "    guarantee = 'curious-user'\n    def guess(self, view): pass\n"
    )
    assert find_attackers(write("blind.py", source))[0].attack.__name__ == "Blind"


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("empty.py", "", "defines no subclass of Scheme"),
        ("two.py", SCHEME + "class Other(Mine): pass\n", "2 schemes: Mine, Other"),
        ("json.py", SCHEME, "another module named 'json'"),
        ("a.b.py", SCHEME, "Rename it"),
        ("slip.py", "x = 1\ndef f(:\n", r"slip\.py, line 2: SyntaxError"),
        ("needs.py", "\nimport nowhere\n", r"needs\.py, line 2: ModuleNotFoundError"),
    ],
)
def test_a_file_that_cannot_serve(write, name, source, words):
    with pytest.raises(InputError, match=words):
        hushcast.make_design(2, 2, scheme=write(name, source))


def test_a_wrong_name_suggests_the_right_one(write):
    path = write("mine.py", SCHEME)
    with pytest.raises(InputError, match="Did you mean 'Mine'"):
        hushcast.make_design(2, 2, scheme=f"{path}:Mien")
    with pytest.raises(InputError, match=r"Did you mean 'mine\.py'"):
        hushcast.make_design(2, 2, scheme=path.replace("mine.py", "mien.py"))


@pytest.mark.parametrize("hook", ["check", "place", "draw", "cache", "encode", "decode"])
def test_an_error_in_a_hook_names_its_line(write, hook):
    path = write("faulty.py", SCHEME + f"    def {hook}(self, *_):\n        return 1 / 0\n")
    with pytest.raises(InputError, match=rf"faulty\.py, line 6, in {hook}: ZeroDivisionError"):
        hushcast.simulate([b"a", b"b"], 2, scheme=path).deliver([1, 0]).file(0)


def test_a_decoder_that_rejects_its_signals_stays_a_failed_run(write):
    path = write("faulty.py", SCHEME + "    def decode(self, _):\n        return [][0]\n")
    with pytest.raises(
        RunError, match=r"^\S*faulty\.py, line 6, in decode: .*IndexError.*Mine\.decode"
    ):
        hushcast.simulate([b"a", b"b"], 2, scheme=path).deliver([1, 0]).file(0)


def test_an_error_of_hushcasts_own_is_not_laid_on_the_user():
    with pytest.raises(TypeError), blaming_user_code():
        hushcast.text.human_bytes("many")


@pytest.mark.parametrize(
    "hook", ["place", "column", "cache", "sums", "draw", "key_terms", "encode", "message", "decode"]
)
def test_a_hook_that_returns_nothing_is_named(write, hook):
    path = write("faulty.py", SCHEME + f"    def {hook}(self, *_):\n        pass\n")
    with pytest.raises(InputError, match=rf"faulty\.py, line 5, in {hook}: It returned None"):
        hushcast.simulate([b"a", b"b"], 2, scheme=path, pads="stream").deliver([1, 0]).file(0)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("@property\n    def signal_count(self): pass", "must return a whole number"),
        ("@classmethod\n    def dimensions_on(*_): pass", "must return a Dimensions"),
        ("def encode(self, *_): return [], None", r"returned \(list, None\)"),
        ("def place(self): pass", r"parameters of Scheme\.place"),
        ("def __init__(self): pass", r"parameters of Scheme\.__init__"),
        ("def decode(self, _): return hushcast.Recipe(99)", r"^Mine\.decode returned the shape"),
    ],
)
def test_a_hook_of_the_wrong_form_is_named(write, body, words):
    path = write("faulty.py", f"import hushcast\n{SCHEME}    {body}\n")
    with pytest.raises(InputError, match=words):
        hushcast.simulate([b"a", b"b"], 2, scheme=path).deliver([1, 0]).file(0)


def test_an_abstract_scheme_is_told_what_it_lacks():
    with pytest.raises(InputError, match="Half must define decode and encode"):
        hushcast.simulate(2, 2, scheme=type("Half", (hushcast.Scheme,), {}))
