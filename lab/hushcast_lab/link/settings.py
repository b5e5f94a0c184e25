"""An emulated link, and the text that describes one."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from hushcast.errors import InputError
from hushcast.host.multicast import Group
from hushcast.text import printable
from hushcast.transport.impairment import Impairment
from hushcast_lab.cli.options import parse_rate

QUEUE_SECONDS = 0.05
MAX_DELAY_SECONDS = 1.0
"""A longer one would use up the time that the server allows for a handshake."""
_LOWEST_RATE = 1e4
_PER_SECOND = {"s": 1, "ms": 1000, "us": 10**6, "\N{MICRO SIGN}s": 10**6}


@dataclass(frozen=True)
class Link:
    """A link that all users share, and after it a link of its own for any user.

    Each has the same speed in both directions. Loss is the users' `Impairment`. `Link()` is false,
    and stands for no emulation.

    Attributes:
        rate: The shared link's bits a second, headers included, or None for no limit.
        delay: Seconds each way.
        jitter: The most seconds that chance adds to the delay. Nothing is reordered.
        user_rates: Pairs of a user and the bits a second of its own link.
        queue: How many seconds of traffic may wait for each link.
    """

    rate: float | None = None
    delay: float = 0.0
    jitter: float = 0.0
    user_rates: tuple[tuple[int, float], ...] = ()
    queue: float = QUEUE_SECONDS

    def __post_init__(self) -> None:
        for rate in (self.rate, *(rate for _, rate in self.user_rates)):
            if rate is not None and not rate >= _LOWEST_RATE:
                raise InputError(f"A link carries 10,000 bits a second or more, not {rate:g}.")
        for name in ("delay", "jitter", "queue"):
            if not 0 <= (value := getattr(self, name)) <= MAX_DELAY_SECONDS:
                raise InputError(
                    f"A link's {name} is 0 to {MAX_DELAY_SECONDS:g} s, not {value:g} s."
                )
        seen = set()
        for user, _ in self.user_rates:
            if user in seen:
                raise InputError(f"--user-link names user {user} twice. Give it one speed.")
            seen.add(user)

    def __bool__(self) -> bool:
        return bool(self.rate or self.delay or self.jitter or self.user_rates)

    def group_of(self, user: int | None, sent_to: Group) -> Group:
        """Return where a user hears what the server sends to a group. None stands for most."""
        own = [number for number, _ in self.user_rates]
        step = 2 + own.index(user) if user in own else 1
        return Group(sent_to.address, 1024 + (sent_to.port - 1024 + step) % (65_536 - 1024))

    def check_users(self, users: int) -> None:
        """Refuse a link for a user who is not among this many."""
        for user, _ in self.user_rates:
            if not 0 <= user < users:
                raise InputError(
                    f"--user-link names user {user}, but the users are 0 to {users - 1}."
                )


def relay_descriptors(users: int) -> int:
    """Return the open files that the relay needs: a user's port, and two connections' ends."""
    return 5 * users + 64


def parse_link(
    rate: str | None = None,
    delay: str | None = None,
    jitter: str | None = None,
    user_links: Iterable[str] = (),
) -> Link:
    """Return the link that the flags describe, or raise InputError.

    Args:
        rate: `--link`, such as 100M.
        delay: `--delay`, such as 20ms.
        jitter: `--jitter`, such as 5ms.
        user_links: Each `--user-link`, such as 3=2M.

    >>> parse_link("10M", "20ms", user_links=["3=2M"])
    Link(rate=10000000.0, delay=0.02, jitter=0.0, user_rates=((3, 2000000.0),), queue=0.05)
    """
    return Link(
        _rate("--link", rate),
        parse_seconds("--delay", delay),
        parse_seconds("--jitter", jitter),
        tuple(sorted(map(_user_rate, user_links))),
    )


def bursty_loss(loss: float, burst: float, seed: int | None) -> Impairment:
    """Return each user's impairment for `--loss` and `--burst`, or raise InputError."""
    impairment = Impairment(loss, burst, seed=seed)
    if burst > 1 and not loss:
        raise InputError("--burst shapes the losses, and there are none. Add --loss, such as 0.01.")
    # Between two runs of losses at least one datagram arrives.
    if burst > 1 and loss > burst / (burst + 1):
        raise InputError(
            f"Runs of {burst:g} cannot lose a share of {loss:g}. Raise --burst, or lower --loss."
        )
    return impairment


def parse_seconds(name: str, text: str | None) -> float:
    """Return the seconds in a time such as 20ms, or 0 for None. An error calls it `name`."""
    if text is None or text.strip() == "0":
        return 0.0
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(\w+)", text.strip().lower())
    if not match or match[2] not in _PER_SECOND:
        raise InputError(
            f"{name} needs a time with its unit, such as 20ms or 0.3s, not '{printable(text)}'."
        )
    return float(match[1]) / _PER_SECOND[match[2]]


def _rate(name: str, text: str | None) -> float | None:
    try:
        return parse_rate(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _user_rate(text: str) -> tuple[int, float]:
    match = re.fullmatch(r"(?:user-)?(\d{1,9}) *=(.+)", text.strip())
    if not match:
        raise InputError(
            f"--user-link needs a user's number and a speed, such as 0=2M, not '{printable(text)}'."
        )
    return int(match[1]), _rate("--user-link", match[2]) or 0.0
