"""The interface of a scheme: place, encode, decode, and the guarantees that it claims.

A scheme works on indices alone. It says which packets to store and to XOR, and the codec moves
the bytes, pads every signal to one length and seals it with its header. `encode` gets no
randomness, so a repair or a restart can only ever produce the same ciphertext again.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np

from hushcast.arrays import Array
from hushcast.coding.recipe import Recipe, Source
from hushcast.design import Weakening
from hushcast.entropy import Entropy
from hushcast.guarantees import Guarantee, voided_by
from hushcast.types import Bytes, Ints, Mask, Notes


@dataclass(frozen=True)
class Received:
    """What a user knows when it decodes, apart from packets."""

    column: int
    demand: int
    notes: Notes
    """What `cache` gave it."""
    signals: Ints
    """The numbers of its column's signals, ascending."""
    headers: Bytes
    """Those signals' headers, unsealed, one a row."""
    message: Notes
    """What `message` gave it."""


class Scheme(ABC):
    """A caching scheme over one array. The defaults store the array's cached rows, in order."""

    claims: ClassVar[frozenset[Guarantee]] = frozenset()
    """What the scheme promises when nothing is weakened."""
    array_kind: ClassVar[str] = "pda"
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

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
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

    def check(self) -> None:  # noqa: B027
        """Raise InputError if the scheme cannot run with this array and this many files."""

    @property
    def promises(self) -> frozenset[Guarantee]:
        """The guarantees of the scheme as run."""
        return self.claims - voided_by(self.weaken)

    @property
    def memory_ratio(self) -> Fraction:
        """M/N in theory."""
        return self.array.memory_ratio

    @property
    def signal_count(self) -> int:
        """The signals multicast in a round."""
        return self.array.signals

    @property
    def cached_count(self) -> int:
        """The packets of each file in a cache."""
        return int(self.array.cached[:, 0].sum())

    @property
    def sum_count(self) -> int:
        """The rows of the `sums` recipe."""
        return 0

    @property
    def direct_count(self) -> int:
        """The rows of the `direct` recipe."""
        return 0

    @property
    @abstractmethod
    def header_bytes(self) -> int:
        """The length of every header, whatever the demands."""

    def signals_of(self, column: int) -> Ints:
        """Return the signals whose pads this column holds, ascending."""
        cells = self.array.cells[:, column]
        return np.unique(cells[cells >= 0])

    def place(self, entropy: Entropy) -> Notes:
        """Draw the server's secret for one placement."""
        return {}

    def column(self, user: int, secret: Notes) -> int:
        """Return the array column that a user plays."""
        return user

    def cache(self, column: int, secret: Notes) -> tuple[Ints, Notes]:
        """Return the places that a user stores, a row for each file, and notes to go with them."""
        rows = np.flatnonzero(self.array.cached[:, column])
        return np.broadcast_to(rows, (self.files, len(rows))), {}

    def sums(self, secret: Notes) -> Recipe:
        """Return XORs of library packets that the server works out once, off-peak."""
        return Recipe(0)

    def draw(self, entropy: Entropy) -> Notes:
        """Draw the server's secret for one round, beside the pads."""
        return {}

    def key_terms(self, column: int, secret: Notes, drawn: Notes) -> Recipe:
        """Return what to XOR into a user's copy of each of its pads. By default, nothing."""
        return Recipe(len(self.signals_of(column)))

    @abstractmethod
    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        """Return the headers, one a row, and the recipe of the signals, both without pads."""

    def message(self, demand: int, secret: Notes) -> Notes:
        """Return a user's private message. Its shape must not depend on the demand."""
        return {}

    def direct(self, column: int, demand: int) -> Recipe:
        """Return the packets to send over a user's own channel."""
        return Recipe(0)

    @abstractmethod
    def decode(self, received: Received) -> Recipe:
        """Return the recipe of the demanded file: one row for each place."""

    def start_file(self, received: Received) -> tuple[Recipe, Ints]:
        """Begin to decode, for a scheme with the default cache whose places are the rows.

        Return a recipe with the cached packets and the signals in their places, and the place
        that each signal serves. What is left to do is to cancel the other members' packets.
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
        member sits there, and the slot of that member's row in the default cache."""
        members = self.array.members[received.signals]
        slots = self.array.cached[:, received.column].cumsum() - 1
        others = (members >= 0) & (members != received.column)
        return others, slots[self.array.member_rows[received.signals]]
