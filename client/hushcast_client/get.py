"""At peak: asks for one file a round, takes part in the round, and decodes."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hushcast.coding.section import Holdings
from hushcast.design import Weakening
from hushcast.errors import HushcastError, InputError, ProtocolError, RunError
from hushcast.host import disk
from hushcast.host.channel import Channel, Disconnected
from hushcast.host.pages import warming
from hushcast.host.spool import FileSpool
from hushcast.transport.impairment import BadLink, Impairment
from hushcast.transport.receiver import Receiver, kept_bytes
from hushcast.transport.stream import Needs, Transfer
from hushcast.wire import messages
from hushcast.wire.datagram import MAX_DATAGRAM, Stamp
from hushcast.wire.packing import unpack_notes
from hushcast_client import targets
from hushcast_client.cache import Cache
from hushcast_client.connection import Connector
from hushcast_client.output import Gate, Output
from hushcast_client.reception import Reception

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


@dataclass
class Wanted:
    """A file to ask for. `target.saved` says whether it has arrived, however `fetch` ended."""

    demand: int
    target: targets.Target
    receipt: Receipt


async def get(
    connector: Connector,
    cache: Cache,
    name: str,
    target: Callable[[str], Path],
    *,
    replace: bool = False,
    interface: str | None = None,
    impairment: Impairment | None = None,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Receipt:
    """Fetch a file in the next round, to the path that `target` gives for its name."""

    def place(found: str) -> targets.Target:
        path, depth = target(found), found.count("/")
        if path.parts[-depth - 1 :] == tuple(found.split("/")):
            return targets.in_folder(path.parents[depth], found, replace)
        return targets.at_path(path, cache.folder, replace)

    [wanted] = prepare(cache, [name], place)
    await fetch(
        connector, cache, wanted, interface=interface, impairment=impairment, progress=progress
    )
    return wanted.receipt


def prepare(
    cache: Cache, names: Sequence[str], place: Callable[[str], targets.Target]
) -> list[Wanted]:
    """Check every name, and the target that `place` gives for it, before any round."""
    if not cache.filled:
        raise RunError("The cache is not filled. Run `hushcast fill` first.")
    catalog = cache.manifest.catalog
    try:
        demands = dict.fromkeys(catalog.find(name, "This user's list") for name in names)
    except InputError as error:
        raise InputError(
            f"{error} The list dates from the last `hushcast fill`: run that to see newer files."
        ) from None
    if len(demands) > 1 and not cache.codec.lasting:
        raise InputError(
            f"A round carries one file for each user, and under {cache.manifest.design.scheme} a "
            "fill serves one round. Ask for one file, and run `hushcast fill` before the next."
        )
    wanted = []
    for demand in demands:
        name, size = catalog.names[demand], catalog.sizes[demand]
        target = place(name)
        receipt = Receipt(name, size, catalog.digests[demand].hex(), str(target.path))
        wanted.append(Wanted(demand, target, receipt))
    if len(wanted) > 1:
        needed = sum(one.receipt.bytes for one in wanted)
        disk.require_space(wanted[0].target.folder, needed, f"writing {len(wanted):,} files")
    return wanted


async def fetch(
    connector: Connector,
    cache: Cache,
    wanted: Wanted,
    *,
    later: int = 0,
    interface: str | None = None,
    impairment: Impairment | None = None,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> None:
    """Fetch a file in the next round, if there are keys for that and for `later` more."""
    target, receipt = wanted.target, wanted.receipt
    try:
        output = Output(target, receipt.bytes)
        attempt = _Attempt(
            cache, wanted.demand, output, receipt, interface, impairment, progress, later
        )
        try:
            attempt.make_room()
            await connector.converse(attempt.talk)
            await attempt.decoded()
        finally:
            attempt.close()
        await target.deliver()
    except (HushcastError, OSError) as error:
        if not target.saved:
            raise
        log.warning("The file is whole, but then: %s", error)
    finally:
        target.close()
        if target.saved:
            receipt.saved_at = time.time()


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
class _Attempt:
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
        self._gate = Gate()
        self._spools: list[FileSpool] = []
        self._receiver: Receiver | None = None
        self._link: BadLink | None = None
        self._decoding: Future[float] | None = None
        self._released = False
        self._needed = 0

    def make_room(self) -> None:
        """Make scratch space for the signals and the direct packets."""
        folder, codec = self.cache.folder, self.cache.codec
        # The chunks' size, and so the filler's, is not known until the round begins.
        size, direct = codec.stream_bytes + MAX_DATAGRAM, codec.direct_bytes(self.demand)
        kept = min(size, kept_bytes(*codec.spans(0)))
        dense = 2 * kept >= size
        disk.require_space(folder, (size if dense else kept) + direct, "receiving the signals")
        self._spools.append(FileSpool(folder, size, dense=dense))
        self._spools.append(FileSpool(folder, direct))

    async def talk(self, channel: Channel, welcome: messages.Welcome) -> None:
        self.receipt.user = welcome.user
        self._choose_round(welcome)
        reception = Reception(channel, welcome, self.interface, self.receipt.dropped)
        try:
            announce = await self._ask(channel, welcome, await reception.probe())
            receiver = await self._join(channel, welcome, announce)
            channel.post(messages.Ready())
            reception.feed(receiver, self._link, lambda: self._advance(receiver))
            while isinstance(message := await channel.receive(), messages.Poll):
                reception.on_poll(message)
            self._released = isinstance(message, messages.Release)
            if receiver.remaining or not self._released:
                raise ProtocolError(f"an unexpected {type(message).__name__} during the round")
        except Disconnected:
            if not (reception.failure or self.receipt.received_at):
                raise
        finally:
            reception.close()
        # Even after a release: the last write can fail once the server has been told "done".
        if reception.failure:
            raise reception.failure

    async def decoded(self) -> None:
        """Wait for the decoder, and raise its failure."""
        assert self._decoding is not None
        await asyncio.wrap_future(self._decoding)

    def close(self) -> None:
        """Stop the decoder. Nothing is awaited, so that no cancellation can cut this short."""
        self._gate.shut()
        decoding = self._decoding
        if decoding and not decoding.cancelled() and not decoding.exception():
            self.receipt.verified_at = decoding.result()
        # Until then the same request can rejoin the round, and needs its keys.
        if self._released or self.receipt.received_at or self.receipt.verified_at:
            self._forget(self.receipt.round)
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
                f"The cache is spent: round {last} has been served since it was filled, and under "
                f"{cache.manifest.design.scheme} a placement serves one round"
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
        self, channel: Channel, welcome: messages.Welcome, window: int
    ) -> messages.Announce:
        cache, receipt = self.cache, self.receipt
        bare = Weakening.NO_PADDING in cache.manifest.design.weaken
        while True:
            receipt.round = self._choose_round(welcome)
            self._contents = cache.contents(receipt.round)
            cache.note_request(receipt.round, self.demand)
            receipt.asked_at = receipt.asked_at or time.time()
            name = receipt.name if bare else ""
            channel.post(
                messages.Request(receipt.round, cache.placement, self.demand, window, name)
            )
            answer = await channel.receive()
            if isinstance(answer, messages.Queued):
                if answer.seconds or answer.quorum > 1:
                    log.info("Waiting for round %d. %s", receipt.round, _start(answer))
                with warming(*self._contents[1:], *(s.data for s in self._spools if s.dense)):
                    answer = await channel.receive()
            if isinstance(answer, messages.Announce) and answer.round == receipt.round:
                return answer
            if not isinstance(answer, messages.Welcome):
                raise ProtocolError(f"an unexpected {type(answer).__name__} before the round")
            welcome = answer

    async def _join(
        self, channel: Channel, welcome: messages.Welcome, announce: messages.Announce
    ) -> Receiver:
        codec = self.cache.codec
        if not (0 < announce.chunk_bytes <= MAX_DATAGRAM and announce.stride):
            raise ProtocolError("an announcement with impossible sizes")
        stamp = Stamp(announce.key, welcome.deployment, announce.round)
        transfer = Transfer(stamp, codec.stream_bytes, announce.chunk_bytes, announce.stride)
        private = await channel.whole(await channel.expect(messages.Blob))
        if self._receiver:
            self._receiver.restart(transfer)
        receiver = self._receiver or self._begin(transfer, private)
        blob, offset = await channel.expect(messages.Blob), 0
        if blob.length != codec.direct_bytes(self.demand):
            raise ProtocolError("direct packets of the wrong length")
        async for block in channel.bulk(blob):
            self._spools[1].write(offset, np.frombuffer(block, np.uint8))
            self._spools[1].flush()
            offset += len(block)
            self._gate.advance(direct=offset)
            self.progress(offset, blob.length)
        return receiver

    def _begin(self, transfer: Transfer, private: bytes) -> Receiver:
        codec, receipt = self.cache.codec, self.receipt
        receipt.announced_at = time.time()
        needs = Needs(*codec.spans(receipt.user), transfer.chunk_bytes)
        stream, direct = self._spools
        self._receiver, self._needed = Receiver(transfer, needs, stream), needs.count
        if self.impairment:
            self._link = BadLink(self.impairment, receipt.user, receipt.round)
        held = Holdings(*self._contents, unpack_notes(private), stream.data, direct.data)
        blocks = codec.decode(self.demand, held, self._gate.wait)
        digest = bytes.fromhex(receipt.sha256)
        thread = ThreadPoolExecutor(1)
        self._decoding = thread.submit(self.output.write, blocks, digest)
        thread.shutdown(wait=False)
        return self._receiver

    def _advance(self, receiver: Receiver) -> None:
        self._gate.advance(stream=receiver.ready_bytes)
        self.progress(self._needed - receiver.remaining, self._needed)
        if not receiver.remaining:
            self.receipt.received_at = self.receipt.received_at or time.time()
