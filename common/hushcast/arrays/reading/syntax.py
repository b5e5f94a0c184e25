"""The few kinds of expression that can hold an array, and the two grammars that give them.

Python goes through its own `ast`, and nothing is ever run. The second grammar reads MATLAB,
Mathematica and what NumPy prints. It also takes Python too long for `ast`, which needs about a
kilobyte a cell.
"""

import ast
import re
import warnings
from dataclasses import dataclass, field
from itertools import groupby

from hushcast.arrays.reading.brackets import Group, Quoted

_SPACES = re.compile(r"[\s,]+")
_NAME = re.compile(r"[A-Za-z_][\w.]*(?<!\.)|%|-?[0-9][0-9.]*|['\"].*['\"]|\*")
_POSTFIX = re.compile(r"\s*(?:(\.?['\u2019]|\u1d40|\uf3c7|\^T\b)|\.(\w+)|// *(\w+))")
_KEYWORD = re.compile(r"\s*(\w+)\s*(?:=|->)(.*)", re.DOTALL)
_BRACES_FIRST = re.compile(r"\s*+(?:\w++[\[@]\s*+)*+\{")
_ROW_OF_MINUS = re.compile(r"\w *\n *-")  # a new row in MATLAB, and a subtraction in Python
_MOST_POSTFIXES = 20


@dataclass(slots=True)
class Items:
    """What a pair of brackets holds, cut at semicolons and at the ends of lines."""

    rows: "list[tuple[int, list[Node]]]"
    source: Group | ast.expr
    semicolons: bool = False
    flat: bool = False
    """Whether it is known to hold strings alone."""

    def __str__(self) -> str:
        return str(self.source) if isinstance(self.source, Group) else ast.unparse(self.source)


@dataclass(slots=True)
class Call:
    """A function, a method with its object first, or a postfix such as .T. "" is an operator."""

    name: str
    arguments: "list[Node]"
    keywords: dict[str, str] = field(default_factory=dict)
    source: ast.expr | None = None
    line: int = 0
    method: bool = False

    def __str__(self) -> str:
        return ast.unparse(self.source) if self.source else self.name


Node = str | Items | Call
Parts = list[str | Group]


def expression(parts: Parts, text: str, line: int, *, python: bool) -> Node | None:
    """Return the expression that `parts` spell as `text`, or None if no grammar reads it."""
    # Without a comma, or with braces, Python would misread [[0 -1] [-1 0]] or Transpose[{{…}}].
    if (
        python
        and ("," in text or "zip(" in text)
        and not _BRACES_FIRST.match(text)
        and not _ROW_OF_MINUS.search(text)
    ):
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(text.strip(), mode="eval").body
            return _from_python(tree, line)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            pass
    return _from_brackets(parts)


def _from_python(tree: ast.expr, line: int) -> Node:
    def each(nodes: list[ast.expr]) -> list[Node]:
        return [_from_python(node, line) for node in nodes]

    match tree:
        case ast.Constant(value=value):
            return "..." if value is ... else repr(value)
        case ast.Name() | ast.UnaryOp(ast.USub(), ast.Constant() | ast.Name(id="Inf" | "inf")):
            return ast.unparse(tree)
        case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items):
            lines = groupby(items, lambda item: line + item.lineno - 1)
            return Items([(number, each(list(row))) for number, row in lines], tree)
        case ast.Call(ast.Name(id="zip"), [ast.Starred(value=rows)], []):
            return Call("T", each([rows]), source=tree)
        case ast.Call(ast.Name(id="map"), [ast.Name(id="list" | "tuple"), rows], []):
            return _from_python(rows, line)
        case ast.ListComp(
            ast.Call(ast.Name(id="list" | "tuple"), [ast.Name(id=used)]),
            [ast.comprehension(ast.Name(id=bound), rows, [])],
        ) if used == bound:
            return _from_python(rows, line)
        case ast.Call(ast.Name(id=name) | ast.Attribute(attr=name) as function, arguments):
            at = line + tree.lineno - 1
            owner = [function.value] if isinstance(function, ast.Attribute) else []
            data = [word.value for word in tree.keywords if word.arg == "data"]
            keywords = {
                str(word.arg): ast.unparse(word.value)
                for word in tree.keywords
                if word.arg != "data"
            }
            return Call(name, each([*owner, *data, *arguments]), keywords, tree, at, bool(owner))
        case ast.Attribute(value, name):
            return Call(name, each([value]), source=tree)
    inner = [node for node in ast.iter_child_nodes(tree) if isinstance(node, ast.expr)]
    return Call("", each(inner), source=tree)


def _from_brackets(parts: Parts) -> Node | None:
    pieces = _merged(parts)
    if not pieces or len(pieces) > _MOST_POSTFIXES:
        return None
    first, *rest = pieces
    node: Node | None
    if isinstance(first, Group):
        inner = _merged(first.parts) if first.bracket == "(" else []
        alone = sum(isinstance(piece, Group) for piece in inner) <= 1
        node = (_from_brackets(inner) if inner and alone else None) or items_of(first)
    elif applied := re.fullmatch(r"(\w+) *@\s*(.*)", first, re.DOTALL):
        node = _from_brackets([applied[2].replace("@", "?"), *rest])
        return node and Call(applied[1], [node])
    elif name := _NAME.match(first):
        owner, *attributes = [name[0]] if not name[0][0].isalpha() else name[0].split(".")
        node, rest = (
            owner,
            ["".join(f".{each}" for each in attributes) + first[name.end() :], *rest],
        )
    else:
        return None
    for piece in rest:
        if node is not None:
            node = _called(node, piece) if isinstance(piece, Group) else _followed(node, piece)
    return node


def _merged(parts: Parts) -> Parts:
    """Join neighbouring runs of text, and drop those that are blank."""
    merged: Parts = []
    for is_text, run in groupby(parts, lambda part: isinstance(part, str)):
        if not is_text:
            merged += run
        elif text := "".join(map(str, run)).strip():
            merged.append(text)
    return merged


def _followed(node: Node, text: str) -> Node | None:
    at = 0
    for _ in range(_MOST_POSTFIXES):
        if not (postfix := _POSTFIX.match(text, at)):
            break
        node, at = Call("T" if postfix[1] else postfix[2] or postfix[3], [node]), postfix.end()
    return node if text[at:].strip() in ("", ".", ",") else None


def _called(function: Node, group: Group) -> Node | None:
    if isinstance(function, Items) or (isinstance(function, Call) and function.name == "T"):
        return None
    call = Call(function, []) if isinstance(function, str) else function
    call.method = call is function
    arguments: list[Parts] = [[]]
    for part in group.parts:
        if isinstance(part, Group | Quoted):
            arguments[-1].append(part)
        else:
            first, *others = part.split(",")
            arguments[-1].append(first)
            arguments += ([other] for other in others)
    for argument in filter(None, map(_merged, arguments)):
        if isinstance(argument[0], str) and (keyword := _KEYWORD.fullmatch(argument[0])):
            call.keywords[keyword[1]] = keyword[2].strip()
        elif (node := _from_brackets(argument)) is not None:
            call.arguments.append(node)
        else:
            return None
    return call


def items_of(group: Group) -> Items:
    """Return the cells of a group. Commas and spaces part them, and what touches stays one."""
    if len(group.parts) == 1 and type(text := group.parts[0]) is str and text != ";":
        words: list[Node] = [*text.replace(",", " ").split()]
        return Items([(group.line, words)] if words else [], group, flat=True)
    items = Items([], group, ";" in group.parts, flat=True)
    row: list[Node] = []
    line, start, touching = group.line, group.line, False
    for part in (*group.parts, ";"):
        if part in (";", "\n"):
            if row:
                items.rows.append((start, row))
            line += part == "\n"
            row, touching = [], False
            continue
        cells: list[Node]
        if isinstance(part, Group):
            cells, line, items.flat = [items_of(part)], max(line, part.line), False
        elif isinstance(part, Quoted):
            cells = [part]
        else:
            cells = list(part.replace(",", " ").split())
            touching = touching and not _SPACES.match(part)
        start = start if row else line
        if touching and cells:
            cells[0] = _touching(row.pop(), cells[0])
        row += cells
        touching = isinstance(part, Group | Quoted) or not _SPACES.match(part[-1])
    return items


def _touching(left: Node, right: Node) -> Node:
    if isinstance(left, Items) and right in ("'", ".'"):
        return Call("T", [left])
    return f"{left}{right}"
