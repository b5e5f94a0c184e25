"""Rate: turns the receivers' reports into samples for the pacer.

The pace follows the best receiver, so that neither a slow link nor a false report can lower it.
"""

from hushcast.transport.members import Arrivals, Member
from hushcast.transport.pacer import Pacer

_DATAGRAMS, _SECONDS = 64, 0.02
"""The least of both in a stretch."""
_FEW_DATAGRAMS, _LONG_SECONDS = 16, 0.25
"""The same while the pace is in doubt. At a low pace, the usual stretch would take seconds."""


class Sampler:
    """Cuts the round into stretches, and measures each. `size` is a datagram's."""

    def __init__(self, pacer: Pacer, size: int, now: float) -> None:
        self.starved = False
        """Whether the sender has had nothing to send in this stretch."""
        self._pacer, self._size = pacer, size
        self._stretch = (0, now)

    def restart(self, pacing: list[Member], sequence: int, now: float) -> None:
        """Begin again for other receivers, from the speed that they were seen to take."""
        self._pacer.restart(max(member.speed for member in pacing) * self._size)
        self._stretch = (sequence, now)
        for member in pacing:
            member.sampled, member.arrivals = (sequence, member.received, now), Arrivals()

    def overdue(self, sequence: int, now: float) -> bool:
        """Return whether a stretch that had reached `sequence` could end early."""
        began_sequence, began = self._stretch
        long = now - began >= _LONG_SECONDS and sequence - began_sequence >= _FEW_DATAGRAMS
        return long and self._pacer.in_doubt

    def _follow_queue(self, pacing: list[Member]) -> None:
        """Give the pacer the highest pace that suits anyone's queue, if everyone has one."""
        frequent = [member for member in pacing if not member.sparse]
        paces = [member.path.pace for member in (frequent if len(frequent) > 3 else pacing)]
        queued = paces and None not in paces
        self._pacer.steady = max(filter(None, paces)) * self._size if queued else None

    def sample(self, pacing: list[Member], now: float) -> None:
        """End the stretch, if it is long enough."""
        self._follow_queue(pacing)
        began_sequence, began = self._stretch
        if now - began < _SECONDS:
            return
        sequence = max((member.sequence for member in pacing), default=0)
        if sequence - began_sequence < _DATAGRAMS and not self.overdue(sequence, now):
            return
        reports = []
        for member in pacing:
            was_sequence, was_received, then = member.sampled
            if (sent := member.sequence - was_sequence) > 0:
                got = min(max(member.received - was_received, 0), sent)
                reports.append((member, sent, got, max(now - then, 1e-3)))
                member.sampled = (member.sequence, member.received, now)
        # An outage says nothing of the link's speed, nor of any one receiver.
        if arrived := max((got / sent for _, sent, got, _ in reports), default=0.0):
            for member, sent, got, seconds in reports:
                member.arrivals.add(sent, got, seconds)
                member.speed = member.arrivals.got / member.arrivals.seconds
            bar = min(arrived, max(member.arrivals.share for member in pacing)) / 2
            for member, sent, got, _ in reports:
                member.arrivals.shortfall = max(0.0, member.arrivals.shortfall + bar * sent - got)
            # The best receiver may be one whose report is still on its way.
            arrived = max(member.arrivals.latest for member in pacing)
            delivered = arrived * (sequence - began_sequence) * self._size
            self._pacer.on_sample(delivered, now - began, 1 - arrived, self.starved)
        self._stretch, self.starved = (sequence, now), False
