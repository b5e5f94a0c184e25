"""What lets a user bring a lasting cache up to date, and not fetch it whole. From revision 1."""

from dataclasses import dataclass

from hushcast.errors import ProtocolError
from hushcast.wire.manifest import Manifest, pack_manifest
from hushcast.wire.messages import Message
from hushcast.wire.packing import pack_document, unpack_document

UPDATES_REVISION = 1


@dataclass(frozen=True)
class Reusable(Message):
    """Precedes an `Offer` whose cache lasts, and says what a user may keep from an earlier one."""

    across_libraries: int
    """0 if the placement is secret, so that a cache from another library is not compared."""
    key_origins: bytes
    """The earlier placements whose keys can be brought up to date, end to end."""


@dataclass(frozen=True)
class FetchDigests(Message):
    """Asks for the digest of each extent of the user's cache, from `offset` on."""

    offset: int


@dataclass(frozen=True)
class FetchExtents(Message):
    """Asks for some extents of the user's cache, end to end, from `offset` on."""

    wanted: bytes
    """A bit for each extent, the highest first."""
    offset: int


@dataclass(frozen=True)
class FetchKeyPackets(Message):
    """Asks for the packets that a file adds to the user's keys, from `offset` on."""

    file: int
    offset: int


@dataclass(frozen=True)
class FetchKeyChange(Message):
    """Asks what else turns a round's earlier keys into its present ones, from `offset` on."""

    round: int
    widths: bytes
    """For each part, the earlier lengths of a header and of a packet, in 64 bits each."""
    offset: int


def pack_with_cuts(manifest: Manifest, cuts: list[list[int]]) -> bytes:
    """Return a manifest as bytes, with each part's stripe cuts if they are not the usual ones."""
    packed = pack_manifest(manifest)
    if not cuts:
        return packed
    return pack_document("manifest", unpack_document("manifest", packed) | {"cuts": cuts})


def unpack_cuts(packed: bytes) -> list[list[int]]:
    """Return the cuts that `pack_with_cuts` put in a manifest."""
    body = unpack_document("manifest", packed)
    cuts = body.get("cuts", []) if isinstance(body, dict) else None
    if not isinstance(cuts, list) or not all(
        isinstance(part, list) and all(type(cut) is int for cut in part) for part in cuts
    ):
        raise ProtocolError("a damaged manifest (its cuts are not lists of numbers)")
    return cuts
