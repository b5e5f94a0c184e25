"""The real sender and receivers alone, on a simulated clock, with links that a test scripts."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hushcast.dialogue.in_memory import WINDOW, Link, MemorySpool
from hushcast.transport.receiver import Receiver
from hushcast.transport.sender import Sender, Sent
from hushcast.transport.stream import Needs, Transfer
from hushcast.types import Bytes
from hushcast.wire.messages import Message, Poll


@dataclass
class Transcript:
    """All that happened on the wire."""

    datagrams: list[bytes] = field(default_factory=list)
    messages: list[tuple[int, bool, Message]] = field(default_factory=list)
    """The user, whether it was the sender, and the message."""
    streams: dict[int, Bytes] = field(default_factory=dict)
    """What each user ended with: the runs that hold its chunks, and zeros elsewhere."""
    dropped: dict[int, Counter[str]] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    sent: Sent = field(default_factory=Sent)


def transmit(
    transfer: Transfer, stream: Bytes, needs: Mapping[int, Needs], links: Mapping[int, Link]
) -> Transcript:
    """Multicast `stream` until every user has what it needs. Users without a link lose nothing."""
    now = 1.0
    padded = np.concatenate((stream, np.frombuffer(transfer.filler(), np.uint8)))
    sender = Sender(transfer, padded, needs, now)
    sender.available = transfer.chunks
    transcript = Transcript(sent=sender.sent)
    receivers = {}
    for user, own in needs.items():
        spool = MemorySpool(transfer.padded_bytes)
        receivers[user] = Receiver(transfer, own, spool)
        transcript.streams[user] = spool.data[: transfer.stream_bytes]
        transcript.dropped[user] = receivers[user].dropped
        sender.join(user, WINDOW, now)

    while not sender.finished:
        batch = sender.step(now)
        busy = bool(batch or sender.outbox)
        for user, message in sender.outbox:
            transcript.messages.append((user, False, message))
            if isinstance(message, Poll):
                receivers[user].on_poll(message, now)
        sender.outbox.clear()
        datagrams = list(map(bytes, batch.datagrams())) if batch else []
        transcript.datagrams += datagrams
        for user, receiver in receivers.items():
            if batch and user in links:
                receiver.on_datagrams(links[user]([memoryview(d) for d in datagrams]), now)
            elif batch:
                receiver.on_batch(batch, now)
            receiver.tick(now)
            for message in receiver.outbox:
                transcript.messages.append((user, True, message))
                sender.on_message(user, message, now)
                busy = True
            receiver.outbox.clear()
        if not busy:
            now = min(sender.deadline, *(r.deadline or sender.deadline for r in receivers.values()))
    transcript.failures = {m.user: m.failure for m in sender.members.values() if m.failure}
    return transcript
