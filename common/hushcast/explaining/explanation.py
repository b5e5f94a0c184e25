"""A whole round laid out: who caches what, what is sent, and how each user decodes."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import chain, groupby
from typing import Any, NamedTuple

from hushcast.coding.section import Holdings
from hushcast.display import html_block, shown_indices
from hushcast.errors import InputError
from hushcast.explaining.equations import RoundPart, Sum
from hushcast.explaining.names import Other, Symbol, in_latex
from hushcast.recipe import Precoding
from hushcast.text import printable

MAX_EXPLAINED = 100_000
"""The users shown × N × F."""

_LINES_SHOWN = 60
_LONGEST_SHOWN = 400
_MEANINGS = {
    "X": "a signal",
    "T": "a signal's one-time pad",
    "V": "a user's key that belongs to no signal",
    "Z": "a user's key for a signal",
    "Y": "a packet on a user's own channel",
}
_KINDS = {
    Precoding.MDS: "MDS-coded packet",
    Precoding.SECRET_SHARES: "secret share",
    Precoding.ENCRYPTION: "encrypted packet",
}
_LAST_STEPS: dict[Precoding | None, str] = {
    Precoding.MDS: "The MDS code gives {} from these.",
    Precoding.SECRET_SHARES: "These shares together give {}.",
    Precoding.ENCRYPTION: "The file's key, sent to this user alone, decrypts {}.",
}
_SEVERAL_SETS = "The MDS code decodes each set, and the XOR of the results is {}."
_IN_LATEX = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    **{char: f"\\char{ord(char)}{{}}" for char in "\\^~"},
    **{char: f"${char}$" for char in "<>|"},
}


class _Line(NamedTuple):
    """Words and then packets' names, or, with no words, an equation and a remark."""

    words: str
    formula: str = ""
    remark: str = ""

    def text(self) -> str:
        if self.words:
            return printable(f"  {self.words} {self.formula}".rstrip())
        return f"    {self.formula}   {self.remark}".rstrip()


@dataclass(frozen=True)
class Explanation:
    """A round in symbols. `print` gives all of it, and a notebook shows a long one cut short."""

    _blocks: tuple[tuple[str, tuple[_Line, ...]], ...]

    def __str__(self) -> str:
        return "\n\n".join(
            "\n".join([printable(heading), *(line.text() for line in lines)])
            for heading, lines in self._blocks
        )

    def __repr__(self) -> str:
        return "\n\n".join(f"{heading}\n{body}" for heading, body in self._shortened())

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return html_block(
            "".join(
                f"<b>{escape(heading)}</b>"
                f'<pre style="white-space:pre-wrap;margin:.3em 0 .8em">{escape(body)}</pre>'
                for heading, body in self._shortened()
            )
        )

    def latex(self) -> str:
        """Return the round as paragraphs of LaTeX. It needs the package amsmath."""
        text = []
        for heading, lines in self._blocks:
            text.append(f"\\paragraph{{{_words_in_latex(heading)}}}")
            for is_prose, run in groupby(lines, lambda line: bool(line.words)):
                if is_prose:
                    text += map(_sentence_in_latex, run)
                else:
                    rows = " \\\\\n".join(map(_equation_in_latex, run))
                    text.append(f"\\begin{{align*}}\n{rows}\n\\end{{align*}}")
            text.append("")
        return "\n".join(text)

    def _shortened(self) -> Iterator[tuple[str, str]]:
        for heading, lines in self._blocks:
            shown = shown_indices(len(lines), _LINES_SHOWN)
            texts = (
                "  … (print shows every line)" if i is None else lines[i].text() for i in shown
            )
            cut = (text[:_LONGEST_SHOWN] + "…" * (len(text) > _LONGEST_SHOWN) for text in texts)
            yield printable(heading), "\n".join(cut)


def check_size(users: int, files: int, packets: int) -> None:
    """Refuse to write out a round that nobody could read."""
    if users * files * packets > MAX_EXPLAINED:
        raise InputError(
            f"Explaining {users:,} user{'s' * (users > 1)} with {files:,} files of {packets:,} "
            f"packets passes the limit of {MAX_EXPLAINED:,} for their product. Use smaller sizes, "
            "or explain one user (--user)."
        )


def explanation(
    title: str,
    parts: Sequence[RoundPart],
    names: Sequence[str],
    users: Sequence[int],
    held: Callable[[int, int], list[Holdings]],
) -> Explanation:
    """Return a round in symbols.

    Args:
        title: The scheme and its sizes.
        parts: The round, for each part of its design.
        names: The files' own names.
        users: The users to show.
        held: Gives what a user, with its demand, holds of each part.
    """
    check_size(len(users), len(names), sum(part.placed.table.count for part in parts))
    demands = parts[0].demands
    asking = [(user, demand) for user in users if (demand := demands[user]) is not None]
    blocks = {
        "Placement": [line for user in users for line in _placement(parts, user)],
        "Delivery": list(_delivery(parts, users, asking)),
        "Decoding": [
            line
            for user, demand in asking
            for line in _decoding(parts, user, demand, held(user, demand))
        ],
    }
    legend = _legend(parts, names, chain.from_iterable(blocks.values()))
    return Explanation(((title, tuple(legend)), *((k, tuple(v)) for k, v in blocks.items() if v)))


def _legend(
    parts: Sequence[RoundPart], names: Sequence[str], lines: Iterable[_Line]
) -> Iterator[_Line]:
    files = parts[0].placed.files
    if renamed := [f"{a} is {b}" for a, b in zip(files, names, strict=True) if a != b.upper()]:
        yield _Line(f"The files: {', '.join(renamed)}.")
    for part in parts:
        placed, count = part.placed, part.placed.table.count
        scope = f"In part {placed.part + 1}, file" if len(parts) > 1 else "File"
        precoding = part.scheme.precoding
        kind = _KINDS[precoding] if precoding and _is_coded(part) else "packet"
        ends = placed.names({Symbol(0, 0), Symbol(0, count - 1)})
        words = f"{scope} {files[0]} has {count:,} {kind}{'s' * (count > 1)}:"
        yield _Line(words, (", ..., " if count > 2 else ", ").join(ends))
    used = set(re.findall("[XTVZY]", "".join(line.formula for line in lines)))
    if meanings := [f"{letter} is {what}" for letter, what in _MEANINGS.items() if letter in used]:
        sentence = f"{'; '.join(meanings)}."
        stream = any(part.section.stream_pads for part in parts)
        yield _Line(sentence.replace("one-time pad", "stream pad") if stream else sentence)


def _placement(parts: Sequence[RoundPart], user: int) -> Iterator[_Line]:
    cached = [name for p in parts for name in p.placed.names(chain(*p.placed.cache(user)))]
    column = parts[0].placed.column(user)
    who = f"User {user}" + f", in secret column {column}," * parts[0].scheme.hides_columns
    yield _Line(f"{who} caches{' nothing.' * (not cached)}", ", ".join(cached))
    keys = [
        (part, {k: v for k, v in part.user_keys(user).items() if v} | part.extra_keys(user))
        for part in parts
    ]
    if names := [name for part, own in keys for name in part.placed.names(own)]:
        yield _Line(f"User {user} has the key{'s' * (len(names) > 1)}", ", ".join(names))
    for part, own in keys:
        yield from (_equation(part, {k}, v) for k, v in own.items() if k.owner != Other.T)


def _delivery(
    parts: Sequence[RoundPart], users: Sequence[int], asking: list[tuple[int, int]]
) -> Iterator[_Line]:
    files, demands = parts[0].placed.files, parts[0].demands
    wanted = ["nothing" if demand is None else files[demand] for demand in demands]
    yield _Line(f"In order, the users ask for {_listed(wanted)}.")
    for part in parts:
        for signal, audience in enumerate(part.audience):
            if len(users) == len(demands) or not set(users).isdisjoint(audience):
                remark = f"for user{'s' * (len(audience) > 1)} {_listed(audience)}"
                remark = remark if audience else "for no real user"
                yield _equation(part, {Symbol(Other.X, signal)}, part.signal(signal), remark)
    for user, demand in asking:
        sent = [_equation(p, {k}, v) for p in parts for k, v in p.direct(user, demand).items()]
        yield from [_Line(f"User {user} alone is sent:"), *sent] if sent else []


def _decoding(
    parts: Sequence[RoundPart], user: int, demand: int, held: list[Holdings]
) -> Iterator[_Line]:
    file = parts[0].placed.files[demand]
    cached, worked = [], []
    for part, own in zip(parts, held, strict=True):
        sets = part.decoding(user, demand, own)
        for number, equations in enumerate(sets, 1):
            if len(sets) > 1:
                worked.append(_Line(f"Set {number} of coded packets:"))
            for result, used in equations:
                if result == used and len(sets) == 1:
                    cached.append(part.placed.formula(used))
                else:
                    worked.append(_equation(part, result, used))
        if len(sets) > 1 or _is_coded(part):
            step = _LAST_STEPS[part.scheme.precoding] if len(sets) == 1 else _SEVERAL_SETS
            whole = f"part {part.placed.part + 1} of {file}" if len(parts) > 1 else file
            worked.append(_Line(step.format(whole)))
    wants = f"User {user} wants {file}"
    yield _Line(f"{wants}, and has cached" if cached else f"{wants}.", ", ".join(cached))
    yield from worked


def _is_coded(part: RoundPart) -> bool:
    """Whether the packets are other than the file's own."""
    scheme = part.scheme
    return scheme.precoding is Precoding.ENCRYPTION or (
        part.placed.table.count != scheme.dimensions.packets
    )


def _equation(part: RoundPart, left: Iterable[Symbol], right: Sum, remark: str = "") -> _Line:
    formula = part.placed.formula
    return _Line("", f"{formula(frozenset(left))} = {formula(right)}", remark)


def _listed(things: Sequence[object]) -> str:
    return " and ".join(filter(None, [", ".join(map(str, things[:-1])), *map(str, things[-1:])]))


def _words_in_latex(words: str) -> str:
    return "".join(_IN_LATEX.get(char, char) for char in printable(words))


def _sentence_in_latex(line: _Line) -> str:
    # One formula for each name, so that a long list can break across lines.
    names = [r"\dots" if n == "..." else f"${in_latex(n)}$" for n in line.formula.split(", ")]
    return _words_in_latex(line.words) + f" {', '.join(names)}." * bool(line.formula)


def _equation_in_latex(line: _Line) -> str:
    remark = f" && \\text{{{line.remark}}}" * bool(line.remark)
    return f"  {in_latex(line.formula).replace(' = ', ' &= ')}{remark}"
