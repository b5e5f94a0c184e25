"""The sender's view of one receiver, and when it is given up on."""

from dataclasses import dataclass, field

from hushcast.transport.delay import Path
from hushcast.transport.repair import MissingChunks
from hushcast.transport.stream import FIRST_MARK, Needs

SLOWEST_RATE = 8e3
"""The bytes a second that a receiver must gain while the round waits for it."""
_FRESH_STARTS = 3
"""How many times over the same bytes count as a gain, since a killed client starts again."""


@dataclass
class Allowance:
    """The time for which a receiver may keep the round open. Gains refill it, up to `most`."""

    most: float
    rate: float
    countable: int
    """The bytes that may yet count as gains."""
    used: float = 0.0

    @classmethod
    def of(cls, size: int, stall: float, cap: float | None) -> "Allowance":
        """Return the allowance of one who needs `size` bytes, under the operator's limits."""
        rate = min(SLOWEST_RATE, cap / 20) if cap else SLOWEST_RATE
        return cls(2 * stall + 10, rate, _FRESH_STARTS * size)

    def refill(self, size: int) -> None:
        self.used = max(0.0, self.used - size / self.rate)


@dataclass
class Arrivals:
    """Running totals of a receiver's reports, in which the older fade."""

    sent: float = 0.0
    got: float = 0.0
    seconds: float = 0.0
    latest: float = 0.0
    """The share that arrived in its last stretch alone."""
    shortfall: float = 0.0
    """The datagrams by which it has fallen below half of the best receiver's share."""

    @property
    def share(self) -> float:
        return self.got / self.sent if self.sent else 0.0

    def add(self, sent: int, got: int, seconds: float) -> None:
        self.latest = got / sent
        keep = 0.5 ** (sent / 4096)
        self.sent, self.got = keep * self.sent + sent, keep * self.got + got
        self.seconds = keep * self.seconds + seconds


@dataclass
class Member:
    """One receiver, over one connection."""

    user: int
    needs: Needs
    allowance: Allowance
    owing_since: float | None
    """Since when we have waited for it to connect or to answer."""
    retried: bool = False
    """Whether TCP was still trying to reach it when its time to answer ran out."""
    window: int = 0
    sparse: bool = False
    """Whether it leaves out the early reports."""
    path: Path = field(default_factory=Path)
    connected: bool = False
    done: bool = False
    failure: str | None = None
    lagging: bool = False
    lagged: bool = False
    held_up: float = 0.0
    sequence: int = 0
    received: int = 0
    holes: int = 0
    sampled: tuple[int, int, float] = (0, 0, 0.0)
    """`sequence`, `received` and the time when it was last sampled."""
    arrivals: Arrivals = field(default_factory=Arrivals)
    speed: float = 0.0
    """The datagrams a second that it was seen to take."""
    polls: dict[int, int] = field(default_factory=dict)
    """The sequence number in each poll that it has yet to answer."""
    answered: tuple[int, int] = (0, 0)
    """`sequence` and `received` at its last answer."""
    deaf: bool = False
    """Whether nothing came between its last two answers."""
    lack: MissingChunks | None = None
    granted: int = 0
    """The chunks planned for it in the current repair cycle."""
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
        # What is still on its way takes no room.
        window = self.window + int(self.speed * self.path.round_trip)
        opening = window if self.sparse else 4 * FIRST_MARK + 2 * self.sequence
        return self.sequence + min(window, opening)

    def gain(self, size: int) -> None:
        """Count bytes that it has gained, and give up on it if its allowance is still overdrawn."""
        allowance = self.allowance
        size = min(size, allowance.countable)
        allowance.countable -= size
        allowance.refill(size)
        if self.pending and allowance.used > allowance.most:
            self.failure = f"kept the round open while gaining under {allowance.rate:g} bytes/s"
