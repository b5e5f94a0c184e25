"""Versioned msgpack documents, and a scheme's notes as one of them."""

import math
from typing import Any

import msgpack
import numpy as np

from hushcast.errors import ProtocolError
from hushcast.limits import MAX_FILES
from hushcast.types import Notes
from hushcast.wire import VERSION


def unpack(data: bytes, max_items: int) -> Any:
    """Parse one msgpack value, which only zeros may follow."""
    try:
        return msgpack.unpackb(
            data, max_array_len=max_items, max_map_len=min(max_items, 256), max_ext_len=0
        )
    except msgpack.ExtraData as padded:
        if any(padded.extra):
            raise ProtocolError("stray bytes follow a msgpack value") from None
        return padded.unpacked
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"not valid msgpack ({type(error).__name__})") from error


def pack_document(kind: str, body: Any) -> bytes:
    """Return `body` with its kind and the format's version."""
    return bytes(msgpack.packb([kind, VERSION, body]))


def unpack_document(kind: str, data: bytes) -> Any:
    """Return the body of a document of this kind."""
    match unpack(data, MAX_FILES):
        case [found, int(version), body] if found == kind:
            if version != VERSION:
                raise ProtocolError(f"{kind} in format {version}, and this release reads {VERSION}")
            return body
    raise ProtocolError(f"not a Hushcast {kind} document")


_INTEGER_TYPES = ("|u1", "|i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8")


def pack_notes(notes: Notes) -> bytes:
    """Return notes as bytes. Their length depends on names, types and shapes, never on values."""
    body = {
        name: [array.dtype.str, list(array.shape), array.tobytes()] for name, array in notes.items()
    }
    return pack_document("notes", body)


def unpack_notes(data: bytes) -> Notes:
    """Return the notes that `pack_notes` packed.

    >>> unpack_notes(pack_notes({"a": np.arange(3)}))["a"].tolist()
    [0, 1, 2]
    """
    body = unpack_document("notes", data)
    if not isinstance(body, dict):
        raise ProtocolError("notes are not a map")
    notes: Notes = {}
    for name, entry in body.items():
        match name, entry:
            case str(), [str(kind), list(shape), bytes(raw)] if (
                kind in _INTEGER_TYPES
                and len(shape) <= 3
                and all(type(side) is int and 0 <= side < 1 << 19 for side in shape)
                and math.prod(shape) * int(kind[-1]) == len(raw)
            ):
                notes[name] = np.frombuffer(raw, kind).reshape(shape)
            case _:
                raise ProtocolError("a note is not an array of integers")
    return notes
