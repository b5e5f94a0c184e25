"""Remembers which recent sequence numbers have come, so that none counts twice."""

_SPAN = 1 << 16


class ReplayWindow:
    """Numbers far behind the newest are taken to have come."""

    def __init__(self) -> None:
        self._base = 0
        self._seen = bytearray()

    def admit(self, first: int, count: int = 1) -> bool:
        """Record these numbers and return True, unless any of them has come before.

        >>> window = ReplayWindow()
        >>> window.admit(5, 3), window.admit(7), window.admit(4)
        (True, False, True)
        >>> window.admit(2**31), window.admit(9)
        (True, False)
        """
        low = first - self._base
        if low < 0 or self._seen.find(1, low, low + count) >= 0:
            return False
        if low > 2 * _SPAN:
            del self._seen[: low - _SPAN]
            self._base, low = first - _SPAN, _SPAN
        if low > len(self._seen):
            self._seen += bytes(low - len(self._seen))
        self._seen[low : low + count] = b"\1" * count
        return True
