"""`hushcast compare`, as a user meets it."""

import csv
import json
import re

import pytest

from hushcast.errors import InputError

SMALL = ("--files", 4, "--file-size", "4KiB")
SCHEMES = """
from hushcast.guarantees import EVERYTHING
from hushcast.schemes import Secure

class Fine(Secure):
    pass

class Boastful(Secure):
    claims = EVERYTHING

class Wrong(Secure):
    def decode(self, received):
        print("decoding")
        return self.start_file(received)[0]
"""


def schemes(*names):
    return [word for name in names for word in ("--scheme", name)]


def test_json_has_totals_and_a_reason_for_each_skipped_scheme(compare, tmp_path):
    result = compare(*SMALL, "--memory", "1/8", *schemes("plain", "privacy-key"), "--json")
    plain, skipped = json.loads(result.stdout)
    assert result.exit_code == 0
    assert re.match(r"Comparing 2 schemes\. This should take roughly \d+ s", result.stderr)
    assert (plain["memory_ratio"], plain["leaks"], len(plain["not_tested"])) == (1 / 8, [], 10)
    assert plain["offpeak_bytes"] == pytest.approx(3 * 4 * 4096 / 8, rel=0.01)
    assert plain["peak_bytes"] == pytest.approx(plain["wire_rate"] * 2 * 4096)
    assert "at least 1/4" in skipped["skipped"] and "rate" not in skipped
    (saved,) = tmp_path.glob("runs/compare-*/compare.json")
    assert json.loads(saved.read_text()) == [plain, skipped]


def test_the_table_fits_a_terminal_and_ends_with_advice(compare):
    text = compare(*SMALL, *schemes("secret-sharing", "aliases", "aliases")).stdout
    assert max(map(len, text.splitlines())) <= 80
    assert len(re.findall(r"^aliases† +0\.667 ", text, re.M)) == 1
    assert "secret-sharing‡" in text.partition("Recommended")[2]


@pytest.mark.parametrize("memory", ["0", "1"])
def test_a_folder_with_no_cache_or_a_whole_one(compare, tmp_path, memory):
    (tmp_path / "library").mkdir()
    for name, size in {"a": 0, "b": 900, "c": 5000, ".DS_Store": 9999}.items():
        (tmp_path / "library" / name).write_bytes(bytes(size))
    (row,) = json.loads(compare("library", "--memory", memory, *schemes("secure"), "--json").stdout)
    assert (row["files"], row["longest_file_bytes"]) == (3, 5000)
    assert row["rate"] == 3 * (1 - int(memory))


def test_a_scheme_that_delivers_wrong_bytes_fails_and_the_others_go_on(compare, tmp_path):
    (tmp_path / "wrong_one.py").write_text(SCHEMES)
    result = compare(*SMALL, *schemes("wrong_one.py:Wrong", "plain"), "--json")
    wrong, plain = json.loads(result.stdout)
    assert (result.exit_code, wrong["failed"], plain["scheme"]) == (1, True, "plain")
    assert "decoded wrong bytes" in wrong["skipped"]


@pytest.mark.long
def test_a_broken_promise_is_an_error_in_a_worker_too(compare, tmp_path):
    (tmp_path / "boastful.py").write_text(SCHEMES)
    flags = ("--trials", 20, "--workers", 2, "--json")
    result = compare(*SMALL, *schemes("boastful.py:Boastful"), *flags)
    (row,) = json.loads(result.stdout)
    assert result.exit_code == 1
    assert "curious-user" in row["leaks"] and "curious-user" in row["broken"]


@pytest.mark.long
def test_no_round_is_faster_than_its_link(compare):
    flags = ("--file-size", "256KiB", "--link", "4M", "--link-rounds", 1, "--json")
    result = compare("--files", 4, *schemes("secure", "unicast"), *flags)
    assert result.exit_code == 0
    for row in json.loads(result.stdout):
        assert row["link_seconds"] > 0.9 * row["rate"] * 8 * (256 << 10) / 4e6


def test_a_name_stays_text_everywhere(compare, tmp_path):
    stem = "=<b>$x^$|\x1b"
    (tmp_path / f"{stem}.py").write_text(SCHEMES)
    result = compare(*SMALL, *schemes(f"{stem}.py:Fine"), "--out", "out", "--markdown", draw=True)
    page = (tmp_path / "out/compare.html").read_text()
    assert result.exit_code == 0 and "\x1b" not in result.stdout + page
    assert "=&lt;b&gt;$x^$|\\x1b:Fine" in page and "<b>$" not in page
    assert page.count("data:image/svg+xml") == 2
    assert not re.search(r'<script|(src|href)="(?!data:)', page)
    assert r"| =\<b\>\$x^\$\|\\x1b:Fine |" in result.stdout
    assert (tmp_path / "out/compare.md").read_text() == result.stdout
    with (tmp_path / "out/compare.csv").open() as file:
        assert next(csv.DictReader(file))["scheme"].startswith("'=<b>")


def test_out_never_overwrites(compare, tmp_path):
    (tmp_path / "compare.csv").write_text("mine")
    with pytest.raises(InputError, match="Choose another --out"):
        compare(*SMALL, "--out", ".")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--scheme", "spad"), "Did you mean 'spda'"),
        (("--memory", "2"), "from 0 to 1"),
        (("--pads", "steam"), "Did you mean 'stream'"),
        (("--file-size", "big"), "--file-size: Give a size"),
        (("--file-size", "1GiB"), "Lower --file-size"),
        (("--users", "0"), "users"),
        (("--users", "4000", "--files", "2", "--rounds", "9000"), "Lower --rounds"),
        (("--json", "--markdown"), "only one"),
        (("--loss", "0.1", "--burst", "4"), "Add --link"),
        (("--link", "fast"), "--link: 'fast' is not"),
        (("--user-link", "3=2M"), "names user 3"),
        (("missing",), "a folder that exists"),
        (("empty",), "Every file in the library is empty"),
        (("one", "--files", "3"), "the library has 1"),
        (("one", "--file-size", "3"), "Leave it out"),
        (("one", "--out", "one/results"), "inside the library"),
        (("--out", "one/file/results"), "Cannot write in"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(compare, tmp_path, flags, message):
    for folder, content in {"empty": "", "one": "text"}.items():
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "file").write_text(content)
    with pytest.raises(InputError, match=message):
        compare(*flags)
    assert len(list(tmp_path.rglob("*"))) == 4
