"""The K and F that the text around an array states."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from hushcast.arrays.array import Array
from hushcast.arrays.reading.grid import Piece

_NUMERALS = "two three four five six seven eight nine ten eleven twelve".split()  # noqa: SIM905
_NUMBER = r"[0-9]{1,6}(?![0-9]|\.[0-9]| ?[-+*/^])"
_NOUNS = {"K": "user", "F": "(?:(?:sub-?)?packet|sub-?file)"}
_SINGLE = {
    letter: re.compile(
        rf"(?<![^\W_])(?:{letter}|^{letter.lower()}|(?i:{noun}s)) ?(?::?=|:|<-) ?({_NUMBER})"
        rf"(?! ?, ?[0-9])|\b([0-9]{{1,6}}|(?i:{'|'.join(_NUMERALS)}))(?i:-{noun}| {noun}s)\b"
    )
    for letter, noun in _NOUNS.items()
}
_TOGETHER = re.compile(r"\b(\w(?:[, ]+\w){1,5})\)? ?= ?\(?([0-9]{1,6}(?:[, ]+[0-9]{1,6}){1,5})")
_SHAPE = re.compile(r"\( ?([0-9]{1,6})[, ]+([0-9]{1,6})(?:[, ]+[0-9]{1,7}){2} ?\)(?=\W*(S?PDA|$))")
_NEAREST = 200


@dataclass(frozen=True)
class Size:
    """One statement, such as K = 4."""

    letter: str
    value: int
    line: int

    def __str__(self) -> str:
        return f"Line {self.line} gives {self.letter} = {self.value}"

    def fits(self, array: Array) -> bool:
        """Whether the array has this size."""
        return self.value == (array.users if self.letter == "K" else array.packets)


def unmet_sizes(pieces: list[Piece], array: Array) -> list[Size]:
    """Return the stated sizes of each letter of which no statement fits the array."""
    sizes = list(_stated(pieces[:_NEAREST] + pieces[_NEAREST:][-_NEAREST:]))
    met = {size.letter for size in sizes if size.fits(array)}
    return [size for size in sizes if size.letter not in met]


def _stated(pieces: Iterable[Piece]) -> Iterator[Size]:
    for line, whole in pieces:
        text = " ".join(whole[:2000].split())
        for names, values in _TOGETHER.findall(text):
            pairs = zip(re.findall(r"\w", names), re.findall("[0-9]+", values), strict=False)
            yield from (Size(name, int(value), line) for name, value in pairs if name in _NOUNS)
        for shape in _SHAPE.finditer(text):
            if shape[3] or not shape.start():
                yield from (Size("K", int(shape[1]), line), Size("F", int(shape[2]), line))
        for letter, pattern in _SINGLE.items():
            for found in pattern.finditer(_TOGETHER.sub("", text)):
                word = (found[1] or found[2]).casefold()
                if word.isdigit() or word in _NUMERALS:
                    value = int(word) if word.isdigit() else _NUMERALS.index(word) + 2
                    yield Size(letter, value, line)
