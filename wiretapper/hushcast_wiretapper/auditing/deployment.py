"""Where a trial's rounds run. Games, attackers and scoring see a deployment through this alone."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, TypeAlias

import numpy as np

from hushcast.coding.section import Holdings
from hushcast.simulation import Round, Simulation
from hushcast.types import Demands
from hushcast.wire.packing import pack_notes, unpack_notes
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.views import Library

Lengths: TypeAlias = tuple[tuple[bool, int], ...]
"""For each message on a user's TLS channel: whether the user sent it, and its length."""


class ObservedRound(ABC):
    """What can be seen of one round."""

    @abstractmethod
    def datagrams(self) -> Sequence[bytes]:
        """Return every UDP payload, in the order sent."""

    @abstractmethod
    def lengths(self, user: int) -> Lengths:
        """Return what TLS shows of a user's channel."""

    @abstractmethod
    def holdings(self, user: int) -> Holdings:
        """Return what a user holds. Nothing in it may lead back to the server's secrets."""

    @abstractmethod
    def check_delivery(self) -> None:
        """Raise RunError unless every user who asked got its file."""


class Deployment(ABC):
    """A server and its users, with fresh secrets, for the rounds of one trial.

    Args:
        public: The design, and the files' names and sizes.
        library: The files' contents.
    """

    not_tested: ClassVar[tuple[str, ...]]
    """What an audit of this kind of deployment cannot show."""

    @abstractmethod
    def __init__(self, public: Public, library: Library) -> None: ...

    @abstractmethod
    def deliver(self, demands: Demands) -> ObservedRound:
        """Run the next round. An absent user, whose demand is None, still has a cache and keys."""

    def close(self) -> None:  # noqa: B027
        """Release what the deployment holds, once its trial is over."""


class InMemory(Deployment):
    """The real scheme, codec and transport, with no socket, disk or clock."""

    not_tested = ("timing", "real sockets, TLS and disks", "users who forge or restart")

    def __init__(self, public: Public, library: Library) -> None:
        self._simulation = Simulation(dict(zip(public.names, library, strict=True)), public.design)

    def deliver(self, demands: Demands) -> ObservedRound:
        return SimulatedRound(self._simulation.deliver(demands))


class SimulatedRound(ObservedRound):
    """A round in memory. Each part is worked out when it is first asked for."""

    def __init__(self, played: Round) -> None:
        self._round = played

    def datagrams(self) -> Sequence[bytes]:
        return self._round.datagrams

    def lengths(self, user: int) -> Lengths:
        return tuple((up, len(frame)) for up, frame in self._round.frames(user))

    def holdings(self, user: int) -> Holdings:
        # It is all copied, since a numpy view leads back to its base.
        real = self._round.holdings(user)
        notes, message = (unpack_notes(pack_notes(own)) for own in (real.notes, real.message))
        cache, keys, stream, direct = (
            np.frombuffer(data.tobytes(), np.uint8)
            for data in (real.cache, real.keys, real.stream, real.direct)
        )
        return Holdings(notes, cache, keys, message, stream, direct)

    def check_delivery(self) -> None:
        _ = self._round.files
