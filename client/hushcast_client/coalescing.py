"""Decides how long datagrams may pile up, since waking costs more than reading a run."""

_SHARE_OF_WINDOW = 1 / 5
_SHORTEST, _LONGEST = 0.001, 0.08
_LONGEST_UNDER_LOSS = 0.02
"""The sender then paces by the reports' timing, which a long pause would blur."""
_SAMPLE_SECONDS = 0.005
_HALF_LIFE = 0.5


class ReadCoalescer:
    """A pause lets `pending_bytes` gather at the highest recent rate.

    The latest rate would not do: a pause that stalls the sender lowers it, and the next is longer.
    """

    def __init__(self, window_bytes: int, now: float) -> None:
        self.pending_bytes = window_bytes * _SHARE_OF_WINDOW
        self._rate = 0.0
        self._bytes, self._since = 0, now

    def note(self, size: int, now: float) -> None:
        """Count bytes that have been read."""
        self._bytes += size
        if (elapsed := now - self._since) >= _SAMPLE_SECONDS:
            self._rate = max(self._bytes / elapsed, self._rate * 0.5 ** (elapsed / _HALF_LIFE))
            self._bytes, self._since = 0, now

    def length(self, *, lossy: bool) -> float:
        """Return the seconds to pause, or 0.

        >>> coalescer = ReadCoalescer(window_bytes=5_000_000, now=0)
        >>> coalescer.note(1_000_000, now=0.01)
        >>> coalescer.note(1_000, now=0.02)
        >>> round(coalescer.length(lossy=False), 3)
        0.01
        """
        longest = _LONGEST_UNDER_LOSS if lossy else _LONGEST
        pause = min(self.pending_bytes / self._rate, longest) if self._rate else 0.0
        return pause if pause >= _SHORTEST else 0.0
