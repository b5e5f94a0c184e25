"""The receiving end: authenticates datagrams, stores new chunks, and says what is missing.

It knows nothing of files or demands, so nothing that it sends can depend on them. A
datagram's tag keeps out everyone but the round's users, and `assembly` finds what those forge.
"""

import struct
from collections import Counter
from collections.abc import Iterable

import numpy as np

from hushcast.errors import ProtocolError
from hushcast.limits import MAX_MISSING
from hushcast.transport.assembly import Assembly, Spool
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
from hushcast.wire.messages import Digest, Done, Message, Missing, Poll, Progress, Resend, Segment

QUIET_SECONDS = 0.02
"""A poll can overtake the datagrams before it, so an answer waits for them or for silence."""
_DISTANCES = struct.Struct(f">{MIX_BYTES // 2}H")


def kept_bytes(starts: Ints, ends: Ints) -> int:
    """Return the most that a receiver of these stretches stores, with the runs around each."""
    return int((ends - starts + BATCH_RUNS * RUN_BYTES).sum())


class Receiver:
    """One user's side of one round. Messages for the server gather in `outbox`."""

    def __init__(
        self, transfer: Transfer, needs: Needs, spool: Spool, *, checked: bool = False
    ) -> None:
        self.dropped: Counter[str] = Counter()
        self.outbox: list[Message] = []
        self._assembly = Assembly(transfer, needs, spool, checked=checked)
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
        self.forged = self._done = False
        """Whether a forgery has made this user leave the multicast for TLS."""
        self.outbox = []
        self._check()

    @property
    def remaining(self) -> int:
        """The chunks that are lacking."""
        return self._assembly.remaining

    @property
    def complete(self) -> bool:
        """Whether every chunk is in, and checked."""
        return self._assembly.complete

    @property
    def ready_bytes(self) -> int:
        """How far from the start of the stream every needed byte may be decoded."""
        return self._assembly.ready_bytes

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
        if self.forged or (size == self._size and self._take_tagged(batch, now)):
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
            except DatagramError as error:
                self.dropped[error.reason] += 1
                continue
            # A number that has come before is not counted, but its chunk is still taken: the first
            # to bear that number may have been a forgery.
            if not (fresh := self._seen.admit(header.sequence)):
                self.dropped["replayed"] += 1
            if header.kind == Kind.REPAIR:
                flush()
                self._repair(header.sequence if fresh else None, header.chunk, body, now)
                continue
            if not fresh:
                flush()
                self._take(None, header.chunk, np.frombuffer(body, np.uint8)[None, None], now)
                continue
            if (header.sequence, header.chunk) != (sequence + len(bodies), chunk + len(bodies)):
                flush()
                sequence, chunk = header.sequence, header.chunk
            bodies.append(body)
        flush()

    def on_poll(self, poll: Poll, now: float) -> None:
        """Note the server's count. `tick` answers it."""
        if self.remaining and not self.forged:
            self._poll, self._heard_at = poll, now

    def on_digest(self, digest: Digest) -> None:
        """Take the server's digest of a segment."""
        self._assembly.on_digest(digest)
        self._check()

    def on_forged(self) -> None:
        """Leave the multicast, and ask for all that is unchecked over TLS."""
        if not self.forged and (number := self._assembly.unchecked) is not None:
            self.forged, self._poll = True, None
            self.dropped["forged"] += 1
            self.outbox.append(Resend(number))

    def on_segment(self, segment: Segment) -> None:
        """Take a segment that came over TLS."""
        if not self.forged:
            raise ProtocolError("a segment that was not asked for")
        self._assembly.on_segment(segment)
        self._check()

    def set_clock(self, arrived_at: float | None) -> None:
        """Bring the waiting reports up to the last datagram taken, which arrived at this time.

        The time of reading would count this host's own delays as a queue on the way.
        """
        clock = int((arrived_at or 0) * 1e6)
        for place, message in enumerate(self.outbox):
            if isinstance(message, Progress):
                self.outbox[place] = Progress(self._sequence, self._received, message.holes, clock)

    def tick(self, now: float) -> None:
        """Answer the poll if its time has come. Call it once no datagram is waiting."""
        poll = self._poll
        if poll is None or (
            self._sequence < poll.sequence and now < self._heard_at + QUIET_SECONDS
        ):
            return
        self._poll = None
        upto = min(poll.chunks, self._assembly.front + (1 << 20))
        lacking = self._assembly.holes(upto)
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
        if not first:
            return False
        sequence = first[0] if self._seen.admit(first[0], batch.runs * count) else None
        shape, strides = (batch.runs, count, self._transfer.chunk_bytes), (step, self._size, 1)
        bodies = np.ndarray(shape, np.uint8, batch.data, HEADER.size, strides)
        self._take(sequence, first[1], bodies, now)
        return sequence is not None

    def _gather(self, part: memoryview, now: float) -> None:
        try:
            run = self._open.add(self._authenticator.own_header(part), part)
        except DatagramError as error:
            self.dropped[error.reason] += max(1, len(part) // self._size)
            return
        if run is not None and not self._take_tagged(Batch(run, self._size), now):
            self.dropped["unsealed"] += len(run) // self._size

    def _take(self, sequence: int | None, chunk: int, bodies: Bytes, now: float) -> None:
        """Take consecutive chunks, where `bodies[r, i]` is chunk i of run r."""
        (runs, each, _), lacking = bodies.shape, self._assembly.lacking
        count = runs * each
        if not self.remaining or self.forged or chunk + count > len(lacking):
            return
        self._top = max(self._top, chunk + count)
        first = lacking.find(1, chunk, chunk + count) - chunk
        if first >= 0:
            last = lacking.rfind(1, chunk, chunk + count) - chunk
            # Whole runs are stored, since picking our chunks out costs more than copying.
            kept = bodies[first // each : last // each + 1]
            self._assembly.store(chunk + first // each * each, kept)
            if not self.remaining:
                # Stop at the very datagram that completes us, however the kernel batched it.
                count = last + 1
        self._advance(sequence, count, now)

    def _repair(self, sequence: int | None, first: int, body: memoryview, now: float) -> None:
        if not self.remaining or self.forged:
            return
        assembly = self._assembly
        chunks = [first, *(first + far for far in _DISTANCES.unpack_from(body) if far)]
        usable = all(chunk < len(assembly.needed) and assembly.needed[chunk] for chunk in chunks)
        if usable and len(lacking := [chunk for chunk in chunks if assembly.lacking[chunk]]) == 1:
            result = np.frombuffer(body, np.uint8)[MIX_BYTES:].copy()
            for held in set(chunks) - set(lacking):
                result ^= assembly.read(held)
            assembly.store(lacking[0], result)
        self._advance(sequence, 1, now)

    def _advance(self, sequence: int | None, count: int, now: float) -> None:
        """Count datagrams, unless their `sequence` is None because they have come before."""
        if sequence is not None:
            self._received += count
            self._heard_at = now
            self._sequence = max(self._sequence, sequence + count)
        while self._mark <= self._sequence:
            # After a long gap, the reports that were missed would all say the same.
            mark = max(self._mark, self._sequence - 16 * self._transfer.stride)
            self._mark = self._transfer.next_mark(mark)
            holes = self._assembly.lacking.count(1, self._assembly.front, self._top)
            self.outbox.append(Progress(self._sequence, self._received, holes, int(now * 1e6)))
        self._check()

    def _check(self) -> None:
        if not (self.forged or self._assembly.check()):
            self.on_forged()
        if self.complete and not self._done:
            self._poll, self._done = None, True
            self.outbox.append(Done())
