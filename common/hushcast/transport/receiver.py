"""The receiving end: authenticates datagrams, stores new chunks, and says what is missing.

It knows nothing of files or demands, so nothing that it sends can depend on them.
"""

import struct
from collections import Counter
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from hushcast.limits import MAX_MISSING
from hushcast.transport.replay import ReplayWindow
from hushcast.transport.stream import Needs, Transfer
from hushcast.types import Bytes
from hushcast.wire.datagram import (
    HEADER,
    MIX_BYTES,
    OVERHEAD,
    TAG_BYTES,
    DatagramError,
    Kind,
    Stamp,
    parse_header,
    split_run,
)
from hushcast.wire.messages import Done, Message, Missing, Poll, Progress

QUIET_SECONDS = 0.02
"""A poll can overtake the datagrams before it, so an answer waits for them or for silence."""
_DISTANCES = struct.Struct(f">{MIX_BYTES // 2}H")


class Spool(Protocol):
    """Where chunks go. `data` shows what has been written and flushed."""

    @property
    def data(self) -> Bytes: ...

    def write(self, offset: int, block: Bytes) -> None: ...

    def flush(self) -> None: ...


class Receiver:
    """One user's side of one round. Messages for the server gather in `outbox`."""

    def __init__(self, transfer: Transfer, needs: Needs, spool: Spool) -> None:
        self.dropped: Counter[str] = Counter()
        self.outbox: list[Message] = []
        self.remaining = needs.count
        self._spool = spool
        self._lacking = needs.flags(transfer.chunks)
        self._needed = bytes(self._lacking)
        self._front = 0
        self.restart(transfer)

    def restart(self, transfer: Transfer) -> None:
        """Carry on over a new connection, and perhaps a new key, keeping every chunk."""
        self._transfer = transfer
        self._stamp: Stamp = transfer.stamp
        self._sequence = self._received = self._top = 0
        self._mark = transfer.next_mark(0)
        self._seen = ReplayWindow()
        self._poll: Poll | None = None
        self._heard_at = 0.0
        self.outbox = [] if self.remaining else [Done()]

    @property
    def ready_bytes(self) -> int:
        """How far from the start of the stream every needed byte is in."""
        self._spool.flush()
        front = self._lacking.find(1, self._front)
        self._front = len(self._lacking) if front < 0 else front
        return self._front * self._transfer.chunk_bytes

    @property
    def starting(self) -> bool:
        """Whether the sender's window is still opening, so that it waits on every report."""
        return self._sequence < 2 * self._transfer.stride

    @property
    def deadline(self) -> float | None:
        """When `tick` next has something to do."""
        return self._heard_at + QUIET_SECONDS if self._poll else None

    def on_run(self, run: memoryview, size: int, now: float) -> None:
        """Take datagrams that lie end to end, all but the last of `size` bytes."""
        chunk_bytes = self._transfer.chunk_bytes
        count, rest = divmod(len(run), chunk_bytes + OVERHEAD)
        if rest == OVERHEAD and size == chunk_bytes + OVERHEAD and self._stamp.sealed(run):
            try:
                header = parse_header(run)
            except DatagramError:
                return
            if header.kind == Kind.DATA and self._seen.admit(header.sequence, count):
                bodies = np.ndarray((count, chunk_bytes), np.uint8, run, HEADER.size, (size, 1))
                self._take(header.sequence, header.chunk, bodies, now)
                return
        self.on_datagrams(split_run(run, size), now)

    def on_datagrams(self, datagrams: Iterable[memoryview], now: float) -> None:
        """Take datagrams, checking each one's own tag."""
        chunk_bytes = self._transfer.chunk_bytes
        bodies: list[memoryview] = []
        sequence = chunk = 0

        def flush() -> None:
            if bodies:
                joined = np.frombuffer(b"".join(bodies), np.uint8)
                self._take(sequence, chunk, joined.reshape(-1, chunk_bytes), now)
                bodies.clear()

        for datagram in datagrams:
            try:
                header = self._stamp.check(datagram)
                if header.kind >= Kind.SEAL:
                    continue
                body = datagram[HEADER.size : -TAG_BYTES]
                if len(body) != chunk_bytes + (MIX_BYTES if header.kind == Kind.REPAIR else 0):
                    raise DatagramError("truncated")
                if not self._seen.admit(header.sequence):
                    raise DatagramError("replayed")
            except DatagramError as error:
                self.dropped[error.reason] += 1
                continue
            if header.kind == Kind.REPAIR:
                flush()
                self._repair(header.sequence, header.chunk, body, now)
                continue
            if (header.sequence, header.chunk) != (sequence + len(bodies), chunk + len(bodies)):
                flush()
                sequence, chunk = header.sequence, header.chunk
            bodies.append(body)
        flush()

    def on_poll(self, poll: Poll, now: float) -> None:
        """Note the server's count. `tick` answers it."""
        if self.remaining:
            self._poll, self._heard_at = poll, now

    def tick(self, now: float) -> None:
        """Answer the poll if its time has come. Call it once no datagram is waiting."""
        poll = self._poll
        if poll is None or (
            self._sequence < poll.sequence and now < self._heard_at + QUIET_SECONDS
        ):
            return
        self._poll = None
        front = self.ready_bytes // self._transfer.chunk_bytes
        upto = min(poll.chunks, front + (1 << 20))
        lacking = front + np.flatnonzero(np.frombuffer(self._lacking, np.uint8)[front:upto])
        if len(lacking) > MAX_MISSING:
            upto = int(lacking[MAX_MISSING])
        listed = lacking[:MAX_MISSING].astype("<u4").tobytes()
        self.outbox.append(Missing(poll.number, self._received, self.remaining, upto, listed))

    def _take(self, sequence: int, chunk: int, bodies: Bytes, now: float) -> None:
        if not self.remaining:
            return
        count, end = len(bodies), min(chunk + len(bodies), len(self._lacking))
        low = self._lacking.find(1, chunk, end)
        while low >= 0:
            high = self._lacking.find(0, low, end)
            high = end if high < 0 else high
            self._store(low, bodies[low - chunk : high - chunk])
            if not self.remaining:
                # Stop at the very datagram that completes us, however the kernel batched it.
                count = high - chunk
            low = self._lacking.find(1, high, end)
        self._top = max(self._top, end)
        self._advance(sequence, count, now)

    def _repair(self, sequence: int, first: int, body: memoryview, now: float) -> None:
        if not self.remaining:
            return
        chunks = [first, *(first + far for far in _DISTANCES.unpack_from(body) if far)]
        usable = all(chunk < len(self._needed) and self._needed[chunk] for chunk in chunks)
        if usable and len(lacking := [chunk for chunk in chunks if self._lacking[chunk]]) == 1:
            self._spool.flush()
            size = self._transfer.chunk_bytes
            result = np.frombuffer(body, np.uint8)[MIX_BYTES:].copy()
            for held in set(chunks) - set(lacking):
                result ^= self._spool.data[held * size : (held + 1) * size]
            self._store(lacking[0], result[None])
        self._advance(sequence, 1, now)

    def _store(self, chunk: int, bodies: Bytes) -> None:
        self._spool.write(chunk * self._transfer.chunk_bytes, bodies)
        self._lacking[chunk : chunk + len(bodies)] = bytes(len(bodies))
        self.remaining -= len(bodies)

    def _advance(self, sequence: int, count: int, now: float) -> None:
        self._received += count
        self._heard_at = now
        self._sequence = max(self._sequence, sequence + count)
        # After a long gap, the reports that were missed would all say the same.
        self._mark = max(self._mark, self._sequence - 16 * self._transfer.stride)
        while self._mark <= self._sequence:
            self._mark = self._transfer.next_mark(self._mark)
            holes = self._lacking.count(1, self._front, self._top)
            self.outbox.append(Progress(self._sequence, self._received, holes))
        if not self.remaining:
            self._poll = None
            self.outbox.append(Done())
