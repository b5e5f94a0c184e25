"""One request, from the probe to the decoded file, over as many connections as it takes."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

from hushcast.coding.section import Holdings
from hushcast.dialogue.client import ClientDialogue, Stage
from hushcast.errors import HushcastError, RunError
from hushcast.host import disk
from hushcast.host.channel import Channel, Disconnected
from hushcast.host.pages import paging_in
from hushcast.host.spool import FileSpool
from hushcast.transport.impairment import BadLink, Impairment
from hushcast.transport.receiver import Receiver, kept_bytes
from hushcast.wire import messages
from hushcast.wire.datagram import MAX_DATAGRAM
from hushcast.wire.packing import unpack_notes
from hushcast_client.cache import Cache
from hushcast_client.multicast import MulticastReader
from hushcast_client.output import ArrivalBarrier, Output

log = logging.getLogger("hushcast.client")


@dataclass
class Receipt:
    """What happened to one request. Times are seconds since the epoch."""

    name: str
    bytes: int
    sha256: str
    path: str
    user: int = 0
    round: int = 0
    asked_at: float = 0.0
    announced_at: float = 0.0
    received_at: float = 0.0
    verified_at: float = 0.0
    saved_at: float = 0.0
    dropped: Counter[str] = field(default_factory=Counter)
    """Datagrams, by the reason that they were dropped."""


def _start(queued: messages.Queued) -> str:
    if queued.quorum <= 1:
        return f"It starts when all have asked, or in {queued.seconds} s."
    if not queued.seconds:
        return f"It starts when {queued.quorum} users have asked."
    return (
        f"It starts when all have asked, or once {queued.seconds} s have passed and "
        f"{queued.quorum} users have asked."
    )


@dataclass
class Attempt:
    """A request's state, which outlives any one connection."""

    cache: Cache
    demand: int
    output: Output
    receipt: Receipt
    interface: str | None
    impairment: Impairment | None
    progress: Callable[[int, int], None]
    later: int

    def __post_init__(self) -> None:
        self._barrier = ArrivalBarrier()
        self._spools: list[FileSpool] = []
        self._dialogue: ClientDialogue | None = None
        self._link: BadLink | None = None
        self._decoding: Future[float] | None = None
        self._needed = 0

    @property
    def _receiver(self) -> Receiver | None:
        return self._dialogue.receiver if self._dialogue else None

    def make_room(self) -> None:
        """Make scratch space for the signals and the direct packets."""
        folder, codec = self.cache.folder, self.cache.codec
        # The chunks' size, and so the filler's, is not known until the round begins.
        size, direct = codec.stream_bytes + MAX_DATAGRAM, codec.direct_bytes(self.demand)
        kept = min(size, kept_bytes(*codec.spans(0)))
        dense = 2 * kept >= size
        disk.require_space(folder, (size if dense else kept) + direct, "receiving the signals")
        self._spools.append(self.cache.signal_spool(size, dense=dense))
        self._spools.append(FileSpool(folder, direct))
        if codec.level:
            self.output.level(max(codec.sizes))
        self._dialogue = ClientDialogue(codec, self.demand, self.receipt.name, *self._spools)

    async def exchange(self, channel: Channel, welcome: messages.Welcome) -> None:
        self.receipt.user = welcome.user
        self._choose_round(welcome)
        reader = MulticastReader(channel, welcome, self.interface, self.receipt.dropped)
        try:
            assert self._dialogue
            await self._ask(self._dialogue, channel, welcome, await reader.probe())
            await self._take_part(self._dialogue, channel, reader)
        except Disconnected:
            if not (reader.failure or self.receipt.received_at):
                raise
        finally:
            reader.close()
        # Even after a release: the last write can fail once the server has been told "done".
        if reader.failure:
            raise reader.failure

    async def decoded(self) -> None:
        """Wait for the decoder, and raise its failure."""
        assert self._decoding is not None
        await asyncio.wrap_future(self._decoding)

    def close(self) -> None:
        """Stop the decoder. Nothing is awaited, so that no cancellation can cut this short."""
        self._barrier.shut()
        decoding = self._decoding
        if decoding and not decoding.cancelled() and not decoding.exception():
            self.receipt.verified_at = decoding.result()
        # Until then the same request can rejoin the round, and needs its keys.
        released = self._dialogue and self._dialogue.stage is Stage.RELEASED
        if released or self.receipt.received_at or self.receipt.verified_at:
            self._forget(self.receipt.round)
        self.output.close()
        for spool in self._spools:
            spool.close()
        dropped = self.receipt.dropped + (self._receiver.dropped if self._receiver else Counter())
        self.receipt.dropped = dropped + Counter(injected=self._link.lost if self._link else 0)

    def _forget(self, round: int) -> None:
        try:
            self.cache.finish(round)
        except (HushcastError, OSError) as error:
            log.warning("Cannot delete the keys of round %d: %s", round, error)

    def _choose_round(self, welcome: messages.Welcome) -> int:
        """Return the round to join, or say why the cache can serve in none."""
        cache, last = self.cache, welcome.next_round - 1
        self._forget(last - bool(welcome.running))
        if welcome.running and cache.asked() == (last, self.demand) and cache.has_keys(last):
            return self._with_keys(last)
        if self._receiver:
            problem = f"Round {self.receipt.round} ended while this user was cut off"
        elif welcome.library != cache.library:
            problem = f"The cache is outdated: {welcome.change or 'the server has new state'}"
        elif welcome.placement != cache.placement and (cache.codec.lasting or last < 0):
            problem = "The cache is outdated: the server has made a new placement"
        elif welcome.placement != cache.placement:
            problem = (
                f"The cache is spent: round {last} has been served since it was filled, or a user "
                f"was revoked. Under {cache.manifest.design.scheme} a placement serves one round"
            )
        elif not cache.has_keys(welcome.next_round):
            problem = f"There are no keys for round {welcome.next_round}: the stock has run out"
        else:
            return self._with_keys(welcome.next_round)
        raise RunError(f"{problem}. Run `hushcast fill`, then ask again to join the next round.")

    def _with_keys(self, first: int) -> int:
        """Return `first`, unless the keys would run out before the later files."""
        count = self.later + 1
        held = sum(map(self.cache.has_keys, range(first, first + count)))
        if held < count and not self._receiver:
            raise RunError(
                f"A round carries one file for each user, so {count:,} files take {count:,} "
                f"rounds, and there are keys for {held:,}. Run `hushcast fill --rounds {count}`, "
                "or ask for fewer."
            )
        return first

    async def _ask(
        self, dialogue: ClientDialogue, channel: Channel, welcome: messages.Welcome, window: int
    ) -> None:
        """Ask, and ask again for as long as the server says that the request is out of date."""
        cache, receipt = self.cache, self.receipt
        while True:
            receipt.round = round = self._choose_round(welcome)
            self._contents = cache.contents(round)
            cache.note_request(round, self.demand)
            receipt.asked_at = receipt.asked_at or time.time()
            channel.post(
                dialogue.ask(welcome.user, welcome.deployment, round, cache.placement, window)
            )
            self.progress(0, 0)
            with paging_in(*self._contents[1:], *(s.data for s in self._spools if s.dense)):
                while dialogue.stage is Stage.ASKED:
                    answer = await _next_frame(dialogue, channel)
                    if isinstance(answer, messages.Queued) and (
                        answer.seconds or answer.quorum > 1
                    ):
                        log.info("Waiting for round %d. %s", round, _start(answer))
            if not isinstance(answer, messages.Welcome):
                return
            welcome = answer

    async def _take_part(
        self, dialogue: ClientDialogue, channel: Channel, reader: MulticastReader
    ) -> None:
        receiver, direct_bytes = dialogue.receiver, self.cache.codec.direct_bytes(self.demand)
        assert receiver
        reader.drain()  # Of other users' probes.
        while dialogue.stage is not Stage.RECEIVING:
            await _next_frame(dialogue, channel)
            if dialogue.stage is Stage.BEFORE_DIRECT and not self._decoding:
                self._start_decoding(dialogue, receiver)
            self._barrier.advance(direct=dialogue.direct_bytes)
            self.progress(dialogue.direct_bytes, direct_bytes)
        reader.feed(receiver, self._link, lambda: self._advance(receiver))
        while not isinstance(frame := await _next_frame(dialogue, channel), messages.Release):
            # A digest that comes ahead of its segment is no reason to read the socket.
            if isinstance(frame, messages.Digest) and not receiver.outbox:
                self._advance(receiver)
            else:
                reader.drain()

    def _start_decoding(self, dialogue: ClientDialogue, receiver: Receiver) -> None:
        assert dialogue.announce
        receipt, (stream, direct) = self.receipt, self._spools
        receipt.announced_at, self._needed = time.time(), receiver.remaining
        if self.impairment:
            self._link = BadLink(self.impairment, receipt.user, receipt.round)
        private = unpack_notes(bytes(dialogue.private_message))
        held = Holdings(*self._contents, private, stream.data, direct.data)
        decode = partial(self.cache.codec.decode, self.demand, held, self._barrier.wait)
        # A server of release 0.1 sends no digest, and the manifest's SHA-256 serves.
        receipt.sha256 = dialogue.announce.sha256.hex() or receipt.sha256
        digests = bytes.fromhex(receipt.sha256), dialogue.announce.blake3
        thread = ThreadPoolExecutor(1)
        self._decoding = thread.submit(self.output.write, decode, *digests)
        thread.shutdown(wait=False)

    def _advance(self, receiver: Receiver) -> None:
        self._barrier.advance(stream=receiver.ready_bytes)
        self.progress(self._needed - receiver.remaining, self._needed)
        if receiver.complete:
            self.receipt.received_at = self.receipt.received_at or time.time()


async def _next_frame(dialogue: ClientDialogue, channel: Channel) -> messages.Message | bytearray:
    """Pass the next frame to the dialogue, send its answer, and return the frame."""
    frame = await channel.receive_frame()
    if answer := dialogue.on_frame(frame, asyncio.get_running_loop().time()):
        channel.post(answer)
    return frame
