"""The server's side of checking segments: each user's digests, and segments sent again over TLS."""

from collections.abc import Iterator, Mapping

from hushcast.transport.segments import Segments, segment_chunks
from hushcast.transport.stream import Needs, Transfer
from hushcast.types import Bytes
from hushcast.wire.messages import Digest, Segment

_LEAD = 64
"""How many segments ahead of the multicast the digests go, so that a lost one delays nothing."""


class Checks:
    """The digests of one round. One thread may `extend` them while another hands them out."""

    def __init__(self, transfer: Transfer, needs: Mapping[int, Needs], stream: Bytes) -> None:
        self._transfer, self._stream, self._span = transfer, stream, segment_chunks(transfer)
        self._segments = {user: Segments(transfer, own) for user, own in needs.items()}
        self._digests: dict[int, list[Digest]] = {user: [] for user in needs}
        self._done = 0
        self._sent: dict[int, int] = {}

    def extend(self, chunks: int) -> int:
        """Digest the whole segments in the first `chunks`, and return the chunks that they span."""
        total = self._transfer.chunks
        while (
            self._done * self._span < total and min((self._done + 1) * self._span, total) <= chunks
        ):
            made: dict[object, Digest] = {}
            for user, segments in self._segments.items():
                if stretches := segments.stretches(self._done):
                    if stretches not in made:
                        digest = segments.digest(self._stream, self._done)
                        made[stretches] = Digest(self._done, digest)
                    self._digests[user].append(made[stretches])
            self._done += 1
        return min(self._done * self._span, total)

    def start(self, user: int) -> None:
        """Hand a user its digests from the first on."""
        self._sent[user] = 0

    def stop(self, user: int) -> None:
        """Hand a user no more digests."""
        self._sent.pop(user, None)

    def due(self, frontier: int) -> Iterator[tuple[int, Digest]]:
        """Yield the digests to send, once the multicast has reached this chunk."""
        last = frontier // self._span + _LEAD
        for user, sent in self._sent.items():
            digests = self._digests[user]
            while sent < len(digests) and digests[sent].number <= last:
                yield user, digests[sent]
                self._sent[user] = sent = sent + 1

    def segments(self, user: int, number: int) -> Iterator[Segment | None]:
        """Yield a user's segments from `number` on, and None while the next is not encoded yet."""
        segments = self._segments[user]
        following = segments.following(number)
        while following is not None:
            while following >= self._done:
                yield None
            yield Segment(following, b"".join(segments.parts(self._stream, following)))
            following = segments.following(following + 1)
