"""What the relay saw. Times are seconds since the epoch, taken as each thing left its sender."""

import json
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Step = Literal["open", "record", "close"]


class TlsEvent(NamedTuple):
    """A connection's opening, one of its TLS records, or one end's hang-up."""

    at: float
    user: int
    connection: int
    """Connections are numbered as they open."""
    step: Step
    from_user: bool
    length: int
    """A record's bytes on the wire, with its head and its tag. Otherwise 0."""


class MulticastEvent(NamedTuple):
    """Datagrams that the server sent together."""

    at: float
    kind: int
    """The first one's `hushcast.wire.datagram.Kind`."""
    datagrams: int
    length: int
    """Their UDP payload, in bytes."""


class QueueEvent(NamedTuple):
    """Something on its way to the users has reached an emulated link."""

    at: float
    user: int | None
    """Whose own link it is, or None for the shared one."""
    seconds: float
    """How long the link now needs for all that waits."""
    dropped: int
    """The datagrams that did not fit."""


@dataclass
class Traffic:
    """All that passed in some stretch of time, each list in the order in which it was seen."""

    tls: list[TlsEvent] = field(default_factory=list)
    multicast: list[MulticastEvent] = field(default_factory=list)
    queues: list[QueueEvent] = field(default_factory=list)
    missed: int = 0
    """Reads of the multicast that the kernel dropped, because the relay fell behind."""

    def to_json(self) -> str:
        """Return the text that `from_json` reads."""
        return json.dumps([self.tls, self.multicast, self.queues, self.missed])

    @classmethod
    def from_json(cls, text: str) -> "Traffic":
        """Return the traffic that `to_json` wrote."""
        tls, multicast, queues, missed = json.loads(text)
        return cls(
            [*map(TlsEvent._make, tls)],
            [*map(MulticastEvent._make, multicast)],
            [*map(QueueEvent._make, queues)],
            missed,
        )
