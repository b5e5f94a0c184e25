"""What an attacker is given: copies of real wire bytes and caches, and nothing of the server's.

No view holds the victim's demand, a secret permutation or another user's keys. Those stay in
`auditing.games`, which scores the guesses.
"""

from dataclasses import dataclass, field
from functools import cached_property

from hushcast.coding.section import Holdings
from hushcast_wiretapper.analysis.multicast import Multicast, Overheard
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.readers import Insider

Library = tuple[bytes, ...]


@dataclass(frozen=True)
class Wire:
    """One round's multicast."""

    datagrams: tuple[bytes, ...]

    @cached_property
    def multicast(self) -> Multicast:
        """The datagrams' bodies in order: each part's sealed headers, then its signals."""
        return Overheard(self.datagrams)


@dataclass(frozen=True)
class Member:
    """All that one user holds in one round."""

    user: int
    demand: int
    """Its file, or -1 if it is absent."""
    holdings: Holdings
    """Its cache, notes, keys and private messages."""
    parts: tuple[Insider, ...]
    """The same for each part of the design, with its own signals' headers unsealed."""


@dataclass(frozen=True)
class View:
    """What every attacker knows."""

    public: Public


@dataclass(frozen=True)
class ContentView(View):
    """For `wiretap-content`: which of two libraries do these two rounds carry?"""

    rounds: tuple[Wire, ...]
    candidates: tuple[Library, Library]


@dataclass(frozen=True)
class WiretapView(View):
    """For `wiretap-demands`: which file does the victim want in the second of two rounds?"""

    victim: int
    rounds: tuple[Wire, ...]


@dataclass(frozen=True)
class SizesView(View):
    """For `wiretap-sizes`: the same question of one round, from lengths alone."""

    victim: int
    datagram_lengths: tuple[int, ...]
    records: tuple[tuple[tuple[bool, int], ...], ...]
    """For each user's TLS channel and each message on it: whether the user sent it, its length."""


@dataclass(frozen=True)
class UserView(View):
    """For the attacks by users: which file does the victim want in this round?"""

    victim: int
    wire: Wire
    members: tuple[Member, ...]
    """The attacker, and under `collusion` its accomplice."""
    library: Library | None = None
    """Every file, under `known-library` and `absent-user`."""
    earlier: "UserView | None" = None
    """The round before, under `two-rounds`."""


@dataclass(frozen=True)
class AbsentView(UserView):
    """For `absent-user`: which of two files does the victim want, in a round that I sat out?

    The one member has its cache, notes and keys, but no private message.
    """

    candidates: tuple[int, int] = field(kw_only=True)
    digests: tuple[bytes, ...] = field(kw_only=True)
    """Each file's SHA-256, which every user is given."""
