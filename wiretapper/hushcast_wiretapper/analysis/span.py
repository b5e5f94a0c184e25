"""Linear algebra over GF(2), with Python's integers as bit vectors."""

from typing import Generic, TypeVar

_Origin = TypeVar("_Origin")


class Span(Generic[_Origin]):
    """All the XORs of the vectors added so far.

    >>> span = Span()
    >>> span.add(0b110, "a"), span.add(0b011, "b"), span.add(0b101, "c")
    (True, True, False)
    >>> sorted(span.explain(0b101)), span.explain(0b001)
    (['a', 'b'], None)
    """

    def __init__(self) -> None:
        self._basis: dict[int, tuple[int, int]] = {}
        self._origins: list[_Origin] = []

    @property
    def rank(self) -> int:
        return len(self._basis)

    def add(self, vector: int, origin: _Origin) -> bool:
        """Add a vector, and return whether it was new to the span."""
        rest, used = self._reduce(vector)
        if rest:
            self._basis[rest.bit_length()] = rest, used | 1 << len(self._origins)
            self._origins.append(origin)
        return bool(rest)

    def explain(self, vector: int) -> list[_Origin] | None:
        """Return the origins of vectors whose XOR is `vector`, or None if there are none."""
        rest, used = self._reduce(vector)
        return None if rest else [own for at, own in enumerate(self._origins) if used >> at & 1]

    def _reduce(self, vector: int) -> tuple[int, int]:
        used, find = 0, self._basis.get
        while found := find(vector.bit_length()):
            vector ^= found[0]
            used ^= found[1]
        return vector, used
