"""Random valid arrays, written at random in every notation, with random text around them."""

import io
import json
from dataclasses import dataclass
from functools import cache
from itertools import combinations

from hushcast.arrays import family_a, family_b, group, lift, mn_array, paper_array


@cache
def _bases():
    arrays = [mn_array(users, t) for users in (2, 3, 4, 5) for t in range(1, users)]
    arrays += [family_a(2, 1), family_a(2, 2), family_a(3, 1), family_b(3, 1), group(arrays[1], 2)]
    arrays += [paper_array(3, 1), paper_array(4, 1), paper_array(4, 2), lift(family_a(2, 2))]
    return [array.rows() for array in arrays]


def random_rows(random):
    """Return a valid array with its rows, columns and signals shuffled."""
    rows = random.choice(_bases())
    columns = random.sample(range(len(rows[0])), len(rows[0]))
    count = 1 + max(cell for row in rows for cell in row if cell is not None)
    signal = dict(enumerate(random.sample(range(count), count)))
    return [[signal.get(row[k]) for k in columns] for row in random.sample(rows, len(rows))]


def transposed(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def workbook(*sheets):
    """Return the bytes of a workbook with these tables as its sheets."""
    from openpyxl import Workbook

    book, saved = Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


_PAIRS = list(combinations(range(1, 10), 2))
# Each keeps the signals in order, so the array that is read must equal the one written.
_NUMBERS = [str, lambda s: str(s + 1)]
_WORDS = ["abcdefghijklmnopqrst".__getitem__, "s{}".format, "{:04b}".format]
_SETS = [
    lambda s: "{{{},{}}}".format(*_PAIRS[s]),
    lambda s: f"({s // 3},{s % 3})",
    lambda s: f"({s // 4},{s // 2 % 2})_{s % 2 + 1}",
]


@dataclass
class Writer:
    random: object
    rows: list

    def one(self, *options):
        return self.random.choice(options)

    def cells(self, stars, names, *, turned=False):
        star, name = self.one(*stars), self.one(*names)
        name = _NUMBERS[1] if star == "0" else name
        rows = transposed(self.rows) if turned else self.rows
        return [[star if cell is None else name(cell) for cell in row] for row in rows]

    def around(self, body, before, after):
        above = self.random.sample(before, self.random.randrange(3))
        below = self.random.sample(after, self.random.randrange(3))
        return "\n".join([*above, body, *below]) + self.one("", "\n")

    def table(self):
        between = self.one(",", ", ", ";", "\t", " ", "   ", " | ")
        stars = ["*", "★", "-", "0", "NaN"] + [""] * (between in ",;")
        labels = self.one("", "", "words", "numbers", "users")
        rows = self.cells(stars, _NUMBERS * 2 + _WORDS + _SETS, turned=labels == "users")
        if labels:
            down, along = {"words": ("P{}", "U{}"), "numbers": ("{}", "{}")}.get(
                labels, ("User{}", "Packet{}")
            )
            heading = ["", *(along.format(k + 1) for k in range(len(rows[0])))]
            rows = [heading, *([down.format(j + 1), *row] for j, row in enumerate(rows))]
        end = self.one("", "", ";") if between in (" ", ", ") else ""
        body = "\n".join(between.join(row) + end for row in rows)
        return self.around(body, ["My array", "# draft 2", "", "Example 3: K = 4"], ["", "The end"])

    def bracketed_rows(self):
        left, right = self.one("[]", "()", ("[", "],"), ("[ ", " ]"))
        between = self.one(", ", " ")
        rows = self.cells(["*", "0", "-1", "None", "'*'"], _NUMBERS)
        body = "\n".join(left + between.join(row) + right for row in rows)
        return self.around(body, ["The rows:", ""], ["Done.", ""])

    def pdf(self):
        mark = self.one("", "", "\n\u22a4", "T")
        rows = self.cells(["\u2217"], _NUMBERS + _WORDS + _SETS, turned=bool(mark))
        body = "\n".join(map(" ".join, rows))
        text = f"P =\n⎛\n⎜⎜⎝\n{body}\n⎞\n⎟⎟⎠{mark}{self.one('', ' . (3)', ' ,')}"
        return self.around(
            text, ["Example 2: Consider the array", "IEEE TRANSACTIONS"], ["Then", "where K = 4."]
        )

    def matlab(self):
        form = self.one("{}", "{}", "{}'", "{}.'", "transpose({})", "{};\nP = P'")
        left, right = self.one("[]", "[]", "{}")
        stars = ["'*'"] if left == "{" else ["0", "-1", "NaN", "Inf"]
        rows = self.cells(stars, _NUMBERS, turned=form != "{}")
        end = self.one("; ", ";\n", "\n", "; ...\n", "; % it's row [2]\n")
        literal = left + end.join(map(self.one(" ", ", ").join, rows)) + right
        body = f"{self.one('', '>> ')}P = {form.format(literal)}{self.one('', ';')}"
        before = ["clear all; clc", "K = 4;", "% 4 users", "d = [1 2 3 4];"]
        return self.around(body, before, ["disp(P)", "[F, K] = size(P);", "% end", "R = 2/3"])

    def matlab_output(self):
        rows = self.cells(["0", "NaN", "-1"], _NUMBERS)
        width, step = len(rows[0]), self.one(2, 3, 99)
        blocks = [
            f"  Columns {k + 1} through {min(k + step, width)}\n\n" * (step < width)
            + "\n".join("".join(f"{cell:>6}" for cell in row[k : k + step]) for row in rows)
            for k in range(0, width, step)
        ]
        return self.one("", ">> P\n\n") + "P =\n\n" + "\n\n".join(blocks) + self.one("", "\n>> ")

    def python(self):
        plain = ["{}", "np.array({})", "np.array({}, dtype=object)"]
        form = self.one(*plain, "np.array({}).T", "np.transpose({})", "list(zip(*{}))")
        quoted = [lambda s, name=name: repr(name(s)) for name in _WORDS]
        names = [*_NUMBERS, *_NUMBERS, "np.int64({})".format, *quoted, *_SETS[:2]]
        rows = self.cells(["None", "'*'", "-1", "0", "np.nan"], names, turned=form not in plain)
        left, right = self.one("[]", "()")
        end = self.one(", ", ",\n     ", ",  # a row, 1 2\n")
        literal = "[" + end.join(left + ", ".join(row) + right for row in rows) + "]"
        body = self.one("P = ", "P = ", "In [2]: P = ", "P: list = ") + form.format(literal)
        before = ["import numpy as np", "K, t = 4, 1", "# the array", "demands = [0, 1, 2]"]
        return self.around(body, before, ["print(P)", "F = len(P)", "assert is_pda(P)", "# done"])

    def numpy_output(self):
        rows = self.cells(["-1", "0", "nan"], _NUMBERS)
        body = "[" + "\n ".join("[" + " ".join(f"{c:>2}" for c in row) + "]" for row in rows) + "]"
        return self.one("", ">>> print(P)\n", "Out[4]:\n") + body

    def mathematica(self):
        form = self.one("{}", "MatrixForm[{}]", "Transpose[{}]", "{} // Transpose")
        rows = self.cells(["0", '"*"', "Null"], [*_NUMBERS, _SETS[0]], turned="Tr" in form)
        literal = "{" + self.one(", ", ",\n ").join("{" + ", ".join(r) + "}" for r in rows) + "}"
        body = self.one("P = ", "In[1]:= P = ") + form.format(literal) + self.one("", ";")
        return self.around(body, ["(* 4 users *)", "k = 4;"], ["Dimensions[P]", "P // Grid"])

    def latex(self):
        mark = self.one("", "", "^T", r"^{\top}", r"^{\mathsf{T}}")
        rows = self.cells(["*", r"\ast", r"\star"], _NUMBERS + _WORDS + _SETS, turned=bool(mark))
        dress = self.one("%s", "%s", "$%s$", r"\textcolor{red}{%s}", r"\boxed{%s}")
        lines = [
            " & ".join(dress % cell.replace("{", r"\{").replace("}", r"\}") for cell in row)
            for row in rows
        ]
        body = self.one(" \\\\\n", r"\\ \hline ", "\\\\[2pt] % 1 & 2\n").join(lines)
        frame = self.one(
            r"\begin{pmatrix}%s\end{pmatrix}", r"\left[\begin{array}{c|c} %s \end{array}\right]"
        )
        text = r"\[ \mathbf{P} = " + frame % body + mark + self.one(r"\]", r". \]")
        return self.around(text, ["For $K=4$ users,", r"\section{An array}"], [r"so $R=1$.", ""])

    def json(self):
        return json.dumps(self.one(self.rows, {"rows": self.rows}), indent=self.one(None, 1))


NOTATIONS = [
    Writer.table,
    Writer.bracketed_rows,
    Writer.pdf,
    Writer.matlab,
    Writer.matlab_output,
    Writer.python,
    Writer.numpy_output,
    Writer.mathematica,
    Writer.latex,
    Writer.json,
]
