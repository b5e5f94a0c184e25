"""Finds pads that covered two plaintexts, from the multicast alone.

The library's bytes have zero high nibbles, and so has any XOR of them. The high nibbles of a
ciphertext are therefore its pad's. Nothing here depends on how a stream is cut into chunks.
"""

import random
from collections import defaultdict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hushcast.wire.datagram import HEADER, MIX_BYTES, TAG_BYTES, Kind, parse_header

WINDOW = 16
"""Bytes compared at a time. Two fresh pads agree in their high nibbles once in 2**60."""


def low_nibbles(name, size):
    """Return a file's contents, with every high nibble zero."""
    return (np.frombuffer(random.Random(name).randbytes(size), np.uint8) & 0x0F).tobytes()


def reused_pads(datagrams):
    """Count the chunks and repairs whose pad also covered something else."""
    chunks, repairs = _sort(datagrams)
    places, bodies = [place for place, _ in chunks], [body for _, body in chunks]
    reused = _changed_within_a_round(places, bodies) | _under_one_pad(bodies)
    return len(reused) + _unexplained(repairs, dict(chunks))


def _sort(datagrams):
    """Return the distinct chunks, each with its round, size and number, and the mixed repairs."""
    chunks, repairs = set(), []
    for datagram in datagrams:
        header, body = parse_header(datagram), datagram[HEADER.size : -TAG_BYTES]
        numbers = [header.chunk]
        if header.kind == Kind.REPAIR:
            distances, body = np.frombuffer(body[:MIX_BYTES], ">u2").tolist(), body[MIX_BYTES:]
            numbers += [header.chunk + distance for distance in distances if distance]
        elif header.kind != Kind.DATA:
            continue
        places = [(header.round, len(body), number) for number in numbers]
        if len(places) == 1:
            chunks.add((places[0], body))
        else:
            repairs.append((places, body))
    return list(chunks), repairs


def _changed_within_a_round(places, bodies):
    """A round has one pad, so each byte of its stream must be the same whenever it is sent."""
    lengths = defaultdict(int)
    for round, size, number in places:
        lengths[round] = max(lengths[round], size * (number + 1))
    streams = {round: bytearray(length) for round, length in lengths.items()}
    spans = [(streams[round], slice(size * n, size * (n + 1))) for round, size, n in places]
    for (stream, span), body in zip(spans, bodies, strict=True):
        stream[span] = body
    return {index for index, (stream, span) in enumerate(spans) if stream[span] != bodies[index]}


def _under_one_pad(bodies):
    """Find windows, in any round and at any offset, that differ in their low nibbles alone."""
    data = np.frombuffer(b"".join(bodies), np.uint8)
    if len(data) < WINDOW:
        return set()
    ends = np.cumsum([len(body) for body in bodies])
    # The pad itself says where windows start, so that its two uses are sampled alike.
    starts = np.flatnonzero(data < 0x10)
    owners = ends.searchsorted(starts, side="right")
    whole = starts + WINDOW <= ends[owners]
    owners = owners[whole]
    left, right = sliding_window_view(data, WINDOW)[starts[whole]].view(np.uint64).T
    high, four = np.uint64(0xF0F0_F0F0_F0F0_F0F0), np.uint64(4)
    pads, texts = left & high | (right & high) >> four, left & ~high | (right & ~high) << four
    order = pads.argsort()
    clash = (np.diff(pads[order]) == 0) & (np.diff(texts[order]) != 0)
    return {*owners[order[1:][clash]].tolist(), *owners[order[:-1][clash]].tolist()}


def _unexplained(repairs, chunks):
    """Count the repairs that are not the XOR of the chunks that they name."""
    count = 0
    for places, body in repairs:
        if all(place in chunks for place in places):
            rest = int.from_bytes(body)
            for place in places:
                rest ^= int.from_bytes(chunks[place])
            count += rest != 0
    return count
