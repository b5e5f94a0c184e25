"""The body of a LaTeX table, cut into cells and stripped of its rules, colours and fonts."""

import re
import unicodedata
from collections.abc import Iterator

from hushcast.arrays.reading.grid import WIDEST, Line, too_much

ARGUMENT = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]{0,80}\}){0,80}+\}){0,9000}+\}"
# A * straight after \\ is read as the next row's star, which is what its author meant.
ROW_END = re.compile(r"\\\\(?:\[[-0-9. ]{0,8}\\?[a-z]{2,14}\])?|\\cr\b|\\tabularnewline\b")
_DEFINITION = re.compile(
    rf"\\(?:(?:re)?newcommand\*?|def)\s*\{{?(\\[a-zA-Z]+)\}}?\s*(\[1\]|#1)?\s*({ARGUMENT})"
)
_RULES = re.compile(
    r"\\(?:hline|hdashline|toprule|midrule|bottomrule|addlinespace|end(?:first)?head|end\{block\})"
    r"(?:\[[0-9.]+[a-z]{2}\])?"
    r"|\\(?:cline|cdashline|hhline|cmidrule(?:\([lr]+\))?|noalign|begin\{block\}|Xhline|label)"
    + ARGUMENT
)
_STACKED = re.compile(rf"\\(?:makecell|shortstack|substack|thead)(?:\[\w+\])?({ARGUMENT})")
_CORNER = re.compile(rf"\\(?:diagbox|backslashbox)(?:\[[^\]]{{0,80}}\])?({ARGUMENT})({ARGUMENT})")
_SPAN = re.compile(rf"\\multicolumn\{{([0-9]{{1,3}})\}}{ARGUMENT}")
_DRESS = re.compile(
    r"\\(?:textcolor|color|cellcolor|rowcolor|colorbox|[hv]?phantom|hspace\*?)"
    rf"(?:\[\w{{1,9}}\])?{ARGUMENT}|\\(?:multirow|rule){ARGUMENT}(?:{ARGUMENT}|\*)"
    r"|\\(?:math[a-z]{2,4}|text(?:bf|it|rm|tt|sf|circled)?|boldsymbol|bm|bf|it|rm|emph|boxed"
    r"|[fm]box|[cC]ircled|underline|left|right|q?quad|small|scriptsize|footnotesize|bfseries"
    r"|displaystyle|ensuremath)(?![a-zA-Z])"
    r"|\\[,;:! ()]|[~$]"
)
_GROUPING = re.compile(r"(?<!\\)[{}]")
_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in map(chr, range(0x3B1, 0x3CA))
}
_LETTER = re.compile(rf"\\({'|'.join(_GREEK)})(?![a-zA-Z])")
_LONGEST_EXPANDED = 1 << 20


def expanded(text: str) -> str:
    r"""Return `text` with its short macros written out, once.

    >>> expanded(r"\newcommand{\s}{\ast}\def\r#1{(#1)} \s & \r{2}")
    ' {\\ast} & {(2)}'
    """
    if len(text) > _LONGEST_EXPANDED:
        return text
    macros: dict[str, tuple[bool, str]] = {
        name: (bool(takes), body) for name, takes, body in _DEFINITION.findall(text)
    }

    def written_out(use: re.Match[str]) -> str:
        takes, body = macros.get(use[1], (False, ""))
        if not 0 < len(body) < 100 or "\n" in body or body.count("#") > 1:
            return use[0]
        return body.replace("#1", (use[2] or "")[1:-1]) if takes else body + (use[2] or "")

    text = _DEFINITION.sub(lambda found: "\n" * found[0].count("\n"), text)
    return re.sub(r"\\\\|(\\[a-zA-Z]+)(\{[^{}]*+\})?", written_out, text) if macros else text


def rows_of(body: str, line: int) -> Iterator[Line]:
    """Yield the rows of a table's body, which starts on `line`."""
    body = _STACKED.sub(lambda cell: cell[1].replace("\\\\", " "), body)
    body = _LETTER.sub(lambda name: _GREEK[name[1]], _CORNER.sub(r"\1/\2", body))
    for piece in ROW_END.split(body):
        row = _RULES.sub("", piece)
        if row.strip():
            if row.count("&") + sum(map(int, _SPAN.findall(row))) > WIDEST:
                raise too_much()
            row = _SPAN.sub(lambda span: "&" * (int(span[1]) - 1), row)
            plain = _GROUPING.sub("", _DRESS.sub("", row)).replace("\\{", "{").replace("\\}", "}")
            cells = list(map(str.strip, plain.replace("\\&", "and").split("&")))
            yield line + row.count("\n", 0, len(row) - len(row.lstrip())), cells
        line += piece.count("\n")
