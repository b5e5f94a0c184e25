"""The sender's view of its receivers: who sets the pace, who lags, and who is given up on."""

from dataclasses import dataclass, field

from hushcast.transport.repair import Lack
from hushcast.transport.stream import FIRST_MARK, Needs

LAG_SECONDS = 1.0
"""How long one receiver may hold the others up before they go on without it."""


@dataclass
class Member:
    """One receiver."""

    user: int
    needs: Needs
    owing_since: float | None
    """Since when we have waited for it to connect or to answer."""
    window: int = 0
    connected: bool = False
    done: bool = False
    failure: str | None = None
    lagging: bool = False
    lagged: bool = False
    held_up: float = 0.0
    sequence: int = 0
    received: int = 0
    holes: int = 0
    sampled: tuple[int, int] = (0, 0)
    """`sequence` and `received` when the pacer's current stretch began."""
    polls: dict[int, int] = field(default_factory=dict)
    """The sequence number in each poll that it has yet to answer."""
    lack: Lack | None = None
    asked: int = 0
    remaining: int = 1 << 63
    gained_at: float = 0.0
    futile: int = 0
    """The repair cycles in a row that brought it nothing."""

    @property
    def pending(self) -> bool:
        """Whether the round still waits for it."""
        return not self.done and self.failure is None

    @property
    def reach(self) -> int:
        """The sequence number up to which its buffer has room. It starts small, like TCP's."""
        return self.sequence + min(self.window, 4 * FIRST_MARK + 2 * self.sequence)


class Members(dict[int, Member]):
    """The receivers of a round, by user."""

    def pacing(self) -> list[Member]:
        """Return those whom the sender waits for. Laggards get their turn when the rest finish."""
        present = [member for member in self.values() if member.connected and member.pending]
        prompt = [member for member in present if not member.lagging]
        if prompt:
            return prompt
        for member in present:
            member.lagging, member.held_up = False, 0.0
        return present

    def blame(self, pacing: list[Member], late: list[Member], seconds: float) -> None:
        """Charge time spent waiting to the late, unless most are late: then the link is slow."""
        charged = {member.user for member in late} if 2 * len(late) <= len(pacing) else set()
        for member in pacing:
            change = seconds if member.user in charged else -seconds
            member.held_up = max(0.0, member.held_up + change)
            if member.held_up > LAG_SECONDS:
                member.lagging = member.lagged = True

    def expire(self, now: float, stall: float) -> None:
        """Give up on those who have owed a word for `stall` seconds."""
        for member in self.values():
            if (
                member.pending
                and member.owing_since is not None
                and now - member.owing_since > stall
            ):
                what = "stopped answering" if member.connected else "was disconnected"
                member.failure = f"{what} for {stall:g} s"
