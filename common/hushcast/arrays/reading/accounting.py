"""Deciding whether text outside the array could be part of it, or says how to read it."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import groupby

from hushcast.arrays.reading.choices import flag
from hushcast.arrays.reading.entries import ASTERISKS, Mark, entry, shown
from hushcast.arrays.reading.grid import Piece
from hushcast.arrays.rules import ArrayError

# A date, a fraction or a size is one token, and so is a set.
_TOKEN = re.compile(
    r"[0-9]++(?:(?:[/:*×x]|-(?!1\b)|\.(?!0*\b))[0-9]++)++|[({][0-9][0-9, ]{0,80}+[)}]"
    rf"|-?[0-9]++(?:\.0*)?(?!\w)|\\?\w++|\*\*+|[{ASTERISKS}=]|(?<!\S)[-–.×·•](?!\S)"
)
_PUNCTUATION = re.compile(r"[\[\](){},;|]")
_COMMAND = re.compile(r"\\(?!ast|star)[A-Za-z]+|\b\w+(?=\()")
_WRAPPED = re.compile(r"\s*[(\[{]([^()\[\]{}]*)[)\]}][\s,;]*")
_ARTICLE = r"(?:an? |the |one |each )?(?:(?-i:[KF]) |[0-9]+ )?"
_STANDS_FOR = (
    r"(?: [a-z]\b)? ?(?:are|is|=|:|->|for|per|represents?|denotes?|index(?:es)?"
    rf"|(?:corresponds?|belongs?) to|stands? for|(?:are|is) indexed by) ?{_ARTICLE}"
)
_LIES_IN = rf" (?:as|in|are|is|on|by|along|per|index|label|corresponds? to) {_ARTICLE}"
_USERS_AS_ROWS = re.compile(
    rf"\b(?:row|line)s?{_STANDS_FOR}(?:user|cache|client|receiver)"
    rf"|\bcol(?:umn)?s?{_STANDS_FOR}(?:(?:sub-?)?packet|sub-?file)"
    rf"|\busers?{_LIES_IN}(?:row|line)s?\b|\busers? (?:\w+ )?down\b"
    rf"|(?:packet|sub-?file)s?{_LIES_IN}columns?\b|\bindex ?[=:]\W*f?\W?(?:user|u[_ ]?[0-9{{])"
    r"|transpos|\busers ?[x×] ?(?:sub)?packets|\bK ?[x×] ?F\b"
    r"|^\W*(?-i:T|\u22a4|\u1d40)\W*$|^[|\s]*>[\s.,]*$"
    r"|\w(?:'|\^\W?(?:T|top)\W?|\.T|\u22a4|\u1d40) ?=|^(?-i:[A-Z] ?T) ?=",
    re.IGNORECASE,
)


def bare_entries(text: str) -> int:
    """Count the entries of a text that holds only entries and punctuation; else return 0.

    >>> bare_entries("2;"), bare_entries("[* 1 2]"), bare_entries("user 1")
    (1, 3, 0)
    """
    tokens = _TOKEN.findall(_PUNCTUATION.sub(" ", text))
    return 0 if any(entry(token) is Mark.WORD or token == "=" for token in tokens) else len(tokens)


def could_be_entry(text: str) -> bool:
    """Whether a word is more like a damaged entry than like a label or a remark.

    >>> [could_be_entry(text) for text in ("2;", "P=[*", "1a", r"\\foo{3}", "W_1", "2nd try")]
    [True, True, True, True, False, False]
    """
    text = _COMMAND.sub(" ", text[:200])
    if re.search(r"\\(?:ast|star)|\b(?:None|NaN|null)\b|=\s*[\[{]", text):
        return True
    return not re.search(r"[^\W\d_]{2}", text) and bool(
        re.search(rf"^\W*[0-9]|[{ASTERISKS}]", text)
    )


def stray_row(line: int, text: str) -> ArrayError:
    """Return the error for text that could be a row."""
    return ArrayError(
        f"{f'Line {line}' if line else 'A row'}, '{shown(text.strip())}', could be part of the "
        "array, but is not written like its rows. Write it like them or delete it, or leave it "
        f"out with {flag('as_written')}."
    )


def no_entry(text: str) -> str:
    """Return the end of a sentence on why a cell is no entry."""
    holds = f"holds '{shown(text)}'"
    if re.fullmatch(rf"[{ASTERISKS}0-9]{{2,}}", text) and not text.isdigit():
        return f"{holds}, which is several entries run together. Put a separator between them."
    if indices := re.fullmatch(r"[0-9]{1,9}(?:\.[0-9]{1,9}){1,5}", text):
        return (
            f"{holds}, but a signal's number is whole. If that is a name, write every signal as a "
            f"vector, such as ({indices[0].replace('.', ',')})."
        )
    if re.fullmatch(r"[-+]?[0-9]*[.,]?[0-9]+(?:e[-+]?[0-9]+)?", text):
        return f"{holds}, but a signal's number is whole, not negative, and of at most 9 digits."
    if re.fullmatch(r"[\w\\'^]+", text):
        return (
            f"{holds}, unlike the other entries. Correct it. If it names a signal, give "
            f"{flag('any_names')}; if it is the star, give it to --star."
        )
    return f"{holds}. An entry is one star (*), whole number or name, such as b or {{0,1}}."


def could_be_row(
    text: str, width: int, spellings: Collection[str] = (), parameters: Sequence[int] = ()
) -> bool:
    """Whether `text` has as many entries in a run as a row has, or a star beside a number.

    `spellings` are the array's cells that are no numbers, and `parameters` is its (K, F, Z, S).
    """
    if re.findall(r"[^\s(),\[\]{}]+", text) == list(map(str, parameters[1::-1])):
        return False  # its printed shape
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[1]
        numbers = re.findall("[0-9]+", text)
        if numbers == list(map(str, parameters)) or len(numbers) > width:
            return False

    def is_entry(token: str) -> bool:
        return token in spellings or token in ASTERISKS or isinstance(entry(token), int)

    for entries, tokens in groupby(_TOKEN.findall(text), is_entry):
        run = list(tokens)
        if entries and len(run) > 1:
            starred = len({token in ASTERISKS for token in run}) > 1
            if len(run) >= width or (starred and len(run) >= width - 1):
                return True
    return False


def says_transposed(pieces: Iterable[Piece]) -> str:
    """Return a sentence on the first piece that hints at a row for each user, or nothing."""
    for line, text in pieces:
        if hint := _USERS_AS_ROWS.search(text[:2000]):
            start = text.rfind(" ", 0, hint.start() + 1) + 1
            return f"'{shown(text[start:].strip())}', by line {line}, suggests a row for each user."
    return ""


def left_out_note(pieces: Sequence[Piece], what: str) -> list[str]:
    """Return the note that tells of these pieces, if there are any."""
    if not pieces:
        return []
    count = len({line for line, _ in pieces})
    start = shown(" ".join(pieces[0][1][:200].split()))
    return [f"Left out {count} line{'s' * (count > 1)} of {what}, starting '{start}'."]
