"""Runs: datagrams of one size that lie end to end, so that one call handles them all."""

from collections import Counter
from typing import NamedTuple

from hushcast.wire.datagram import OVERHEAD, Header, Kind, split_run

RUN_BYTES = 64_800
"""The most that one system call sends."""
BATCH_RUNS = 8
"""The most runs that either end handles together."""


class Batch(NamedTuple):
    """Runs of equal length. In each, all datagrams but the last have `size` bytes."""

    data: memoryview
    size: int
    runs: int = 1

    def each_run(self) -> list[memoryview]:
        return split_run(self.data, len(self.data) // self.runs)

    def datagrams(self) -> list[memoryview]:
        return [datagram for run in self.each_run() for datagram in split_run(run, self.size)]


class OpenRun:
    """Puts a run of untagged datagrams together again, so that its run tag can vouch for them.

    A run that is broken off is counted as `unsealed`.
    """

    def __init__(self, size: int, dropped: Counter[str]) -> None:
        self._size, self._dropped = size, dropped
        self._held = bytearray()
        self._next = 0

    def add(self, header: Header, part: memoryview) -> memoryview | None:
        """Take neighbouring datagrams, the first with this header. Return a run that they end."""
        is_data = header.kind == Kind.DATA
        broken = self._held and is_data and header.sequence != self._next
        if broken or len(self._held) > RUN_BYTES:
            self._dropped["unsealed"] += len(self._held) // self._size
            self._held = bytearray()
        if is_data:
            self._next = header.sequence + len(part) // self._size
        elif not self._held:
            return None
        self._held += part
        if len(self._held) % self._size == OVERHEAD:
            run, self._held = self._held, bytearray()
            return memoryview(run)
        return None
