"""What an attacker is given: copies of real wire bytes and caches, and nothing of the server's.

No view holds the answer to its game, a secret permutation or another user's keys. Those stay in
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
    """One round's multicast.

    Args:
        datagrams: Every UDP payload, in the order sent.
    """

    datagrams: tuple[bytes, ...]

    @cached_property
    def multicast(self) -> Multicast:
        """The datagrams' bodies in order: each part's sealed headers, then its signals."""
        return Overheard(self.datagrams)


@dataclass(frozen=True)
class Member:
    """All that one user holds in one round.

    Args:
        user: Its number, from 0.
        demand: Its file, or -1 if it is absent.
        holdings: Its cache, notes, keys and private messages.
        parts: The same for each part of the design, with its own signals' headers unsealed.
    """

    user: int
    demand: int
    holdings: Holdings
    parts: tuple[Insider, ...]


@dataclass(frozen=True)
class View:
    """What every attacker knows.

    Args:
        public: The design, and the files' names and sizes.
    """

    public: Public


@dataclass(frozen=True)
class ContentView(View):
    """For `wiretap-content`: which of two libraries do these two rounds carry?

    Args:
        rounds: The multicast of two rounds, in order.
        candidates: The two answers to choose between.
    """

    rounds: tuple[Wire, ...]
    candidates: tuple[Library, Library]


@dataclass(frozen=True)
class WiretapView(View):
    """For `wiretap-demands`: which file does the victim want in the second of two rounds?

    Args:
        victim: The user whose file is to be named.
        rounds: The multicast of two rounds, in order.
    """

    victim: int
    rounds: tuple[Wire, ...]


@dataclass(frozen=True)
class SizesView(View):
    """For `wiretap-sizes`: the same question of one round, from lengths alone.

    Args:
        victim: The user whose file is to be named.
        datagram_lengths: The length of each datagram, in the order sent.
        records: For each user's TLS channel and each message on it: whether the user sent it, its
            length.
    """

    victim: int
    datagram_lengths: tuple[int, ...]
    records: tuple[tuple[tuple[bool, int], ...], ...]


@dataclass(frozen=True)
class UserView(View):
    """For the attacks by users: which file does the victim want in this round?

    Args:
        victim: The user whose file is to be named.
        wire: The round's multicast.
        members: The attacker, and under `collusion` its accomplice.
        library: Every file, under `known-library` and `absent-user`.
        earlier: The round before, under `two-rounds`.
        demands: In `earlier` alone, every user's file, or -1 for one who was absent.
    """

    victim: int
    wire: Wire
    members: tuple[Member, ...]
    library: Library | None = None
    earlier: "UserView | None" = None
    demands: tuple[int, ...] | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class AbsentView(UserView):
    """For `absent-user`: which of two files does the victim want, in a round that I sat out?

    The one member has its cache, notes and keys, but no private message.

    Args:
        candidates: The two answers to choose between.
        digests: Each file's SHA-256, as anyone who knows the library has it.
    """

    candidates: tuple[int, int] = field(kw_only=True)
    digests: tuple[bytes, ...] = field(kw_only=True)


@dataclass(frozen=True)
class EqualView(UserView):
    """For `equal-demands`: does the victim want the same file as I do, or this other one?

    Args:
        candidates: The attacker's own file, and the other answer.
    """

    candidates: tuple[int, int] = field(kw_only=True)


@dataclass(frozen=True)
class FileView(View):
    """For `unrequested-files`: which of two contents has a file that I did not ask for?

    Args:
        file: That file's number.
        rounds: A round in which the attacker asks for another file. If the scheme sets
            `hides_files`, a second follows, which the attacker sits out.
        candidates: The two answers to choose between: libraries that differ in that file alone.
        digests: The SHA-256s that the attacker was given, by file.
    """

    file: int
    rounds: tuple[UserView, ...]
    candidates: tuple[Library, Library]
    digests: dict[int, bytes]
