"""The server's side of a round: announces it, takes reports, and releases or refuses each user."""

import os
from collections.abc import Callable, Mapping

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.coding.section import Placement
from hushcast.transport.sender import Sender
from hushcast.transport.stream import Needs, Transfer, stride_for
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
    """One round, with the users in `demands`. The owner fills `stream` and steps `sender`."""

    def __init__(
        self,
        codec: Codec,
        placement: Placement,
        demands: Mapping[int, int],
        transfer: Transfer,
        announce: messages.Announce,
        stream: Bytes,
        now: float,
        *,
        stall: float = 15.0,
        rate: float | None = None,
        retrying: Callable[[int], bool] = lambda _: False,
    ) -> None:
        self.sender = Sender(
            transfer,
            stream[: transfer.padded_bytes],
            {user: Needs(*codec.spans(user), transfer.chunk_bytes) for user in demands},
            now,
            stall=stall,
            rate=rate,
            direct={user: codec.direct_bytes(demand) for user, demand in demands.items()},
            retrying=retrying,
        )
        self._codec, self._placement, self._demands = codec, placement, demands
        self._announce = announce
        self._windows: dict[int, int] = {}
        """The receive window of each user who is connected."""
        self._done_at: dict[int, float] = {}

    def admit(self, user: int, request: messages.Request) -> list[Message | Blocks]:
        """Return what a user is sent first: the key, its private message and its direct packets."""
        self._windows[user], demand = request.window, self._demands[user]
        private = pack_notes(self._codec.message(demand, self._placement))
        direct = messages.Blob(self._codec.direct_bytes(demand))
        opening: list[Message | Blocks] = [self._announce, messages.Blob(len(private))]
        opening += [iter([np.frombuffer(private, np.uint8)]), direct]
        if direct.length:
            opening.append(self._codec.direct(user, demand, self._placement))
        return opening

    def on_message(self, user: int, message: Message, now: float) -> None:
        """Take what an admitted user says."""
        if isinstance(message, messages.Ready) and not self.sender.members[user].connected:
            self.sender.join(user, self._windows[user], now)
            return
        self.sender.on_message(user, message, now)
        if isinstance(message, messages.Done):
            self._done_at[user] = now

    def leave(self, user: int, now: float) -> None:
        """Note that a user's connection has gone."""
        self._windows.pop(user, None)
        self.sender.leave(user, now)

    def replies(self, now: float) -> list[tuple[int, Message]]:
        """Return what to tell whom. A `Release` or a `Refusal` is that user's last message."""
        sender = self.sender
        replies = sender.outbox.copy()
        sender.outbox.clear()
        for user in list(self._windows):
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
