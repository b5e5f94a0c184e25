"""Each parser with valid samples, for the property tests and the fuzzer."""

from dataclasses import fields

import numpy as np

import hushcast
from hushcast.dialogue.in_memory import MemorySpool
from hushcast.transport.receiver import Receiver
from hushcast.transport.runs import Batch
from hushcast.transport.sender import Sender
from hushcast.transport.stream import Needs, Transfer
from hushcast.wire import messages
from hushcast.wire.datagram import MIX_BYTES, TAG_BYTES, DatagramAuthenticator, Kind, parse_header
from hushcast.wire.manifest import Manifest, pack_manifest, unpack_manifest
from hushcast.wire.packing import pack_notes, unpack_notes

SIMULATION = hushcast.simulate({"a": b"1", "b/c": b"22"}, 3, memory="0.3")
CHUNK = 8
STAMP = DatagramAuthenticator(bytes(16), 1, 2)
TRANSFER = Transfer(STAMP, 20 * CHUNK, CHUNK, 16)
NEEDS = Needs(np.array([0, 80]), np.array([30, 150]), CHUNK)


def receive(data):
    """Take the bytes as they are, and also with a right tag, as a user with the key could."""
    receiver = Receiver(TRANSFER, NEEDS, MemorySpool(TRANSFER.padded_bytes))
    forms = [data]
    if len(data) >= 40:
        body = data[:-TAG_BYTES]
        forms.append(body + STAMP._mac.encrypt(body[8:20], b"", body))
        forms.append(body + STAMP._mac.encrypt(data[-32:-20], b"", body))
    for form in forms:
        for size in (len(form), CHUNK + 40):
            receiver.on_batch(Batch(memoryview(form), size), 0.0)
            receiver.on_batch(Batch(memoryview(form * 2), size, 2), 0.0)
    receiver.on_poll(messages.Poll(1, 0, len(data)), 0.0)
    receiver.tick(1.0)


def report(data):
    """Take the bytes as a user's answer to the final poll."""
    sender = Sender(TRANSFER, np.zeros(TRANSFER.padded_bytes, np.uint8), {0: NEEDS}, 1.0)
    sender.available = TRANSFER.chunks
    sender.join(0, 100, 1.0)
    for now in (2, 3, 4):
        sender.step(now)
    sender.on_message(0, messages.parse_message(data), 5.0)
    sender.step(6.0)


def _body(message):
    return messages.frame(message)[messages.FRAME.size :]


def _run(kind, width, count, **how):
    return bytes(
        STAMP.runs(kind, 0, np.arange(count), np.zeros((1, count, width), np.uint8), **how)
    )


_DATAGRAMS = [_run(Kind.DATA, CHUNK, 3), _run(Kind.REPAIR, CHUNK + MIX_BYTES, 1)[:-40]]
_DATAGRAMS += [_DATAGRAMS[0][:48], STAMP.probe(0, 64), _run(Kind.DATA, CHUNK, 3, tagged=False)]
_EVERY_MESSAGE = [
    _body(kind(*(field.type() for field in fields(kind))))
    for kind in messages.Message.__subclasses__()
]
TARGETS = {
    "datagram": (parse_header, _DATAGRAMS),
    "receiver": (receive, _DATAGRAMS),
    "frame": (lambda data: messages.parse_head(data, 100), [messages.FRAME.pack(1, 9)]),
    "message": (messages.parse_message, _EVERY_MESSAGE),
    "sender": (report, [_body(messages.Missing(1, 3, 1, 20, bytes(4))), *_EVERY_MESSAGE]),
    "notes": (unpack_notes, [pack_notes({"a": np.arange(6, dtype="<u2").reshape(2, 3)})]),
    "manifest": (
        unpack_manifest,
        [pack_manifest(Manifest(SIMULATION.codec.design, SIMULATION.catalog))],
    ),
}
