"""A round's multicast, signal by signal."""

from collections.abc import Sequence
from typing import NamedTuple

from hushcast.display import Display, Records
from hushcast.explaining.equations import RoundPart
from hushcast.explaining.names import XOR, Other, Symbol
from hushcast.loading import blaming_user_code


class Signal(NamedTuple):
    """One signal. As a string it is its XOR, such as `T0 ⊕ A4 ⊕ B3 ⊕ C0 ⊕ D0`."""

    name: str
    """X and its number. `Round.packet` gives its bytes."""
    users: tuple[int, ...]
    """The users that it is for."""
    terms: tuple[str, ...]
    """The names of the packets that it is the XOR of: its pad, if any, and then the files'."""

    def __str__(self) -> str:
        return XOR.join(self.terms) or "0"


class Signals(Records[Signal]):
    """A round's signals, in the order sent. Each is worked out when it is asked for.

    Args:
        parts: The round, for each part of its design.
    """

    _FIELDS = Signal._fields

    def __init__(self, parts: Sequence[RoundPart]) -> None:
        self._parts = parts

    def __len__(self) -> int:
        return sum(part.section.signal_count for part in self._parts)

    def __repr__(self) -> str:
        return str(self)

    @blaming_user_code()
    def _record(self, index: int) -> Signal:
        for part in self._parts:
            if index < part.section.signal_count:
                break
            index -= part.section.signal_count
        [name] = part.placed.names([Symbol(Other.X, index)])
        terms = part.placed.names(part.signal(index))
        return Signal(name, tuple(part.audience[index]), tuple(terms))

    def _title(self) -> str:
        return f"{len(self):,} signal{'s' * (len(self) != 1)}"

    def _display(self) -> Display:
        def row(index: int) -> tuple[object, ...]:
            signal = self._record(index)
            return signal.name, signal.users, str(signal)

        return Display(self._title(), ("signal", "for users", "sent"), len(self), row)
