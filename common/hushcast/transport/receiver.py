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
from hushcast.transport.runs import BATCH_RUNS, RUN_BYTES, Batch, OpenRun
from hushcast.transport.stream import Needs, Transfer
from hushcast.types import Bytes, Ints
from hushcast.wire.datagram import (
    HEADER,
    MIX_BYTES,
    OVERHEAD,
    TAG_BYTES,
    DatagramAuthenticator,
    DatagramError,
    Kind,
    untagged,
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


def kept_bytes(starts: Ints, ends: Ints) -> int:
    """Return the most that a receiver of these stretches stores, with the runs around each."""
    return int((ends - starts + BATCH_RUNS * RUN_BYTES).sum())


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
        self._authenticator: DatagramAuthenticator = transfer.authenticator
        self._sequence = self._received = self._top = 0
        self._mark = transfer.next_mark(0)
        self._size = transfer.chunk_bytes + OVERHEAD
        self._open = OpenRun(self._size, self.dropped)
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
    def lossy(self) -> bool:
        """Whether any datagram has failed to come."""
        return self._received < self._sequence

    @property
    def deadline(self) -> float | None:
        """When `tick` next has something to do."""
        return self._heard_at + QUIET_SECONDS if self._poll else None

    def on_batch(self, batch: Batch, now: float) -> None:
        """Take runs, by their run tags where they are whole."""
        data, size, runs = batch
        if size == self._size and self._take_tagged(batch, now):
            return
        if runs > 1:
            for run in batch.each_run():
                self.on_batch(Batch(run, size), now)
        elif size == self._size and untagged(data, size) and len(data) % size in (0, OVERHEAD):
            self._gather(data, now)
        else:
            self.on_datagrams(batch.datagrams(), now)

    def on_datagrams(self, datagrams: Iterable[memoryview], now: float) -> None:
        """Take datagrams, checking each one's own tag."""
        chunk_bytes = self._transfer.chunk_bytes
        bodies: list[memoryview] = []
        sequence = chunk = 0

        def flush() -> None:
            if bodies:
                joined = np.frombuffer(b"".join(bodies), np.uint8)
                self._take(sequence, chunk, joined.reshape(1, -1, chunk_bytes), now)
                bodies.clear()

        for datagram in datagrams:
            if len(datagram) == self._size and untagged(datagram, self._size):
                self._gather(datagram, now)
                continue
            try:
                header = self._authenticator.check(datagram)
                if header.kind == Kind.RUN_TAG:
                    flush()
                    self._gather(datagram, now)
                if header.kind >= Kind.RUN_TAG:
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

    def _take_tagged(self, batch: Batch, now: float) -> bool:
        """Take a batch if its runs are authentic, new and consecutive, and say if they were."""
        step = len(batch.data) // batch.runs
        count, first = (
            step // self._size,
            self._authenticator.open(batch.data, self._size, batch.runs),
        )
        if not first or not self._seen.admit(first[0], batch.runs * count):
            return False
        shape, strides = (batch.runs, count, self._transfer.chunk_bytes), (step, self._size, 1)
        self._take(*first, np.ndarray(shape, np.uint8, batch.data, HEADER.size, strides), now)
        return True

    def _gather(self, part: memoryview, now: float) -> None:
        try:
            run = self._open.add(self._authenticator.own_header(part), part)
        except DatagramError as error:
            self.dropped[error.reason] += max(1, len(part) // self._size)
            return
        if run is not None and not self._take_tagged(Batch(run, self._size), now):
            self.dropped["unsealed"] += len(run) // self._size

    def _take(self, sequence: int, chunk: int, bodies: Bytes, now: float) -> None:
        """Take consecutive chunks, where `bodies[r, i]` is chunk i of run r."""
        runs, each, _ = bodies.shape
        count = runs * each
        if not self.remaining or chunk + count > len(self._lacking):
            return
        self._top = max(self._top, chunk + count)
        first = self._lacking.find(1, chunk, chunk + count) - chunk
        if first >= 0:
            last = self._lacking.rfind(1, chunk, chunk + count) - chunk
            # Whole runs are stored, since picking our chunks out costs more than copying.
            self._store(chunk + first // each * each, bodies[first // each : last // each + 1])
            if not self.remaining:
                # Stop at the very datagram that completes us, however the kernel batched it.
                count = last + 1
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
            self._store(lacking[0], result)
        self._advance(sequence, 1, now)

    def _store(self, chunk: int, bodies: Bytes) -> None:
        self._spool.write(chunk * self._transfer.chunk_bytes, bodies)
        count = bodies.size // self._transfer.chunk_bytes
        self.remaining -= self._lacking.count(1, chunk, chunk + count)
        self._lacking[chunk : chunk + count] = bytes(count)

    def _advance(self, sequence: int, count: int, now: float) -> None:
        self._received += count
        self._heard_at = now
        self._sequence = max(self._sequence, sequence + count)
        while self._mark <= self._sequence:
            # After a long gap, the reports that were missed would all say the same.
            mark = max(self._mark, self._sequence - 16 * self._transfer.stride)
            self._mark = self._transfer.next_mark(mark)
            holes = self._lacking.count(1, self._front, self._top)
            self.outbox.append(Progress(self._sequence, self._received, holes))
        if not self.remaining:
            self._poll = None
            self.outbox.append(Done())
