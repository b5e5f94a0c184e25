"""Arrays as researchers save them."""

import json
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hushcast import ArrayWarning, InputError, read_array
from hushcast.arrays import (
    PDA,
    SPDA,
    Array,
    ArrayError,
    family_a,
    family_b,
    lift,
    mn_array,
    paper_array,
    parse_array,
    to_csv,
    to_json,
    to_latex,
)
from hushcast_lab.arrayfile import load_array
from hushcast_lab.textfile import read_text
from tests.arrays.notations import NOTATIONS, Writer, random_rows, transposed, workbook
from tests.arrays.reference import PAPER_3, PAPER_4

pytestmark = pytest.mark.filterwarnings("ignore::hushcast.ArrayWarning")

PAIRS = ["{0,1}", "{0,2}", "{0,3}", "{1,2}", "{1,3}", "{2,3}"]


def spelled(rows=PAPER_4, between=",", star="*", name=str, label=None, end="\n"):
    return "".join(
        between.join(([label(j)] if label else []) + [star if s is None else name(s) for s in row])
        + end
        for j, row in enumerate(rows)
    )


def latex_set(signal):
    return PAIRS[signal].replace("{", r"\{").replace("}", r"\}")


SPELLINGS = {
    "csv": spelled(),
    "crlf and a mark": "\ufeff" + spelled(end="\r\n"),
    "blank lines": spelled(end="\n\n"),
    "excel's separator line": "sep=;\n" + spelled(between=";"),
    "decimal commas": spelled(between=";", name="{},0".format),
    "quoted": spelled(star='"*"', name='"{}"'.format),
    "margins": ",,,,,\n" + spelled(label=lambda j: "", end=",\n") + ",,,,,\n",
    "title": '"A (4,7,1,6) SPDA",,,\n,,,\n' + spelled(),
    "parameters as a title": "(4,7,1,6)\n" + spelled(between=" "),
    "title with numbers": "Table 1 - 4 users and 7 packets\n" + spelled(between="  "),
    "comment and footer": "# from the paper\n" + spelled() + "Source: Example 4\n",
    "word labels": "packet,user 0,user 1,user 2,user 3\n" + spelled(label="row {}".format),
    "spaced word labels": "user 0 user 1 user 2 user 3\n"
    + spelled(between=" ", label="packet {}".format),
    "pandas": ",0,1,2,3\n" + spelled(star="", name="{}.0".format, label=str),
    "pandas without an index": "0,1,2,3\n" + spelled(),
    "labels from 1": "1 2 3 4\n" + spelled(between=" ", label=lambda j: str(j + 1)),
    "remarks": "a,b,c,d,note\n" + spelled(end=",checked\n"),
    "from 1": spelled(name=lambda s: str(s + 1)),
    "zero as the star": spelled(star="0", name=lambda s: str(s + 1)),
    "empty as the star": spelled(between="\t", star=""),
    "aligned tabs": spelled(between="\t\t"),
    "savetxt": spelled(between=" ", star="-1.000000e+00", name="{:e}".format),
    "bare sets": spelled(name=PAIRS.__getitem__),
    "quoted sets": spelled(name=lambda s: f'"{PAIRS[s]}"'),
    "spaced sets": spelled(between=" ", name=lambda s: PAIRS[s].replace(",", ", ")),
    "vectors": spelled(name=lambda s: f"({s // 2},{s % 2})"),
    "markdown": "| a | b | c | d |\n|---|:-:|---|---|\n"
    + spelled(between=" | ", label=lambda j: "", end=" |\n"),
    "json": json.dumps(PAPER_4),
    "json with stars": "```json\n"
    + json.dumps({"rows": PAPER_4}).replace("null", '"*"')
    + "\n```\n",
    "python": f"P = {PAPER_4}",
    "numpy": "[" + spelled(between=" ", star="-1", label=lambda j: "[", end="]\n") + "]",
    "matlab": "P = [" + spelled(between=" ", star="NaN", end="; ") + "];",
    "bare latex": spelled(between="&", end="\\\\"),
    "pmatrix": "$\\begin{pmatrix}"
    + spelled(between=" & ", star=r"\ast", end=" \\\\[2pt] % a row & more\n")
    + "\\end{pmatrix}$",
    "tabular": r"\begin{tabular}{|l|*{4}{c|}} \hline \multicolumn{5}{c}{An SPDA} \\ \hline"
    + spelled(
        between=" & ",
        star=r"$\star$",
        name=lambda s: rf"\textcolor{{red}}{{\textbf{{{s}}}}}",
        label="$W_{}$".format,
        end=" \\\\ \\hline\n",
    )
    + r"\end{tabular}",
    "after a symbolic array": r"P=\left(\begin{array}{c} Q' \\ Q \end{array}\right)="
    + to_latex(SPDA(PAPER_4)),
    "shared rows alone": spelled(PAPER_4[:3]),
    "labelled shared rows alone": "\\begin{array}{c|cccc}\n &0&1&2&3\\\\ \\hline\n"
    + spelled(PAPER_4[:3], "&", name=latex_set, label=r"\mathcal{{D}}_{}".format, end="\\\\\n")
    + "\\end{array}",
}


@pytest.mark.parametrize("form", SPELLINGS)
def test_every_spelling_gives_the_same_array(form):
    array = parse_array(SPELLINGS[form])
    assert (array.kind, array.rows()) == ("spda", PAPER_4)


@pytest.mark.parametrize("star", [*"*∗★☆⋆＊xX×-–._", "'*", "-1", "NA", "star", r"\ast", r"\*"])  # noqa: RUF001
def test_the_usual_stars(star):
    assert parse_array(spelled(PAPER_3, star=star)).rows() == PAPER_3


def test_the_mn_array_with_sets_for_labels():
    body = spelled(PAPER_4[3:], "&", name=latex_set, label=r"\{{{}\}}".format, end="\\\\\n")
    for heading in ("", "&0&1&2&3\\\\ \\hline\n", "A/k&0&1&2&3\\\\\n"):
        assert parse_array(rf"\begin{{array}}{{c|cccc}}{heading}{body}\end{{array}}") == mn_array(
            4, 1
        )


FIVE = r"""\begin{array}{c|ccccc} &0&1&2&3&4\\ \hline
\mathcal{D}_0&\{0,1\}&\{0,1\}&\{2,3\}&\{2,3\}&*\\
\mathcal{D}_1&\{0,2\}&\{1,4\}&\{0,2\}&*&\{1,4\}\\
\mathcal{D}_2&\{0,3\}&*&\{2,4\}&\{0,3\}&\{2,4\}\\
\mathcal{D}_3&\{0,4\}&\{1,3\}&%s&\{0,4\}\\
\mathcal{D}_4&*&\{1,2\}&\{1,2\}&\{3,4\}&\{3,4\}
\end{array}"""


def test_the_papers_misprinted_array_is_caught_at_its_cell():
    with pytest.raises(ArrayError, match=r"rule C1.*first at \(row D_3 on line 5, column 2\)"):
        parse_array(FIVE % r"\{1,3\}&*")
    assert parse_array(FIVE % r"*&\{1,3\}").shape == paper_array(5, 1).shape


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "Found no array"),
        ("a,b\nc,d\n", "Found no array"),
        ("*,0,1\n0,*,2a\n1,2,*\n", "(row 1 on line 2, column 2) holds '2a'"),
        ("*,0,1a\n0,*,2\n1,2,*\n", "(row 0 on line 1, column 2) holds '1a'"),
        ("*,0,1\n0,*,2.5\n1,2,*\n", "holds '2.5'"),
        ("*,0,1\n0,,2\n1,2,*\n", "(row 1 on line 2, column 1) is empty"),
        (",0\n,\n0,\n", "line 2 is empty"),
        ("*,0,1\n0,*\n1,2,*\n", "Row 1 on line 2 has 2 entries"),
        ("*,0,1\n0,*,{1,2}\n1,2,*\n", "mixes numbers with sets"),
        ("*,1,2\n1,*,3\n2,33,*\n", "signal 33 leaves a gap in the numbers, since 4 is missing"),
        ("u,v,w\n*,1,2\n1,*,3\n3,2,*\n", "so (row 0 on line 2, column v) must be a star"),
        ("u,v,w\n9,0,1\n0,*,2\n1,2,*\n", "rule C1"),
        ("*,\x1b[2J,1\n0,*,2\n1,2,*\n", r"'\x1b[2J'"),
        (r"0 & \cdots & 0 \\ * & \ddots & 0", "dots in place of entries"),
        ('{"rows": [[0]], "K": 2}', "says K = 2"),
        ('{"rows": [[0]], "version": 2}', "version 2"),
        ('{"rows": [[null, 0], [0, null]], "kind": "spda"}', "Not a valid SPDA"),
        ('{"rows": [[0],]}', "not valid JSON"),
        ('{"cols": 1}', "list of rows"),
        ("0\n" * 700_000, "too large"),
        ("0," * 6000, "too large"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_bad_table_gets_a_message_that_names_the_place(text, words):
    with pytest.raises(ArrayError) as caught:
        parse_array(text)
    assert words in str(caught.value)


def test_several_arrays_need_a_pick():
    text = to_latex(mn_array(3, 1)) + to_latex(paper_array(3, 1))
    with pytest.raises(ArrayError, match=r"2 arrays: 1 \(line 3\), 2 \(line 9\)"):
        parse_array(text)
    assert parse_array(text, pick=2) == paper_array(3, 1)


def test_what_was_inferred_is_told():
    notes = []
    parse_array(SPELLINGS["zero as the star"], tell=notes.append)
    parse_array(SPELLINGS["csv"], tell=notes.append)
    assert len(notes) == 2 and "0 as the star" in notes[0] and "count from 1" in notes[1]


def test_python_hears_of_it_at_the_callers_line():
    with pytest.warns(ArrayWarning, match="count from 1") as heard:
        parse_array(SPELLINGS["from 1"])
    assert heard[0].filename == __file__


@pytest.mark.parametrize("write", NOTATIONS, ids=lambda write: write.__name__)
@pytest.mark.parametrize("count", [40, pytest.param(2000, marks=pytest.mark.long)])
def test_a_random_array_is_read_rightly_or_refused(write, count):
    read = 0
    for seed in range(count):
        random = Random(seed)
        rows = random_rows(random)
        text = write(Writer(random, rows))
        try:
            array = parse_array(text)
        except ArrayError:
            continue
        assert array.rows() == rows, text
        read += 1
    assert read >= 0.9 * count


WIDE = [[None, None, 0, 1], [0, 1, None, None]]
TALL = PDA([[None, 0], [None, 1], [0, None], [1, None]])


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        ("P = [0 0 1 2; 1 2 0 0];\nP(:, 4) = [];", {"as_written": True}),
        ("P = [[0, 0, 1, 2], [1, 2, 0, 0]]\nP.pop()", {"as_written": True}),
        (r"\begin{pmatrix} *&*&0&1 \\ 0&1&*&* \end{pmatrix} \otimes Q", {"as_written": True}),
        ("# one row per user\n* 0\n* 1\n0 *\n1 *\n", {"transpose": True}),
        ("* * 5 9\n5 9 * *\n", {"any_names": True}),
        ("7 7 0 1\n0 1 7 7\n", {"star": 7}),
    ],
)
def test_a_doubt_is_refused_with_the_choice_that_settles_it(text, choice):
    with pytest.raises(ArrayError, match="--" + next(iter(choice)).replace("_", "-")):
        parse_array(text)
    assert parse_array(text, **choice).rows() == WIDE


@pytest.mark.parametrize(
    "text",
    [
        "* * 1 2;\n1 2 * *;\n",
        "(0, 0, 1, 2)\n(1, 2, 0, 0)\n",
        "{{0, 0, 1, 2}, {1, 2, 0, 0}}",
        "Q = [0 1; 0 2; 1 0; 2 0]';",
        r"\begin{bmatrix} *&a \\ *&b \\ a&* \\ b&* \end{bmatrix}^{\top}",
        ",packet 0,packet 1\nuser 0,*,0\nuser 1,*,1\nuser 2,0,*\nuser 3,1,*\n",
    ],
)
def test_no_user_is_lost_and_no_transpose_ignored(text):
    assert parse_array(text).rows() == WIDE


def test_a_workbook_and_its_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    starred = [["*" if cell is None else cell for cell in row] for row in WIDE]
    path.write_bytes(workbook([["Notes"]], [["My array"], [], *starred]))
    assert read_array(path).rows() == WIDE
    assert read_array(path, transpose=True) == TALL
    path.write_bytes(workbook(starred, transposed(starred)))
    with pytest.raises(ArrayError, match=r"2 arrays: 1 \(sheet"):
        read_array(path)
    assert read_array(path, pick=2) == TALL
    path.write_bytes(workbook([[None, "=A2"], [0, None]]))
    with pytest.raises(ArrayError, match="no value saved"):
        read_array(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ArrayError, match="damaged"):
        read_array(path)


@pytest.mark.parametrize("write", [to_csv, to_json, to_latex])
def test_exports_read_back(write):
    arrays = [mn_array(users, t) for users in (1, 2, 4) for t in range(users + 1)]
    arrays += [paper_array(2, 1), paper_array(7, 2), family_b(3, 2), lift(family_a(2, 3))]
    arrays += [PDA([[0, 2], [1, 3]]), PDA([[0], [1]]), PDA([[None, None], [0, 1]])]
    for array in arrays:
        assert parse_array(write(array)) == array


PIECES = [*'0123*,;\t \n"{}()[]&|-#%=', "\\\\", "10", "null", "user", "\r", "\x00", "{0,1}"]
PIECES += [r"\begin{array}{cc}", r"\end{array}", r"\multicolumn{2}{c}", '{"rows":', "999999999"]


@settings(max_examples=40)
@given(st.sampled_from(list(SPELLINGS.values())), st.integers(), st.text("0*,é\u202e\n [{"))
def test_any_text_is_an_array_or_an_array_error(valid, seed, noise):
    random = Random(seed)
    texts = [noise, "".join(random.choices(PIECES, k=random.randrange(30)))]
    for _ in range(5):
        at = random.randrange(len(valid))
        texts.append(valid[:at] + random.choice(PIECES) + valid[at + random.randrange(9) :])
    for text in texts:
        try:
            assert isinstance(parse_array(text), Array)
        except ArrayError as error:
            assert str(error).isprintable()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_spreadsheets_encodings(tmp_path, capsys, encoding):
    path = tmp_path / "array.txt"
    path.write_bytes(("Schéma\r\n" + spelled(between="\t", star="×", end="\r\n")).encode(encoding))
    assert load_array(path).rows() == PAPER_4
    assert ("Windows-1252" in capsys.readouterr().err) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"PK\x03\x04", "workbook"), (b"\x89PNG\x00\x01" * 3, "not text"), (b"0" * 101, "limit of")],
)
def test_a_file_that_is_not_small_text_is_refused(tmp_path, data, words):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read_text(tmp_path / "a.csv", "array file", limit=100)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "array.csv").touch()
    with pytest.raises(InputError, match=r"Did you mean 'array\.csv'"):
        load_array(tmp_path / "aray.csv")
    with pytest.raises(InputError, match="is a folder"):
        load_array(tmp_path)


USER_ROWS = spelled(transposed(mn_array(4, 2).rows()))
LITERAL = str(transposed(mn_array(4, 2).rows()))


def labelled(heading, label):
    return heading + "\n" + spelled(transposed(mn_array(4, 2).rows()), label=label.format)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{words}\n{USER_ROWS}"
            for words in (
                *("K=4;F=6", "# F = 6", "A (4,6,3,4) PDA", "(K,F,Z,S) = (4,6,3,4)", "(4,6,3,4)"),
                *("Table 1: four users", "Columns are packets", "rows = users", "users: 4"),
                *("One user per line", "Each column corresponds to a subfile"),
            )
        ),
        f"K=4;F=6;\nP = {LITERAL}",
        f"K, F = 4, 6\nP = {LITERAL}",
        f"P = pd.DataFrame({LITERAL}, index=['user 1', 'user 2', 'user 3', 'user 4'])",
        '{"users": 4, "rows": ' + LITERAL.replace("None", "null") + "}",
        r"\caption{A $(4,6,3,4)$ PDA}\begin{tabular}{cccccc}"
        + USER_ROWS.replace(",", "&").replace("\n", "\\\\\n")
        + r"\end{tabular}",
        labelled("k,1,2,3,4,5,6", "{}"),
        labelled(",p1,p2,p3,p4,p5,p6", "{}"),
        labelled("", "node {}"),
    ],
    ids=lambda text: text[:24],
)
def test_text_that_suits_only_the_transpose_is_not_passed_over(text):
    with pytest.raises(ArrayError, match="--transpose"):
        parse_array(text)
    assert parse_array(text, transpose=True) == mn_array(4, 2)
    assert parse_array(text, as_written=True).users == 6


@pytest.mark.parametrize("label", ["$U_{{{}}}$", "UE{}", "Rx {}"])
def test_labels_of_users_transpose_the_table(label):
    assert parse_array(labelled("", label)) == mn_array(4, 2)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("K=6;F=4\n" + USER_ROWS, ""),
        ("K = 5\n" + USER_ROWS, "Line 1 gives K = 5, but the array is a (6,4,2,4) PDA."),
        (USER_ROWS.replace("\n", ",\n"), "Left out an empty last column."),
        (spelled(between="|", label=lambda j: "", end="|\n"), ""),
        (spelled(between="|", label=lambda j: "", end="| |\n"), "Left out an empty last column."),
    ],
)
def test_another_size_or_a_blank_last_column_is_told(text, told):
    notes = []
    parse_array(text, tell=notes.append)
    assert "".join(note for note in notes if "of text" not in note) == told


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b,c,d\n*,0,1,\n0,*,2,\n1,2,*,\n", "'d', and the last column is empty"),
        ("K = 4\n*,0,1,\n0,*,2,\n1,2,*,\n", "K = 4, and the last column is empty"),
        ("user 1,,0,\nuser 2,0,,\n", "a star here, and the last column is empty"),
        ("**,0,1\n*,0,*,2\n*,1,2,*\n", "line 1, column 0) holds '**', which is several entries"),
        ("* * 0 1\n0 1 **\n", "holds '**', which is several entries"),
        ("*,1.1,1.2\n1.1,*,2.1\n1.2,2.1,*\n", "as a vector, such as (1,1)"),
    ],
)
def test_a_refusal_names_the_true_cause(text, words):
    with pytest.raises(ArrayError) as caught:
        parse_array(text)
    assert words in str(caught.value)


@pytest.mark.parametrize("label", ["W{}", "sub file {}", "{}"])
@pytest.mark.parametrize("between", ",; \t")
def test_a_tab_may_set_off_the_labels(label, between):
    rows = spelled(PAPER_3, between).splitlines()
    text = "".join(f"{label.format(j)}\t{row}\n" for j, row in enumerate(rows, 1))
    assert parse_array(text).rows() == PAPER_3


def test_a_missing_file_is_not_taken_for_any_of_its_suffix(tmp_path):
    for name in ("data.csv", "mine.xlsx"):
        (tmp_path / name).touch()
    for name, end in (("mn.csv", r"mn\.csv'\."), ("mine.csv", r"mean 'mine\.xlsx'\?")):
        with pytest.raises(InputError, match=end + "$"):
            read_array(tmp_path / name)
    with pytest.raises(InputError, match="There is no folder"):
        read_array(tmp_path / "arrays" / "mine.csv")


@pytest.mark.parametrize(("name", "form"), [("mn(4,2)", "mn(K,t)"), ("papre", "paper(K,t)")])
def test_a_familys_name_in_place_of_a_file_is_told_where_it_goes(name, form):
    with pytest.raises(InputError) as caught:
        read_array(name)
    assert f"--family '{form}'" in str(caught.value)
