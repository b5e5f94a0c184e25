"""Flow: whom the sender waits for, who is left behind, and when their turn comes.

A receiver is judged only against the others, so what all of them suffer is blamed on none.
"""

from collections.abc import Callable, Container

from hushcast.transport.members import Member

LAG_SECONDS = 1.0
"""How long some receivers may hold the others up before those go on without them."""
_SHORTFALL = 512
_REVIEW_SECONDS = 2.0


class Members(dict[int, Member]):
    """The receivers of a round, by user."""

    _review = (0, 0.0)
    _passed_over: Container[int] = ()

    def pacing(self) -> list[Member]:
        """Return those whom the sender waits for."""
        return [m for m in self.values() if m.connected and m.pending and not m.lagging]

    def laggards(self) -> list[Member]:
        """Return those who wait for their turn."""
        return [m for m in self.values() if m.lagging and m.connected and m.pending]

    def charge_wait(self, pacing: list[Member], late: list[Member], seconds: float) -> bool:
        """Charge a wait to the late, unless all are. Return whether anyone was left behind."""
        charged = {member.user for member in late} if len(late) < len(pacing) else ()
        # Among many, someone is always last, and to repair it costs everyone's link.
        behind, patience = [], LAG_SECONDS * max(1, len(self) / 50)
        for member in pacing:
            change = seconds if member.user in charged else -seconds
            member.held_up = max(0.0, member.held_up + change)
            if member.held_up > patience or member.arrivals.shortfall > _SHORTFALL:
                behind.append(member)
        if not 0 < len(behind) < len(pacing):
            return False
        for member in behind:
            member.lagging = member.lagged = True
        return True

    def review(self, pacing: list[Member], sequence: int, now: float, *, excused: bool) -> None:
        """End the turn of those who go slower than a laggard would: their speed was a pretence."""
        began_sequence, began = self._review
        if not excused and now - began < _REVIEW_SECONDS:
            return
        self._review = sequence, now
        waiting = max((member.speed for member in self.laggards()), default=0.0)
        if not excused and 2 * (sequence - began_sequence) < waiting * (now - began):
            for member in pacing:
                # Not to nothing, since an outage looks the same and deserves another turn.
                member.speed /= 8
                member.lagging = member.lagged = True
            self._passed_over = {member.user for member in pacing}

    def promote(self, sequence: int, now: float) -> list[Member]:
        """Give the laggards their turn, and return them."""
        laggards = self.laggards()
        chosen = [m for m in laggards if m.user not in self._passed_over] or laggards
        self._review, self._passed_over = (sequence, now), ()
        for member in chosen:
            member.lagging, member.held_up, member.futile = False, 0.0, 0
            member.sequence = sequence
        return chosen

    def expire(self, now: float, stall: float, retrying: Callable[[int], bool]) -> None:
        """Give up on those who have owed a word for `stall` seconds."""
        busy = bool(self.pacing())
        for member in self.values():
            if not member.pending or member.owing_since is None:
                member.retried = False
            elif member.lagging and busy:
                # The others' pace floods its link, which may drown its connection too.
                member.owing_since = now
            elif now - member.owing_since > stall:
                # TCP doubles its pauses, so it may take as long again to find a link mended.
                member.retried = member.retried or retrying(member.user)
                if not member.retried or now - member.owing_since > 2 * stall + 1:
                    what = "stopped answering" if member.connected else "was disconnected"
                    member.failure = f"{what} for {stall:g} s"
