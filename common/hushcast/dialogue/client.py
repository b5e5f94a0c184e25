"""A user's side of a round: asks, takes what is sent to it alone, and answers polls."""

from enum import Enum, auto

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.design import Weakening
from hushcast.errors import ProtocolError
from hushcast.limits import MAX_BLOB_BYTES
from hushcast.transport.assembly import Spool
from hushcast.transport.receiver import Receiver
from hushcast.transport.stream import Needs, Transfer
from hushcast.wire import messages
from hushcast.wire.datagram import MAX_DATAGRAM, DatagramAuthenticator
from hushcast.wire.messages import Message


class Stage(Enum):
    """How far the exchange on the present connection has come."""

    ASKED = auto()
    OUTDATED = auto()
    """The server answered with a new `Welcome`, and the user must ask again."""
    ANNOUNCED = auto()
    PRIVATE_MESSAGE = auto()
    BEFORE_DIRECT = auto()
    DIRECT_PACKETS = auto()
    RECEIVING = auto()
    RELEASED = auto()


class ClientDialogue:
    """One demand. It keeps every chunk when it has to ask again over a new connection."""

    def __init__(self, codec: Codec, demand: int, name: str, stream: Spool, direct: Spool) -> None:
        self.stage = Stage.ASKED
        self.receiver: Receiver | None = None
        """Made once the round is announced. The owner gives it datagrams, and sends its reports."""
        self.announce: messages.Announce | None = None
        self.private_message = bytearray()
        self.direct_bytes = 0
        """How much of the direct packets is in."""
        self._codec, self._demand, self._stream, self._direct = codec, demand, stream, direct
        self._name = name if Weakening.NO_PADDING in codec.design.weaken else ""
        self._user = self._deployment = self._round = self._left = 0

    def ask(
        self, user: int, deployment: int, round: int, placement: bytes, window: int
    ) -> messages.Request:
        """Begin the exchange, and return the request to send."""
        self.stage, self._user, self._deployment, self._round = Stage.ASKED, user, deployment, round
        # A round that began under a server of release 0.1 stays unchecked.
        checks = self.announce.checks if self.announce else 1
        return messages.Request(round, placement, self._demand, window, self._name, checks)

    def on_frame(self, frame: Message | bytearray, now: float) -> Message | None:
        """Take a message or part of a blob, and return the answer if there is one."""
        match self.stage, frame:
            case Stage.ASKED, messages.Queued():
                pass
            case Stage.ASKED, messages.Welcome():
                self.stage = Stage.OUTDATED
            case Stage.ASKED, messages.Announce(self._round) as announce:
                self._on_announce(announce)
            case Stage.ANNOUNCED, messages.Blob(length) if 0 < length <= MAX_BLOB_BYTES:
                self.stage, self._left = Stage.PRIVATE_MESSAGE, length
                self.private_message = bytearray()
            case Stage.PRIVATE_MESSAGE, bytearray(part) if len(part) <= self._left:
                self.private_message += part
                self._left -= len(part)
                self.stage = self.stage if self._left else Stage.BEFORE_DIRECT
            case Stage.BEFORE_DIRECT, messages.Blob(length):
                if length != self._codec.direct_bytes(self._demand):
                    raise ProtocolError("direct packets of the wrong length")
                self.stage, self._left, self.direct_bytes = Stage.DIRECT_PACKETS, length, 0
            case Stage.DIRECT_PACKETS, bytearray(part) if len(part) <= self._left:
                self._direct.write(self.direct_bytes, np.frombuffer(part, np.uint8))
                self._direct.flush()
                self.direct_bytes, self._left = (
                    self.direct_bytes + len(part),
                    self._left - len(part),
                )
            case Stage.RECEIVING, messages.Poll() as poll if self.receiver:
                self.receiver.on_poll(poll, now)
            case Stage.RECEIVING, messages.Digest() as digest if self.receiver:
                self.receiver.on_digest(digest)
            case Stage.RECEIVING, messages.Forged() if self.receiver:
                self.receiver.on_forged()
            case Stage.RECEIVING, messages.Segment() as segment if self.receiver:
                self.receiver.on_segment(segment)
            case Stage.RECEIVING, messages.Release() if self.receiver and self.receiver.complete:
                self.stage = Stage.RELEASED
            case _:
                kind = type(frame).__name__ if isinstance(frame, Message) else "bulk frame"
                raise ProtocolError(f"an unexpected {kind} during the round")
        if self.stage is Stage.DIRECT_PACKETS and not self._left:
            self.stage = Stage.RECEIVING
            return messages.Ready()
        return None

    def _on_announce(self, announce: messages.Announce) -> None:
        if not (0 < announce.chunk_bytes <= MAX_DATAGRAM and announce.stride):
            raise ProtocolError("an announcement with impossible sizes")
        authenticator = DatagramAuthenticator(announce.key, self._deployment, announce.round)
        transfer = Transfer(
            authenticator,
            self._codec.stream_bytes,
            announce.chunk_bytes,
            announce.stride,
            bool(announce.sparse),
        )
        if self.announce and self.announce.checks != announce.checks:
            raise ProtocolError("an announcement that differs from the round's first")
        self.announce = announce
        if self.receiver:
            self.receiver.restart(transfer)
        else:
            needs = Needs(*self._codec.spans(self._user), announce.chunk_bytes)
            self.receiver = Receiver(transfer, needs, self._stream, checked=bool(announce.checks))
        self.stage = Stage.ANNOUNCED
