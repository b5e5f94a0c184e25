"""What a scheme stores and sends, counted in packets, and the ratios that follow."""

from dataclasses import dataclass
from fractions import Fraction

from hushcast.errors import InputError
from hushcast.limits import MAX_HEADER_BYTES, MAX_LIBRARY_PACKETS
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
        keys: The key packets that a user fetches off-peak for each round.
        keys_in_memory: Whether M/N counts those, as it does where they are made of the library.
        direct: The packets that a user gets at peak over its own channel.
        header_bytes: The length of every header.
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

    @property
    def memory_ratio(self) -> Fraction:
        """M/N, the share of the library that a user stores."""
        stored = self.cached * self.files + self.keys * self.keys_in_memory
        return Fraction(stored, self.packets * self.files)

    @property
    def rate(self) -> Fraction:
        """R, the peak traffic in units of one file."""
        return Fraction(self.signals + self.users * self.direct, self.packets)

    def check(self) -> None:
        """Keep to the limits that bind every scheme.

        Raises:
            InputError: The library has too many packets, or a round's headers are too large.
        """
        if self.packets * self.files > MAX_LIBRARY_PACKETS:
            raise InputError(
                f"{self.files:,} files of {self.packets:,} packets each pass the limit of "
                f"{MAX_LIBRARY_PACKETS:,} packets in a library. Use fewer files or a smaller F."
            )
        if (headers := self.signals * self.header_bytes) > MAX_HEADER_BYTES:
            raise InputError(
                f"A round's headers would take {human_bytes(headers)}, past the limit of "
                f"{human_bytes(MAX_HEADER_BYTES)}. Use fewer files or fewer signals."
            )
