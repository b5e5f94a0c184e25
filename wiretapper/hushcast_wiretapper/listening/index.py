"""One pass over a pcap, which notes where each round's chunks lie and keeps none of them."""

import os
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import BinaryIO

import numpy as np

from hushcast.errors import InputError
from hushcast.wire.datagram import HEADER, MIX_BYTES, OVERHEAD, Kind
from hushcast_wiretapper.analysis.multicast import Multicast
from hushcast_wiretapper.listening.opening import reader_for
from hushcast_wiretapper.listening.packets import LINKS, Datagrams, Packets
from hushcast_wiretapper.listening.pcap import PcapReader
from hushcast_wiretapper.listening.tls import Channels

_MAX_ENTRIES = 400_000
_MAX_ROUNDS = 1024
_MAX_DEPLOYMENTS = 8


class SavedMulticast(Multicast):
    """A round in a pcap: stretches of consecutive chunks at even steps through the file."""

    def __init__(self, file: BinaryIO, deployment: int, number: int, chunk_bytes: int) -> None:
        super().__init__(deployment, number, chunk_bytes)
        self._file = file
        self.found = array("q")
        """For each stretch: its first chunk, its count, its position and its step."""
        self.repairs_at = array("q")

    @cached_property
    def _table(self) -> list[list[int]]:
        table = np.array(self.found, np.int64).reshape(-1, 4)
        table = table[np.lexsort((-table[:, 1], table[:, 0]))]
        # A restart, or a capture on several interfaces, holds chunks twice.
        ends = table[:, 0] + table[:, 1]
        table = table[np.diff(np.maximum.accumulate(ends), prepend=0) > 0]
        return [array("q", column.tobytes()) for column in table.T]  # type: ignore[misc]

    def stretches(self) -> Iterator[tuple[int, int]]:
        reached = 0
        for first, count in zip(*self._table[:2], strict=True):
            yield max(first, reached), first + count
            reached = first + count

    def heard(self, chunk: int) -> bytes | None:
        firsts, counts, positions, steps = self._table
        at = bisect_right(firsts, chunk) - 1
        if at < 0 or chunk >= firsts[at] + counts[at]:
            return None
        position = positions[at] + (chunk - firsts[at]) * steps[at] + HEADER.size
        return self._read(position, self.chunk_bytes)

    def repair_count(self) -> int:
        return len(self.repairs_at)

    def repair(self, index: int) -> bytes:
        return self._read(self.repairs_at[index], HEADER.size + MIX_BYTES + self.chunk_bytes)

    def _read(self, position: int, length: int) -> bytes:
        return os.pread(self._file.fileno(), length, position).ljust(length, b"\0")


@dataclass
class Traffic:
    """One deployment's share of a capture."""

    datagrams: int = 0
    bytes: int = 0
    runs: dict[tuple[int, int], SavedMulticast] = field(default_factory=dict)
    """By round and chunk size, since a restart may cut the same ciphertext differently."""

    def rounds(self) -> list[Multicast]:
        """Return the best-covered run of each round, in order."""
        runs = sorted(self.runs.values(), key=lambda run: run.heard_bytes)
        best = {run.number: run for run in runs if run.heard_bytes}
        return [best[number] for number in sorted(best)]


class Capture:
    """What a pcap holds. It raises InputError with a reason that follows the file's name."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.deployments: dict[int, Traffic] = {}
        self.channels = Channels()
        self.records = self.datagrams = self.bytes = 0
        self.notes: list[str] = []
        self._entries = self._rounds = cut = 0
        self._overflowed = False
        reader = reader_for(file)
        unknown = {reader.link} - LINKS.keys() if isinstance(reader, PcapReader) else set()
        for records in reader:
            if records.link not in LINKS:
                unknown.add(records.link)
                continue
            self.records += len(records.starts)
            packets = Packets(records)
            datagrams = packets.datagrams()
            cut += datagrams.cut
            self._add(datagrams)
            for segment in packets.segments():
                self.channels.add(segment)
        if unknown and not self.records:
            raise InputError(
                f"its link type is {min(unknown)}, not Ethernet, Linux cooked, loopback or raw IP. "
                "Record on a wired interface, or with tcpdump -i any"
            )
        if unknown:
            self.notes.append(f"Packets of link type {min(unknown)} were passed over.")
        if cut and not any(traffic.runs for traffic in self.deployments.values()):
            raise InputError("its snap length cut every signal short. Record with tcpdump -s 0")
        if reader.damage and not self.records:
            raise InputError("it is truncated or damaged in its first record. Record it again")
        if reader.damage:
            self.notes.append(reader.damage)
        if cut:
            self.notes.append("The snap length cut datagrams short. Record with tcpdump -s 0.")
        if self._overflowed:
            self.notes.append("The capture is too large to index whole; its start was analysed.")

    def _add(self, datagrams: Datagrams) -> None:
        headers, positions = datagrams.headers, datagrams.positions
        if not len(headers):
            return
        names = ("deployment", "kind", "size", "round", "chunk")
        table = np.column_stack([headers[name].astype(np.int64) for name in names])
        change, steps = np.diff(table, axis=0), np.diff(positions)
        breaks = change[:, :4].any(axis=1) | (change[:, 4] != 1)
        breaks[1:] |= (steps[1:] != steps[:-1]) & ~breaks[:-1]
        firsts = np.flatnonzero(np.concatenate(([True], breaks)))
        counts = np.diff(firsts, append=len(table))
        found = (table[firsts], counts, positions[firsts], np.append(steps, 0)[firsts])
        for deployment, kind, size, number, *stretch in np.column_stack(found).tolist():
            count, position, step = stretch[1:]
            self.datagrams += count
            self.bytes += count * size
            if deployment not in self.deployments and len(self.deployments) >= _MAX_DEPLOYMENTS:
                self._overflowed = True
                continue
            traffic = self.deployments.setdefault(deployment, Traffic())
            traffic.datagrams += count
            traffic.bytes += count * size
            chunk_bytes = size - OVERHEAD - (MIX_BYTES if kind == Kind.REPAIR else 0)
            if kind > Kind.REPAIR or chunk_bytes <= 0:
                continue
            key = (number, chunk_bytes)
            if self._entries >= _MAX_ENTRIES or (
                key not in traffic.runs and self._rounds >= _MAX_ROUNDS
            ):
                self._overflowed = True
                continue
            if key not in traffic.runs:
                traffic.runs[key] = SavedMulticast(self._file, deployment, number, chunk_bytes)
                self._rounds += 1
            if kind == Kind.DATA:
                traffic.runs[key].found.extend(stretch)
                self._entries += 1
            elif traffic.runs[key].repair_count() < Multicast.MAX_REPAIRS:
                traffic.runs[key].repairs_at.extend(position + step * i for i in range(count))
