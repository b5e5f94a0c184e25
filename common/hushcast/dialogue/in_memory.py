"""A round with no socket: the real dialogues and the real transport, on a simulated clock."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from blake3 import blake3

from hushcast.coding.codec import Codec
from hushcast.coding.section import Placement
from hushcast.dialogue.client import ClientDialogue
from hushcast.dialogue.server import ServerDialogue, new_transfer
from hushcast.errors import RunError
from hushcast.transport.sender import Sent
from hushcast.types import Bytes
from hushcast.wire import messages
from hushcast.wire.datagram import DEFAULT_DATAGRAM
from hushcast.wire.messages import Message

WINDOW = 2048
Link = Callable[[list[memoryview]], list[memoryview]]
"""Takes the datagrams sent, and returns those that one user gets."""


class MemorySpool:
    """A spool in the heap."""

    def __init__(self, size: int) -> None:
        self.data: Bytes = np.zeros(size, np.uint8)

    def write(self, offset: int, block: Bytes) -> None:
        self.data[offset : offset + block.size] = block.ravel()

    def flush(self) -> None:
        pass


@dataclass
class Transcript:
    """All that happened on the wire."""

    sent: Sent
    datagrams: list[bytes] = field(default_factory=list)
    frames: dict[int, list[tuple[bool, bytes]]] = field(default_factory=dict)
    """The frames on each user's channel, each with whether the user sent it."""
    streams: dict[int, Bytes] = field(default_factory=dict)
    """What each user ended with: the runs that hold its chunks, and zeros elsewhere."""


class InMemoryRound:
    """The server and the users in `demands`, joined by channels that lose nothing."""

    def __init__(
        self,
        codec: Codec,
        placement: Placement,
        demands: Mapping[int, int],
        names: Sequence[str],
        stream: Bytes,
        deployment: int,
        round: int,
    ) -> None:
        self._now = 1.0
        transfer, announce = new_transfer(deployment, round, len(stream), DEFAULT_DATAGRAM, WINDOW)
        padded = np.concatenate((stream, np.frombuffer(transfer.filler(), np.uint8)))

        @cache
        def digests(file: int) -> tuple[bytes, bytes]:
            start = sum(codec.sizes[:file])
            content = placement.library[start : start + codec.sizes[file]].data
            return hashlib.sha256(content).digest(), blake3(content).digest()

        self._server = ServerDialogue(
            codec, placement, demands, transfer, announce, padded, self._now, digests
        )
        self._server.publish(transfer.chunks)
        self._transcript = Transcript(self._server.sender.sent)
        self._clients: dict[int, ClientDialogue] = {}
        for user, demand in demands.items():
            spools = MemorySpool(transfer.padded_bytes), MemorySpool(codec.direct_bytes(demand))
            client = self._clients[user] = ClientDialogue(codec, demand, names[demand], *spools)
            self._transcript.streams[user] = spools[0].data[: len(stream)]
            self._open(user, client.ask(user, deployment, round, bytes(16), WINDOW))

    def run(self, links: Mapping[int, Link]) -> Transcript:
        """Multicast until everyone is released. Users without a link lose no datagram."""
        sender = self._server.sender
        receivers = {user: own.receiver for user, own in self._clients.items() if own.receiver}
        while not sender.finished:
            batch = sender.step(self._now)
            busy = self._reply() or bool(batch)
            datagrams = list(map(bytes, batch.datagrams())) if batch else []
            self._transcript.datagrams += datagrams
            for user, receiver in receivers.items():
                if batch and user in links:
                    receiver.on_datagrams(
                        links[user]([memoryview(d) for d in datagrams]), self._now
                    )
                elif batch:
                    receiver.on_batch(batch, self._now)
                receiver.tick(self._now)
                while receiver.outbox:
                    self._to_server(user, receiver.outbox.pop(0))
                    busy = True
            if not busy:
                self._now = min(
                    sender.deadline, *(r.deadline or sender.deadline for r in receivers.values())
                )
        self._reply()
        return self._transcript

    def _open(self, user: int, request: messages.Request) -> None:
        self._transcript.frames[user] = [(True, messages.frame(request))]
        for item in (messages.Queued(0), *self._server.admit(user, request)):
            if isinstance(item, Message):
                self._to_user(user, messages.frame(item), item)
                continue
            for block in item:
                for head, body in messages.bulk_frames(block.data):
                    self._to_user(user, head + body, bytearray(body))

    def _reply(self) -> bool:
        replies = self._server.replies(self._now)
        for user, segments in self._server.resending.items():
            replies += [(user, segment) for segment in segments if segment]
        for user, message in replies:
            if isinstance(message, messages.Refusal):
                raise RunError(f"User {user} {self._server.sender.members[user].failure}.")
            self._to_user(user, messages.frame(message), message)
        return bool(replies)

    def _to_user(self, user: int, wire: bytes, frame: Message | bytearray) -> None:
        self._transcript.frames[user].append((False, wire))
        if answer := self._clients[user].on_frame(frame, self._now):
            self._to_server(user, answer)

    def _to_server(self, user: int, message: Message) -> None:
        self._transcript.frames[user].append((True, messages.frame(message)))
        self._server.on_message(user, message, self._now)
