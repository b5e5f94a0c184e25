"""Finds the link's speed from the receivers' reports, and spaces the sends to match.

Loss alone cannot be the signal to slow down, since a radio link loses datagrams at any speed.
So, much as BBR does, the pacer takes the best recent delivery rate as the link's speed, and
takes the lowest recent loss to be the link's own. It probes above that speed, and backs off if
the probe caused loss. Where the reports show a queue on the way, the pace that `delay` finds takes
over. While nothing is lost or queued it stays out of the way, and the receive windows and the
socket's send buffer hold the sender back.
"""

import statistics
from collections import deque
from itertools import cycle

_FIRST_RATE = 25e6
_LOWEST_RATE = 30e3
_GAINS = (1.25, 0.75, 1.0, 1.0, 1.0, 1.0)
_CLEAN = 0.005
_OVERRUN = 0.03
_HEAVY = 0.12
"""A greater loss counts as the link's own only if it lasts when the pace falls to what arrives."""
_TEST_GAINS, _RETEST_SAMPLES = (2, 2, 1.5, 1.25, 1, 1), 36
"""The pace falls in steps, since the first samples include a round trip and so read low."""
_FLAT_SAMPLES = 3
"""At the start the pace climbs fast, loss or not, until this many samples show no growth."""
_CATCH_UP_SECONDS = 0.004


class Pacer:
    """Rates are in bytes a second. `cap` is the operator's limit, if any."""

    def __init__(self, cap: float | None = None) -> None:
        self.free_at = 0.0
        """When the next send may go."""
        self.cap = cap or float("inf")
        self.restart()

    def restart(self, speed: float = 0.0) -> None:
        """Forget the link. A `speed` that was measured under loss is the new first guess."""
        self.speed = speed or _FIRST_RATE
        """The estimate of the link's speed."""
        self.usual = speed or _FIRST_RATE / 8
        """The median delivery rate. Unlike the best, it is not inflated by bunched reports."""
        self.lossy = bool(speed)
        self.steady: float | None = None
        """The pace that keeps a queue on the way short, while there is one."""
        self._last = (0.0, 0.0)
        self.climb()
        self._gain, self._heavy, self._cut = 1.0, 0, bool(speed)
        self._gains = cycle(_GAINS)
        self._samples = deque([(speed, 2 * _CLEAN)] if speed else [], maxlen=2 * len(_GAINS))

    def climb(self) -> None:
        """Look for a higher speed, as at the start."""
        self._plateau, self._flat = 0.0, 0

    @property
    def rate(self) -> float:
        """The pace of the moment."""
        if self.steady:
            return min(max(self.steady, _LOWEST_RATE), self.cap)
        floor = _LOWEST_RATE if self.lossy else _FIRST_RATE
        return min(max(self._gain * self.speed, floor), self.cap)

    @property
    def in_doubt(self) -> bool:
        """Whether a heavy loss, which may have been an outage, cut a pace that still climbs."""
        return self._cut and self._flat < _FLAT_SAMPLES and not self.steady

    def book(self, size: int, most: int, now: float) -> int:
        """Book the sends of this size that are due, from 1 to `most`, and return their number.

        A late wake-up is made good, but idle time is not saved for a burst.
        """
        start, each = max(self.free_at, now - _CATCH_UP_SECONDS), size / self.rate
        sends = min(most, 1 + int((now - start) / each))
        self.free_at = start + sends * each
        return sends

    def on_sample(self, size: float, seconds: float, loss: float, starved: bool) -> None:
        """Take the bytes and the loss that the best receiver saw over one stretch.

        A sender that had nothing to send learns only that the link is at least that fast,
        unless a heavy loss is being tested.
        """
        # A late report makes one stretch look slow and the next too fast: hold it to their mean.
        delivered = min(size / seconds, (size + self._last[0]) / (seconds + self._last[1]))
        self._last = size, seconds
        testing = self._heavy if self._samples else loss > _HEAVY
        if starved and delivered < self.speed and not testing:
            return
        self._samples.append((delivered, loss))
        losses = [loss for _, loss in self._samples]
        self.speed = max(rate for rate, _ in self._samples) / (1 - min(*losses, 0.9))
        rates = sorted(rate for rate, _ in self._samples)
        self.usual = rates[(len(rates) - 1) // 2]
        self.lossy = max(losses) > _CLEAN
        if self._flat < _FLAT_SAMPLES:
            self._flat += 1
            if self.speed >= 1.25 * self._plateau:
                self._plateau, self._flat = self.speed, 0
        self._heavy = self._heavy + 1 if min(losses) > _HEAVY else 0
        if test_pace := self._test_pace(delivered, rates[-1]):
            self._gain, self._cut = test_pace / self.speed, True
            self.climb()
        elif self._flat < _FLAT_SAMPLES:
            self._gain = 2.0 if self.lossy else 4.0
        else:
            self._cut = False
            self._gain = next(self._gains) if self.lossy else 2.0
            if self._gain < 1 and loss < statistics.median(losses) + _OVERRUN:
                self._gain = 1.0  # The probe overran nothing, so there is nothing to drain.

    def _test_pace(self, delivered: float, best: float) -> float | None:
        """Return the pace that tests a heavy loss, or None if no test is due."""
        step = (self._heavy - 1) % _RETEST_SAMPLES
        if step >= len(_TEST_GAINS):
            return None
        if step > 2 and delivered < 0.7 * best:
            # Less arrives at the lower pace, so the link was not full, and the loss is its own.
            self._heavy += len(_TEST_GAINS) - step
            return None
        return _TEST_GAINS[step] * best
