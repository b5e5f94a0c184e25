"""The manifest: the design and the catalog, from which every party builds the same codec."""

import zlib
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from hushcast import limits
from hushcast.arrays import PDA, SPDA
from hushcast.catalog import Catalog
from hushcast.design import Design, Pads, Part, Weakening
from hushcast.errors import ProtocolError
from hushcast.wire.packing import pack_document, unpack_document

_MAX_PARTS = 8
_KNOWN_AT_REVISION_0 = {
    *("spda", "privacy-key", "virtual-user", "secure", "plain", "unicast"),
    *("no-pads", "clear-headers", "one-permutation", "reuse-placement", "no-padding"),
}


@dataclass(frozen=True)
class Manifest:
    """All that is public about a deployment. It holds no key."""

    design: Design
    catalog: Catalog


def revision_needed(design: Design) -> int:
    """Return the earliest revision of the wire at which a client can run a design."""
    names = {*design.weaken, *(part.scheme for part in design.parts if ":" not in part.scheme)}
    return int(
        not names <= _KNOWN_AT_REVISION_0 or design.pads == Pads.STREAM or bool(design.active)
    )


def pack_manifest(manifest: Manifest) -> bytes:
    """Return a manifest as bytes."""
    design, catalog = manifest.design, manifest.catalog
    parts = [
        {
            "scheme": part.scheme,
            "share": str(part.share),
            "kind": part.array.kind,
            "description": part.array.description,
            "columns": part.array.users,
            "cells": zlib.compress(part.array.cells.astype("<i4").tobytes(), 1),
        }
        for part in design.parts
    ]
    body = {
        "scheme": design.scheme,
        "users": design.users,
        "weaken": sorted(map(str, design.weaken)),
        "parts": parts,
        "names": catalog.names,
        "sizes": catalog.sizes,
        "digests": catalog.digests,
    }
    # Left out by default, so that the designs of release 0.1 keep their bytes.
    if design.pads:
        body["pads"] = str(design.pads)
    if design.active:
        body["active"] = design.active
    return pack_document("manifest", body)


def unpack_manifest(data: bytes) -> Manifest:
    """Return the manifest that `pack_manifest` packed, with its arrays checked anew."""
    body = unpack_document("manifest", data)
    try:
        parts = _listed(body["parts"], dict)
        users = _typed(body["users"], int)
        if not (0 < len(parts) <= _MAX_PARTS and 0 < users <= limits.MAX_USERS):
            raise ValueError("too many or too few parts or users")
        weaken = frozenset(map(Weakening, _listed(body["weaken"], str)))
        pads = Pads(_typed(body["pads"], str)) if "pads" in body else None
        active = _typed(body["active"], int) if "active" in body else None
        if active is not None and not 0 < active <= users:
            raise ValueError("too many or too few active users")
        scheme = _typed(body["scheme"], str)
        design = Design(scheme, users, tuple(map(_part, parts)), weaken, pads, active)
        names, sizes = _listed(body["names"], str), _listed(body["sizes"], int)
        return Manifest(design, Catalog(names, sizes, _listed(body["digests"], bytes)))
    except (KeyError, TypeError, ValueError, ZeroDivisionError, zlib.error) as error:
        raise ProtocolError(f"a damaged manifest ({error})") from error


def _part(body: dict[str, Any]) -> Part:
    columns = _typed(body["columns"], int)
    numerator, _, denominator = _typed(body["share"], str).partition("/")
    share = Fraction(int(numerator), int(denominator or 1))
    if not (0 < columns <= limits.MAX_USERS and 0 < share <= 1):
        raise ValueError("a part's columns or share are out of range")
    raw = zlib.decompressobj().decompress(body["cells"], 4 * limits.MAX_CELLS)
    cells = np.frombuffer(raw, "<i4").reshape(-1, columns)
    kind = {"pda": PDA, "spda": SPDA}[body["kind"]]
    array = kind(cells, description=_typed(body["description"], str))
    return Part(_typed(body["scheme"], str), array, share)


def _typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise TypeError(f"expected {kind.__name__}, found {type(value).__name__}")
    return value


def _listed(values: Any, kind: type) -> tuple[Any, ...]:
    return tuple(_typed(value, kind) for value in _typed(values, list))
