"""The arrays of a program or of a session at a prompt.

Each statement that touches an array must be understood: it defines one, transposes one, or only
looks at one. Any other is reported as a change, since the literal may not be the final array.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

from hushcast.arrays.reading.accounting import bare_entries
from hushcast.arrays.reading.brackets import Group, Quoted, tokenized
from hushcast.arrays.reading.delimited import delimited_grids
from hushcast.arrays.reading.entries import shown
from hushcast.arrays.reading.grid import Grid, Piece, check_row_count, grid_of, too_much
from hushcast.arrays.reading.syntax import Parts, expression, items_of
from hushcast.arrays.reading.values import Value, value_of

_LITERAL = re.compile(r"\[|[({]\s*+[({#%]|[=-]\s*+[({]|\bc\(|\A\s*+(?:\(.*\)\s*+\Z|\{[^}]*;)")
_ASSIGNMENT = re.compile(r"<-|:=|(?<![=<>!~])=(?!=)")
# A name, with the types that C, Java or Python's annotations put round it.
_TARGET = re.compile(r"([A-Za-z_][\w.]*)(?: *:.*)?|(?:[\w\[\]<>]+ +)+(\w+)(?:\[\w*\])*")
_LEAD_IN = re.compile(r"\s*(?:return\s+|[A-Za-z][\w ,]*(?::\s*|\s))")
_BRANCH = re.compile(r"(?:if|elif|else|elseif|for|while|switch|try|def|function)\b")
_LOOP = re.compile(r"for ([\w, ]+) in (?:enumerate\()?\w+\)?:\s*(print\(.*)?")
_SHOWING = re.compile(r"(?:print|pprint|disp|display|fprintf|Print|assert)\b|\w+ *= *$")
_LOOKING = (
    r"len|size|numel|length|shape|ndims|dim|nrow|ncol|max|min|sum|nnz|unique|count_nonzero|type"
    r"|Dimensions|Length|Max|Count|imshow|imagesc|spy|savetxt|writematrix|csvwrite|Export"
    r"|(?i:is|check|verify|validate)\w*"
)
_LOOKED_AT = re.compile(
    rf"\b(?:{_LOOKING})[(\[](?:'', *)?\w+(?:\[0\]|\(:\))?(?= *[,)\]=<>!~])"
    r"|\b\w+\.(?:shape|size|ndim|dtype|max|min|sum|to_csv)\b"
)
_USED = re.compile(
    r"(?:[(\[{,=@+*/-]|\bdel|\bin|':) *+([A-Za-z_]\w*+|%)"
    r"|(?<![\w.])([A-Za-z_]\w*+|%)(?=[(\[{'^]|\.[\w'*^]| *+[-+*/%=@&|<]| *+,.*=)"
)
_MUTATING = re.compile(r"\b\w+(?:\[[^\]]*\])*\.(?:pop|sort|reverse|append|extend|insert|remove)\b")
_IMPORT = re.compile(r"(?:from [\w.]+ )?import ")
_INDEX = re.compile(r"\bindex ?=.{1,40}")
_FUNCTION = re.compile(r"def (\w+)\(")
_LONGEST_FOR_AST = 200_000
_LONG_LITERAL = re.compile(r"\[\s*+\[|\{\s*+\{|[=(]\s*+[\[{]|\[[^\[\]]*[;\n]")
_PRINTED_TYPE = re.compile(r"Any|Int[0-9]*|Float64")
_MOST_STATEMENTS = 20_000
_MOST_TABLES = 200


def program_grids(text: str) -> list[Grid]:
    """Return the arrays that `text` writes in brackets, or nothing if it is not a program."""
    short = len(text) < _LONGEST_FOR_AST
    if not (_LITERAL if short else _LONG_LITERAL).search(text, 0, _LONGEST_FOR_AST):
        return []
    check_row_count(text.count("\n"))
    source = tokenized(text, _MOST_STATEMENTS)
    program = _Program(python=short, alone=len(source.statements) == 1)
    if len(source.statements) > _MOST_STATEMENTS:
        return []  # the lines of a table
    for statement in source.statements:
        program.take(statement)
    printed = _printed(program.other) if program.tables or program.lists else []
    tables = program.tables or (program.lists if len(program.lists) == 1 and not printed else [])
    grids = []
    for title, value in tables:
        grid = grid_of(value.rows)
        grid.title, grid.transposed = title, value.transposed
        own = not program.tables and not title  # the one bare list is not also left out
        grid.left_out = (
            [] if printed else [p for p in program.other if not own or p[0] != value.rows[0][0]]
        )
        grid.comments = [*source.comments, *program.code]
        grid.context = program.labels
        if source.unclosed:
            grid.notes.append(f"The bracket on line {source.unclosed.line} is never closed.")
        grids.append(grid)
    if not any(
        grid.looks_like_array() or sum(row.values > 0 for row in grid.rows) > 1 for grid in grids
    ):
        return []
    for grid in (*grids, *printed):
        grid.change = grid.change or program.change
    return [*grids, *printed]


class _Program:
    """What the statements so far have defined."""

    def __init__(self, *, python: bool, alone: bool) -> None:
        self.python, self.alone = python, alone
        self.function = ""
        self.variables: dict[str, Value | str] = {}
        self.tables: list[tuple[str, Value]] = []
        self.lists: list[tuple[str, Value]] = []
        self.watched: set[str] = set()
        """Names through which code could change a table."""
        self.code: list[Piece] = []
        """Assignments that have nothing to do with a table."""
        self.other: list[Piece] = []
        self.labels: list[Piece] = []
        """The start of each DataFrame's index."""
        self.change = ""
        self.branched = False

    def take(self, statement: Group) -> None:
        """Take in one statement."""
        target, parts = _sides(statement.parts)
        right = "".join(map(str, parts))
        text = f"{target} = {right.strip()}" if target else right.strip()
        if not text:
            return
        self.branched = self.branched or bool(_BRANCH.match(text))
        if index := _INDEX.search(text[-2000:]):
            self.labels.append((statement.line, index[0]))
        if function := _FUNCTION.match(text):
            self.function = function[1]
        named = _TARGET.fullmatch(target)
        name = (named[1] or named[2]) if named else ""
        node = expression(parts, right, statement.line, python=self.python)
        value = None if node is None else value_of(node, self.variables)
        if value is None and isinstance(parts[0], str) and _is_lead_in(parts):
            node = expression(parts[1:], right[len(parts[0]) :], statement.line, python=self.python)
            value = None if node is None else value_of(node, self.variables)
            if value and value.is_table():
                self.code.append((statement.line, parts[0]))
            else:
                node = value = None
        piece = (statement.line, text)
        if value and value.is_table() and (target or self.alone or not _is_row_of_names(parts)):
            self._define(name, value, piece, understood=bool(name or not target))
        elif value and name and not self._uses(f"{name}="):
            self.variables[name] = value
            self.lists.append((name, value))
            self.code.append(piece)
        elif self._changes(statement, text, target):
            self._changed(piece)
        else:
            self._forget(text)
            if name and isinstance(node, str):
                self.variables[name] = self.variables.get(node, node)
            if value and not target and right.lstrip().startswith("["):
                self.lists.append(("", value))
            assigns = target and right.strip() and (node or not bare_entries(right))
            (self.code if assigns or _IMPORT.match(text) else self.other).append(piece)

    def _define(self, name: str, value: Value, piece: Piece, *, understood: bool) -> None:
        old = self.variables.get(name)
        derived = isinstance(old, Value) and old.rows is value.rows
        if not understood or (derived and self.branched):
            self._changed(piece)
            if derived:
                return
        if derived:
            self.tables = [
                each
                for each in self.tables
                if each[1].rows is not value.rows or each[0] not in (name, "")
            ]
        if not any(
            v.rows is value.rows and v.transposed == value.transposed for _, v in self.tables
        ):
            self.tables.append((name, value))
        if len(self.tables) > _MOST_TABLES:
            raise too_much()
        # Rows that have names of their own can still be changed through them.
        rows = {word for word, known in self.variables.items() if isinstance(known, Value)}
        self.watched |= {
            word for word in rows if re.search(rf"\b{re.escape(word)}\b", piece[1][:9000])
        }
        for word in [name] if name else ["ans", "%"]:
            self.variables[word] = value
            self.watched.add(word.rpartition(".")[2])
        if self.function and piece[1].startswith("return"):
            self.variables[f"{self.function}()"] = value
            self.watched.add(self.function)
        elif not name:
            self.watched.add("_")

    def _changes(self, statement: Group, text: str, target: str) -> bool:
        if not _is_table_line(statement):
            hidden = list(_tables_within(statement))
            self.tables += (("", value) for value in hidden[:_MOST_TABLES])
            if hidden:
                return True
        if _SHOWING.match(text) or (target == "ans" and bare_entries(text[5:2000])):
            return self._uses(" ".join(_MUTATING.findall(text[:9000])))
        if self._uses(f"{target}="):
            return True
        if (loop := _LOOP.fullmatch(text)) and self._uses(text):
            self.watched.update(loop[1].replace(",", " ").split())
            return False
        return self._uses(_LOOKED_AT.sub("", _without_strings(statement)))

    def _uses(self, code: str) -> bool:
        return bool(self.watched) and any(
            (use[1] or use[2]) in self.watched for use in _USED.finditer(code[:9000])
        )

    def _forget(self, text: str) -> None:
        """A variable that unknown code mentions may hold anything afterwards."""
        if not _SHOWING.match(text):
            for word in set(re.findall(r"\w+", text[:9000])) - self.watched:
                self.variables.pop(word, None)

    def _changed(self, piece: Piece) -> None:
        self.change = self.change or (
            f"Line {piece[0]}, '{shown(' '.join(piece[1][:200].split()))}', may change the array, "
            "and Hushcast runs no code."
        )


def _sides(parts: Parts) -> tuple[str, Parts]:
    """Split a statement at its assignment. Without one, the target is empty."""
    for i, part in enumerate(parts):
        if type(part) is str and (sign := _ASSIGNMENT.search(part)):
            target = "".join(map(str, parts[:i])) + part[: sign.start()]
            return target.strip()[-200:], [part[sign.end() :], *parts[i + 1 :]]
    return "", parts


def _is_lead_in(parts: Parts) -> bool:
    """Whether words such as "return" or "The array is" come before a literal."""
    words = str(parts[0])
    return len(words) < 200 and bool(
        _LEAD_IN.fullmatch(words) or _PRINTED_TYPE.fullmatch(words.strip())
    )


def _is_row_of_names(parts: Parts) -> bool:
    """Whether it is a line of a table, such as (0,1),(0,2), which Python would read as rows."""
    between = "".join(part for part in parts if isinstance(part, str))
    return "," in between and not between.strip(", \t") and not _is_nested(parts)


def _is_nested(parts: Parts) -> bool:
    """Whether it is one pair of brackets that holds only other pairs, as a whole table does."""
    groups = [part for part in parts if isinstance(part, Group)]
    return len(groups) == 1 and not any(
        isinstance(part, str) and part.strip(", \t\n") for part in groups[0].parts
    )


def _is_table_line(statement: Group) -> bool:
    """Whether stars stand outside its brackets, which are then the names of signals."""
    outside = " ".join(part for part in statement.parts if isinstance(part, str))
    return "*" in outside and bool(re.fullmatch(r"[*,|\s]*", outside))


def _without_strings(group: Group) -> str:
    parts: list[str | Group] = [
        "''" if isinstance(p, Quoted) else p if isinstance(p, str) else _without_strings(p)
        for p in group.parts
    ]
    return re.sub(r"(?<![\w)\]])(['\"])[\w-]+\1", "''", str(Group(group.bracket, 0, parts)))


def _tables_within(group: Group) -> Iterator[Value]:
    """Yield the literals of a statement that is not understood as a whole."""
    for part in group.parts:
        if isinstance(part, Group):
            wraps = part.bracket == "(" or any(":" in p for p in part.parts if isinstance(p, str))
            value = value_of(items_of(part), {})
            inner = list(_tables_within(part)) if wraps or not value or value.flat else []
            if inner:
                yield from inner
            elif value and len(value.rows) > 1 and bare_entries(" ".join(value.rows[0][1])):
                yield value


def _printed(other: list[Piece]) -> list[Grid]:
    """Return the tables that the text outside the code prints."""
    widths = [bare_entries(text[:2000]) for _, text in other]
    if not any(min(pair) > 1 for pair in pairwise(widths)):
        return []
    lines = [""] * other[-1][0]
    for line, text in other:
        lines[line - 1] += f"{'; ' if lines[line - 1] else ''}{' '.join(text.splitlines())}"
    return delimited_grids("\n".join(lines))
