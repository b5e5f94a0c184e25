"""What a wiretapper with a clock sees of one round, and the intervals that it can measure.

TLS hides what a record says. The request is known all the same, as the user's last record before
one of the fixed length of `Queued`, and the other *moments* follow from their order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import nan
from statistics import fmean, median
from typing import NamedTuple

from hushcast.wire.messages import Queued, frame

NEXT_CONNECTION = "last datagram to next connection"
_QUEUED = len(frame(Queued(0)))
_SHARES = {"first": 0, "quarter": 0.25, "half": 0.5, "three-quarter": 0.75, "last": 1}


class Record(NamedTuple):
    """A TLS record. `length` is its payload's."""

    at: float
    from_user: bool
    length: int


class Run(NamedTuple):
    """Datagrams that were sent together."""

    at: float
    length: int


@dataclass(frozen=True)
class Connection:
    """One TLS connection. `closed` is the user's hang-up. A time that was not seen is NaN."""

    opened: float = nan
    records: tuple[Record, ...] = ()
    closed: float = nan

    @property
    def request_at(self) -> int:
        """The index of the request among the records, or their count if there is none."""
        for at, (sent, answer) in enumerate(pairwise(self.records)):
            if sent.from_user and (answer.from_user, answer.length) == (False, _QUEUED):
                return at
        return len(self.records)


@dataclass(frozen=True)
class TimingView:
    """One round, and the `fill` that each user ran next.

    Args:
        victim: The user whose demand is in question.
        connections: Each user's connections, in the order in which they opened.
        multicast: The round's datagrams, without the probes.
    """

    victim: int
    connections: Sequence[Sequence[Connection]]
    multicast: Sequence[Run]


def measure(view: TimingView) -> dict[str, float]:
    """Return every interval, in seconds, and some counts. What was not seen is NaN.

    Each of the victim's figures is also given less the others' mean. A slow spell of the machine
    or the link delays all users alike, so that difference is often the sharper clue.
    """
    sent = _multicast_moments(view.multicast)
    gaps = _gaps([run.at for run in view.multicast])
    shared = _steps(sent) | {
        "first datagram to last datagram": sent["last datagram"] - sent["first datagram"],
        "usual gap between datagrams": median(gaps),
        "longest gap between datagrams": max(gaps),
        "runs of datagrams": len(view.multicast),
        "bytes of datagrams": sum(run.length for run in view.multicast),
    }
    users = [_of_user(own, sent) for own in view.connections]
    victim = users.pop(view.victim)
    compared = {
        f"{name}, less the others'": value - fmean(other[name] for other in users)
        for name, value in victim.items()
    }
    return shared | victim | compared


def _multicast_moments(runs: Sequence[Run]) -> dict[str, float]:
    return {
        f"{name} datagram": runs[round(share * (len(runs) - 1))].at if runs else nan
        for name, share in _SHARES.items()
    }


def _of_user(connections: Sequence[Connection], sent: dict[str, float]) -> dict[str, float]:
    asking, following, *_ = (*connections, Connection(), Connection())
    before, after = asking.records[: asking.request_at], asking.records[asking.request_at :]
    up, down = ([r.at for r in after if r.from_user == side] for side in (True, False))
    reports = up[2:]
    opening = {
        "connection": asking.opened,
        "greeting": _pick([record.at for record in before if record.from_user], -2),
        "request": _pick(up, 0),
        "queued": _pick(down, 0),
        "announcement": _pick(down, 1),
        "ready": _pick(up, 1),
        "first datagram": sent["first datagram"],
        "first report": _pick(reports, 0),
    }
    ending = {
        "last datagram": sent["last datagram"],
        "last report": _pick(reports, -1),
        "release": _pick(down, -1),
        "hang-up": asking.closed,
        "next connection": following.opened,
        "next connection's first record": _pick([record.at for record in following.records], 0),
        "next hang-up": following.closed,
    }
    gaps = _gaps(reports)
    figures = _steps(opening) | _steps(ending)
    for start, end in (
        ("connection", "first datagram"),
        ("last datagram", "hang-up"),
        ("last datagram", "next connection"),
        ("last datagram", "next hang-up"),
    ):
        figures[f"{start} to {end}"] = (opening | ending)[end] - (opening | ending)[start]
    return figures | {
        "usual gap between reports": median(gaps),
        "longest gap between reports": max(gaps),
        "connections": len(connections),
        "reports": len(reports),
        "bytes before the request": sum(record.length for record in before),
        "bytes from the user": sum(record.length for record in after if record.from_user),
        "bytes to the user": sum(record.length for record in after if not record.from_user),
        "bytes of the next connection": sum(record.length for record in following.records),
    }


def _steps(moments: dict[str, float]) -> dict[str, float]:
    return {f"{start} to {end}": moments[end] - moments[start] for start, end in pairwise(moments)}


def _gaps(times: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(times)] or [nan]


def _pick(times: Sequence[float], index: int) -> float:
    return times[index] if -len(times) <= index < len(times) else nan
