"""What a scheme stores and sends, counted in packets, and the ratios that follow."""

from dataclasses import dataclass
from fractions import Fraction

from hushcast.arrays.shape import count_text
from hushcast.design import Pads
from hushcast.errors import InputError
from hushcast.limits import (
    MAX_CODE_ENTRIES,
    MAX_CODED_PACKETS,
    MAX_HEADER_BYTES,
    MAX_LIBRARY_PACKETS,
)
from hushcast.text import human_bytes


@dataclass(frozen=True)
class Dimensions:
    """A scheme's counts on one array. The planner and the running scheme both read them.

    Args:
        users: K.
        files: N.
        packets: F, the packets that a file is cut into. It need not be the array's rows.
        cached: The packets of each file in a cache.
        signals: The signals multicast in a round.
        keys: The key packets that a user fetches off-peak for each round, with one-time pads.
        keys_in_memory: Whether M/N counts those, as it does where they are made of the library.
        direct: The packets that a user gets at peak over its own channel.
        header_bytes: The length of every header.
        coded: The packets that the scheme's `precoding` makes of a file, if more than F.
        extra_keys: How many of the key packets belong to no signal. M/N counts them.
    """

    users: int
    files: int
    packets: int
    cached: int
    signals: int
    keys: int
    keys_in_memory: bool = False
    direct: int = 0
    header_bytes: int = 0
    coded: int = 0
    extra_keys: int = 0

    @property
    def places(self) -> int:
        """The packets of each file that recipes and caches can name."""
        return max(self.coded, self.packets)

    @property
    def memory_ratio(self) -> Fraction:
        """M/N, the share of the library that a user stores."""
        stored = self.cached * self.files + (self.keys if self.keys_in_memory else self.extra_keys)
        return Fraction(stored, self.packets * self.files)

    @property
    def rate(self) -> Fraction:
        """R, the peak traffic in units of one file."""
        return Fraction(self.signals + self.users * self.direct, self.packets)

    def keys_under(self, pads: Pads) -> int:
        """Return the key packets that a user fetches for a round. A seed counts as nothing.

        Args:
            pads: The kind of pads.
        """
        return self.keys if pads == Pads.ONE_TIME or self.keys_in_memory else self.extra_keys

    def check(self) -> None:
        """Keep to the limits that bind every scheme.

        Raises:
            InputError: The library has too many packets, or a code or the headers are too large.
        """
        entries = self.packets * (self.places - self.packets)
        if entries and (entries > MAX_CODE_ENTRIES or self.coded > MAX_CODED_PACKETS):
            raise InputError(
                f"A code from {self.packets:,} packets to {count_text(self.coded)} passes the "
                f"limits of {MAX_CODED_PACKETS:,} coded packets and {MAX_CODE_ENTRIES:,} entries "
                "in its matrix. --memory picks an array that fits."
            )
        if self.places * self.files > MAX_LIBRARY_PACKETS:
            raise InputError(
                f"{self.files:,} files of {self.places:,} packets each pass the limit of "
                f"{MAX_LIBRARY_PACKETS:,} packets in a library. Use fewer files or a smaller F."
            )
        if (headers := self.signals * self.header_bytes) > MAX_HEADER_BYTES:
            raise InputError(
                f"A round's headers would take {human_bytes(headers)}, past the limit of "
                f"{human_bytes(MAX_HEADER_BYTES)}. Use fewer files or fewer signals."
            )
