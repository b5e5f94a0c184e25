"""The interface of a scheme: place, encode, decode, and the guarantees that it claims.

A scheme works on indices alone. It says which packets to store and to XOR, and the codec moves
the bytes, pads every signal to one length and seals it with its header. `encode` gets no
randomness, so a repair or a restart can only ever produce the same ciphertext again.

The class attributes and class methods say what a scheme is before any array exists. The planner
asks them, and a running scheme takes its own counts from them, so the two cannot disagree.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

import numpy as np

from hushcast.arrays import Array
from hushcast.arrays.candidates import ArraySpec, candidates, given, mn_spec, paper_spec
from hushcast.design import Pads, Weakening
from hushcast.entropy import Entropy
from hushcast.errors import InputError
from hushcast.guarantees import FILE_SECRECY, Guarantee, voided_by
from hushcast.recipe import Precoding, Recipe, Source
from hushcast.schemes.dimensions import Dimensions
from hushcast.schemes.hooks import check_hooks
from hushcast.types import Bytes, Ints, Mask, Notes


@dataclass(frozen=True)
class Received:
    """What a user knows when it decodes, apart from packets.

    Args:
        column: The array column that the user plays.
        demand: The number of the file that the user wants.
        notes: What `cache` gave it.
        signals: The numbers of its column's signals, ascending.
        headers: Those signals' headers, unsealed, one a row.
        message: What `message` gave it.
    """

    column: int
    demand: int
    notes: Notes
    signals: Ints
    headers: Bytes
    message: Notes


class Scheme(ABC):
    """A caching scheme over one array. The defaults store the array's cached rows, in order.

    Args:
        array: The array to run on.
        users: K, the number of users.
        files: N, the number of files in the library.
        weaken: The protections to switch off.
    """

    name: ClassVar[str] = ""
    """What `--scheme` calls a built-in scheme. A subclass of one is planned by the hooks that it
    inherits only if it has a name of its own, and otherwise by `array_kind` alone."""
    summary: ClassVar[str] = ""
    """A few words for the help texts."""
    claims: ClassVar[frozenset[Guarantee]] = frozenset()
    """What the scheme promises when nothing is weakened."""
    array_kind: ClassVar[str] = "pda"
    """The arrays that it runs on: "pda" or "spda"."""
    uses_array: ClassVar[bool] = True
    """Whether it cuts files by an array. If not, a share of each is cached and the rest is not."""
    fallback: ClassVar[str] = "secure"
    """The scheme that runs the uncached or wholly cached share of a file, if it cannot itself."""
    lasting: ClassVar[bool] = True
    """Whether one placement serves many rounds. Keys never do."""
    sealed: ClassVar[bool] = True
    """Whether signals and headers go under one-time pads."""
    hides_columns: ClassVar[bool] = False
    """Whether a user's column is secret, so that it must receive every signal."""
    skips_absent: ClassVar[bool] = False
    """Whether `encode` takes the demand -1 for an absent user, and sends nothing for it.

    Otherwise it is given file 0, which is private only if repeated demands are.
    """
    hides_files: ClassVar[bool] = False
    """Whether `claims` may hold `Guarantee.UNREQUESTED_FILES`. Otherwise that one is taken out."""
    precoding: ClassVar[Precoding | None] = None
    """The step that files go through before placement. A scheme that has one has no `sums`."""
    default_pads: ClassVar[Pads] = Pads.ONE_TIME
    """The pads of a design that names none."""
    follows_active: ClassVar[bool] = False
    """Whether it has a `for_active`, so that its rate follows the users who ask."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        check_hooks(cls)
        if not cls.hides_files and isinstance(cls.claims, frozenset | set):
            cls.claims = cls.claims - FILE_SECRECY
        # A new `encode` may index by demand, where -1 would silently mean the last file.
        if "skips_absent" not in vars(cls):
            encoder = next(parent for parent in cls.__mro__ if "encode" in vars(parent))
            cls.skips_absent = vars(encoder).get("skips_absent", False)

    def __init__(
        self, array: Array, users: int, files: int, weaken: frozenset[Weakening] = frozenset()
    ) -> None:
        self.array = array
        self.users = users
        self.files = files
        self.weaken = weaken

    @classmethod
    def for_active(cls, active: int) -> type["Scheme"]:
        """Return the class that plans and runs the scheme when only some users ask in a round.

        Args:
            active: A, the most users who ask.

        Raises:
            InputError: The scheme always serves every user.
        """
        raise InputError(
            f"{cls.name or cls.__name__} sends the signals of all users, so it takes no --active. "
            "Leave that out, or use --scheme hotplug."
        )

    @classmethod
    def computational(cls, pads: Pads | None) -> bool:
        """Return whether the scheme's secrecy rests on a cipher.

        Args:
            pads: The kind of pads, or None for `default_pads`.
        """
        streamed = cls.sealed and (pads or cls.default_pads) == Pads.STREAM
        return streamed or cls.precoding is Precoding.ENCRYPTION

    @classmethod
    def falls_back(cls, array: ArraySpec) -> bool:
        """Return whether `fallback` runs in the scheme's place. By default, on the other kind.

        Args:
            array: The array, which need not be built.
        """
        return array.shape.kind != cls.array_kind

    @classmethod
    def columns_for(cls, users: int, files: int) -> int:
        """Return the columns of the scheme's arrays: one a user, or one a file if they are hidden.

        Args:
            users: K, the number of users.
            files: N, the number of files in the library.

        Raises:
            InputError: The scheme cannot serve this many users or files.
        """
        return files if cls.hides_columns else users

    @classmethod
    def array_at(cls, columns: int, t: int) -> ArraySpec:
        """Return the array that `--t` names: by default the MN array, or the paper's SPDA.

        Args:
            columns: The array's columns.
            t: The array's t, which sets the cache size.

        Raises:
            InputError: There is no such array.
        """
        return (paper_spec if cls.array_kind == "spda" else mn_spec)(columns, t)

    @classmethod
    def arrays_within(cls, columns: int, cap: int) -> Sequence[ArraySpec]:
        """Return the arrays that `--memory` picks from and shares between, the emptiest first.

        Args:
            columns: The array's columns.
            cap: The largest F.
        """
        return candidates(cls.array_kind, columns, cap)

    @classmethod
    def dimensions_on(cls, array: ArraySpec, users: int, files: int) -> Dimensions:
        """Return the scheme's formulas on an array. M/N, R and the off-peak cost follow from them.

        The default takes the array's own F and S, a pad for each missing packet if the scheme is
        sealed, and empty headers.

        Args:
            array: The array, which need not be built.
            users: K, the number of users.
            files: N, the number of files in the library.
        """
        packets = array.shape.packets
        cached = int(array.shape.memory_ratio * packets)
        keys = packets - cached if cls.sealed else 0
        return Dimensions(users, files, packets, cached, array.shape.signals, keys)

    @classmethod  # noqa: B027
    def check_limits(cls, array: ArraySpec, users: int, files: int) -> None:
        """Refuse an array past the scheme's own limits. The planner then leaves it out.

        Args:
            array: The array, which need not be built.
            users: K, the number of users.
            files: N, the number of files in the library.

        Raises:
            InputError: A round would pass a limit. The message gives the remedy.
        """

    def check(self) -> None:
        """Refuse to run with this array and this many files. The default asks `check_limits`.

        Raises:
            InputError: The scheme cannot run.
        """
        self.check_limits(given(self.array), self.users, self.files)

    @cached_property
    def dimensions(self) -> Dimensions:
        """The formulas, on this scheme's array."""
        return self.dimensions_on(given(self.array), self.users, self.files)

    @property
    def promises(self) -> frozenset[Guarantee]:
        """The guarantees of the scheme as run."""
        return self.claims - voided_by(self.weaken)

    @property
    def memory_ratio(self) -> Fraction:
        """M/N in theory."""
        return self.dimensions.memory_ratio

    @property
    def signal_count(self) -> int:
        """The signals multicast in a round."""
        return self.dimensions.signals

    @property
    def cached_count(self) -> int:
        """The packets of each file in a cache."""
        return self.dimensions.cached

    @property
    def sum_count(self) -> int:
        """The rows of the `sums` recipe."""
        return 0

    @property
    def direct_count(self) -> int:
        """The rows of the `direct` recipe."""
        return self.dimensions.direct

    @property
    def header_bytes(self) -> int:
        """The length of every header, whatever the demands."""
        return self.dimensions.header_bytes

    def signals_of(self, column: int) -> Ints:
        """Return the signals whose pads this column holds, ascending.

        Args:
            column: The array column that the user plays.
        """
        cells = self.array.cells[:, column]
        return np.unique(cells[cells >= 0])

    def place(self, entropy: Entropy) -> Notes:
        """Draw the server's secret for one placement.

        Args:
            entropy: The source of randomness.

        Returns:
            Named arrays of integers, which never leave the server.
        """
        return {}

    def column(self, user: int, secret: Notes) -> int:
        """Return the array column that a user plays.

        Args:
            user: The user's number, from 0.
            secret: What `place` drew.
        """
        return user

    def cache(self, column: int, secret: Notes) -> tuple[Ints, Notes]:
        """Return the places that a user stores, a row for each file, and notes to go with them.

        Args:
            column: The array column that the user plays.
            secret: What `place` drew.
        """
        rows = np.flatnonzero(self.array.cached[:, column])
        return np.broadcast_to(rows, (self.files, len(rows))), {}

    def sums(self, secret: Notes) -> Recipe:
        """Return XORs of library packets that the server works out once, off-peak.

        Args:
            secret: What `place` drew.
        """
        return Recipe(0)

    def draw(self, entropy: Entropy) -> Notes:
        """Draw the server's secret for one round, beside the pads.

        Args:
            entropy: The source of randomness.

        Returns:
            Named arrays of integers, which never leave the server.
        """
        return {}

    def key_terms(self, column: int, secret: Notes, drawn: Notes) -> Recipe:
        """Return what to XOR into a user's copy of each of its pads. By default, nothing.

        Args:
            column: The array column that the user plays.
            secret: What `place` drew.
            drawn: What `draw` drew.
        """
        return Recipe(len(self.signals_of(column)))

    def extra_keys(self, column: int, secret: Notes, drawn: Notes) -> Recipe:
        """Return the key packets that a user fetches for a round beside its pads. By default, none.

        Args:
            column: The array column that the user plays.
            secret: What `place` drew.
            drawn: What `draw` drew.
        """
        return Recipe(0)

    @abstractmethod
    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        """Return the headers, one a row, and the recipe of the signals, both without pads.

        Args:
            demands: Each user's file. See `skips_absent` for an absent user's.
            secret: What `place` drew.
            drawn: What `draw` drew.
        """

    def message(self, demand: int, secret: Notes) -> Notes:
        """Return a user's private message. Its shape must not depend on the demand.

        Args:
            demand: The number of the file that the user wants.
            secret: What `place` drew.
        """
        return {}

    def direct(self, column: int, demand: int) -> Recipe:
        """Return the packets to send over a user's own channel.

        Args:
            column: The array column that the user plays.
            demand: The number of the file that the user wants.
        """
        return Recipe(0)

    @abstractmethod
    def decode(self, received: Received) -> Recipe:
        """Return the recipe of the demanded file: one row for each place, but see `Precoding`.

        Args:
            received: What the user knows, with its headers unsealed.
        """

    def start_file(self, received: Received) -> tuple[Recipe, Ints]:
        """Begin to decode, for a scheme with the default cache whose places are the rows.

        Return a recipe with the cached packets and the signals in their places, and the place
        that each signal serves. What is left to do is to cancel the other members' packets.

        Args:
            received: What the user knows, with its headers unsealed.
        """
        stored = np.flatnonzero(self.array.cached[:, received.column])
        mine = self.array.members[received.signals] == received.column
        places = self.array.member_rows[received.signals][mine]
        recipe = Recipe(self.array.packets)
        recipe.xor(Source.CACHE, row=stored, file=received.demand, index=np.arange(len(stored)))
        recipe.xor(Source.SIGNALS, row=places, index=np.arange(len(places)))
        return recipe, places

    def other_members(self, received: Received) -> tuple[Mask, Ints]:
        """Return, for each of a user's signals and each seat in its group, whether another
        member sits there, and the slot of that member's row in the default cache.

        Args:
            received: What the user knows, with its headers unsealed.
        """
        members = self.array.members[received.signals]
        slots = self.array.cached[:, received.column].cumsum() - 1
        others = (members >= 0) & (members != received.column)
        return others, slots[self.array.member_rows[received.signals]]
