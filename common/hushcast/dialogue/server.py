"""The server's side of a round: announces it, takes reports, and releases or refuses each user."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.coding.section import Placement
from hushcast.dialogue.checks import Checks
from hushcast.errors import ProtocolError
from hushcast.transport.sender import Sender
from hushcast.transport.stream import Needs, Transfer, sparse_strides, stride_for
from hushcast.types import Blocks, Bytes
from hushcast.wire import messages
from hushcast.wire.datagram import KEY_BYTES, DatagramAuthenticator, chunk_size
from hushcast.wire.messages import Message
from hushcast.wire.packing import pack_notes

_SMALLEST_BUFFER = 384 << 10
"""Linux grants more by default. A smaller claim would only shorten everyone's runs."""
_RELEASE_SECONDS = 0.5
"""How long a user who has finished waits for the final count, which a slow user may delay."""


def new_transfer(
    deployment: int, round: int, stream_bytes: int, datagram_bytes: int, window: int
) -> tuple[Transfer, messages.Announce]:
    """Draw a datagram key, and cut the stream to suit the smallest receive `window`."""
    key, chunk = os.urandom(KEY_BYTES), chunk_size(stream_bytes, datagram_bytes)
    stride = stride_for(max(window, _SMALLEST_BUFFER // (2 * max(datagram_bytes, 1500))))
    transfer = Transfer(DatagramAuthenticator(key, deployment, round), stream_bytes, chunk, stride)
    return transfer, messages.Announce(round, key, chunk, stride)


class ServerDialogue:
    """One round, with the users in `demands`. `digests` gives a file's SHA-256 and BLAKE3.

    The owner fills `stream`, calls `publish` as it does, and steps `sender`.
    """

    def __init__(
        self,
        codec: Codec,
        placement: Placement,
        demands: Mapping[int, int],
        transfer: Transfer,
        announce: messages.Announce,
        stream: Bytes,
        now: float,
        digests: Callable[[int], tuple[bytes, bytes]],
        *,
        stall: float = 15.0,
        rate: float | None = None,
        retrying: Callable[[int], bool] = lambda _: False,
    ) -> None:
        needs = {user: Needs(*codec.spans(user), transfer.chunk_bytes) for user in demands}
        self.sender = Sender(
            transfer,
            stream[: transfer.padded_bytes],
            needs,
            now,
            stall=stall,
            rate=rate,
            direct={user: codec.direct_bytes(demand) for user, demand in demands.items()},
            retrying=retrying,
        )
        self._codec, self._placement, self._demands = codec, placement, demands
        self._announce = announce
        self._strides = sparse_strides(demands, transfer.stride)
        self.resending: dict[int, Iterator[messages.Segment | None]] = {}
        """What to send over TLS to each user who has met a forgery. None means "not yet"."""
        self._digests, self._checks = digests, Checks(transfer, needs, stream)
        self._requests: dict[int, messages.Request] = {}
        """The request of each user who is connected."""
        self._done_at: dict[int, float] = {}

    def publish(self, chunks: int) -> None:
        """Note that this many chunks are in the stream. Their digests go out before they do."""
        self.sender.available = self._checks.extend(chunks)

    def admit(self, user: int, request: messages.Request) -> list[Message | Blocks]:
        """Return what a user is sent first: the key, its private message and its direct packets."""
        self._requests[user], demand = request, self._demands[user]
        sha256, blake3 = self._digests(demand)
        announce = replace(
            self._announce, checks=min(request.checks, 1), sha256=sha256, blake3=blake3
        )
        if user in self._strides:
            announce = replace(announce, stride=self._strides[user], sparse=1)
        private = pack_notes(self._codec.message(demand, self._placement))
        direct = messages.Blob(self._codec.direct_bytes(demand))
        opening: list[Message | Blocks] = [announce, messages.Blob(len(private))]
        opening += [iter([np.frombuffer(private, np.uint8)]), direct]
        if direct.length:
            opening.append(self._codec.direct(user, demand, self._placement))
        return opening

    def on_message(self, user: int, message: Message, now: float) -> None:
        """Take what an admitted user says."""
        sender, request = self.sender, self._requests[user]
        member = sender.members[user]
        match message:
            case messages.Done() if user in self.resending:
                member.done, member.failure = True, None
            case _ if user in self.resending:
                raise ProtocolError(f"a {type(message).__name__} after a Resend")
            case messages.Ready() if not member.connected:
                sender.join(user, request.window, now, self._strides.get(user, 0))
                if request.checks:
                    self._checks.start(user)
            case messages.Resend(number) if request.checks and member.connected:
                sender.leave(user, now)
                self._checks.stop(user)
                self.resending[user] = self._checks.segments(user, min(number, 1 << 32))
            case messages.Progress(sequence) if request.checks and sequence > sender.sequence:
                sender.outbox.append((user, messages.Forged()))
            case _:
                sender.on_message(user, message, now)
        if isinstance(message, messages.Done):
            self._done_at[user] = now

    def leave(self, user: int, now: float) -> None:
        """Note that a user's connection has gone."""
        self._requests.pop(user, None)
        self.resending.pop(user, None)
        self._checks.stop(user)
        self.sender.leave(user, now)

    def replies(self, now: float) -> list[tuple[int, Message]]:
        """Return what to tell whom. A `Release` or a `Refusal` is that user's last message."""
        sender = self.sender
        replies: list[tuple[int, Message]] = [*self._checks.due(sender.frontier)]
        replies += [(user, message) for user, message in sender.outbox if user in self._requests]
        sender.outbox.clear()
        for user in list(self._requests):
            member = sender.members[user]
            if member.failure:
                reason = f"Round {self._announce.round} went on without this user, who "
                replies.append((user, messages.Refusal(f"{reason}{member.failure}.")))
            elif member.done and sender.counted:
                replies.append((user, messages.Release()))
            elif member.done and now - self._done_at[user] > _RELEASE_SECONDS:
                # In place of the final count, so that the channel's bytes are the same.
                replies += [(user, messages.Poll(0, 0, 0)), (user, messages.Release())]
            else:
                continue
            self.leave(user, now)
        return replies
