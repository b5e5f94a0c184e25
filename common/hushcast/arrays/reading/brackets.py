"""A tokenizer that cuts a program into statements, each a tree of brackets.

It serves MATLAB, Mathematica, Python and their kin, which differ here only in their comments.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from hushcast.arrays.reading.grid import Piece, too_much
from hushcast.arrays.rules import ArrayError

_PROMPT = re.compile(
    r"^(?:[ \t]*+(?:>>>?|(?:In|Out) ?\[[0-9 ]*\](?://\w+)?(?::=|:|=)|\.{3,4}:|sage:"
    r"|(?:julia|octave(?::[0-9]+)?)>|```.*)|> )",
    re.MULTILINE,
)
_CONTINUED = {">>>": r"^\.\.\.(?= |$)", "> ": r"^\+ "}
# Lists of lists with commas between them: Python or Mathematica, where % is no comment.
_NESTED = re.compile(r"[\])}] *+,\s*+(?:#.*\s*+)?[\[({]|\bnp\.|^import ", re.MULTILINE)
_MATLAB_ROW = re.compile(r"; *+(?:%.*)?\n? *+[^\s;]++[ ,][^\n;=\[]*+[;\]]")
_AFTER_VALUE = r"(?<![\w)\]}.'])"
_TOKENS = r"""
    (?P<comment> \#(?!N/A).* | /\*(?:[^*]|\*(?!/)){0,5000}+\*/ | PERCENT
        | \(\*(?=[^*]{0,200}[^\W\d]{2} STARRED)(?:[^*]|\*(?!\))){0,5000}+\*\)
        | //(?![ ]*[A-Z]\w*[ ]*(?:$|;|//)|[ ]*[0-9]+[ ]*$).* )
  | (?P<joiner> \.\.\.[ \t]*+(?:%.*|[A-Za-z][A-Za-z0-9 ]*)?\n | \\\n )
  | (?P<text> (?: [^\[\](){}'"\#%;\n/.\\]++ | \.(?!\.\.)
        | AFTER_VALUE'[*\w-]++' | "[*\w-]++" )++ )
  | (?P<string> \"\"\"[\s\S]*?\"\"\" | '''[\s\S]*?''' | "(?:[^"\\\n]|\\.){0,2000}+"
        | (?:AFTER_VALUE|(?<=[(\s=][rf]))'[^'\n]{0,2000}+' )
  | (?P<open> [\[({] ) | (?P<close> [\])}] ) | (?P<end> [;\n] ) | (?P<other> \.\.\. | . )
""".replace("AFTER_VALUE", _AFTER_VALUE)
_MATLAB_PERCENT = r"%\{[ ]*\n[\s\S]*?(?:%\}|\Z) | %.*"
_LINE_PERCENT = r"^%(?![ ]*(?://|[-+*/\[])).*"
_CLOSERS = {"[": "]", "(": ")", "{": "}"}
_DEEPEST = 40
_MOST_TOKENS = 6_000_000


class Quoted(str):
    """A string with its quotes, inside which nothing separates cells."""

    __slots__ = ()


@dataclass(slots=True, eq=False)
class Group:
    """A pair of brackets, or a whole statement, whose bracket is ""."""

    bracket: str
    line: int
    parts: "list[str | Group]" = field(default_factory=list)
    """Runs of text and inner groups. A semicolon or a line's end is a part of its own."""

    def __str__(self) -> str:
        return self.bracket + "".join(map(str, self.parts)) + _CLOSERS.get(self.bracket, "")


@dataclass
class Source:
    """A program's statements, without its prompts and comments."""

    statements: list[Group] = field(default_factory=list)
    comments: list[Piece] = field(default_factory=list)
    unclosed: Group | None = None


def tokenized(text: str, most: int) -> Source:
    """Return the statements of `text`, and stop once there are more than `most`.

    >>> source = tokenized(">> K = 2; P = [0 1; ... % top\\n 1 0]'", 9)
    >>> list(map(str, source.statements))
    [' K = 2', " P = [0 1;   1 0]'"]
    """
    source, line = Source(), 1
    stack = [Group("", line)]
    for count, token in enumerate(_tokens(text)):
        kind, word, parts = token.lastgroup, token[0], stack[-1].parts
        if count > _MOST_TOKENS:
            raise too_much()
        if kind == "text":
            parts.append(word)
            continue
        if kind == "comment":
            source.comments.append((line, word))
        elif kind == "open":
            if len(stack) > _DEEPEST:
                raise ArrayError(f"The brackets on line {line} are nested too deeply.")
            stack.append(Group(word, line))
            parts.append(stack[-1])
        elif kind == "close" and len(stack) > 1:
            stack.pop()
        elif kind == "end" and len(stack) == 1:
            if parts:
                source.statements.append(stack[0])
            stack[0] = Group("", line + (word == "\n"))
            if len(source.statements) > most:
                break
        elif kind == "joiner":
            # Alone on a line, the dots stand for rows that NumPy did not print.
            alone = next((p for p in parts[:-3:-1] if p == "\n" or str(p).strip()), "") == "\n"
            parts += [" ... ", "\n"] if alone and word[0] == "." else [" "]
        else:
            parts.append(Quoted(word) if kind == "string" else word)
        line += word.count("\n")
    if stack[0].parts:
        source.statements.append(stack[0])
    source.unclosed = stack[1] if len(stack) > 1 else None
    return source


def _tokens(text: str) -> Iterator[re.Match[str]]:
    for prompt, continued in _CONTINUED.items():
        if text.lstrip().startswith(prompt) or f"\n{prompt}" in text:
            text = re.sub(continued, "", text, flags=re.MULTILINE)
    text = _PROMPT.sub("", text)
    head = text[:100_000]
    nested = _NESTED.search(head) and not _MATLAB_ROW.search(head)
    pattern = _TOKENS.replace("PERCENT", _LINE_PERCENT if nested else _MATLAB_PERCENT)
    # Outside Mathematica, (* 1 *) is a row.
    pattern = pattern.replace("STARRED", "|" if re.search(r"\}\s*\}|\{\s*\{", head) else "")
    return re.finditer(pattern, text, re.VERBOSE | re.MULTILINE)
