"""The probes of each kind of view. They use a scheme's public counts, and none of its formats."""

import hashlib

import numpy as np

from hushcast.coding.section import Section
from hushcast.types import Bytes, Ints, Notes
from hushcast.wire.datagram import HEADER
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.randomness import words
from hushcast_wiretapper.analysis.readers import Insider
from hushcast_wiretapper.auditing.learning import headers, packets
from hushcast_wiretapper.auditing.learning.description import Description, Tokens, Viewpoint
from hushcast_wiretapper.views import (
    ContentView,
    FileView,
    Library,
    SizesView,
    UserView,
    View,
    Wire,
    WiretapView,
)

_MAX_HEARD = 24
_MAX_OPENED = 256
_MAX_EXPLAINED = 32
_MAX_RECORDS = 12


def describe(view: View, victims: Ints, files: Ints) -> Tokens:
    """Return the tokens of a view, for each pair of a victim and a file that it may want."""
    into = Description(victims, files)
    if isinstance(view, SizesView):
        _sizes(into, view)
    elif isinstance(view, UserView):
        for part in range(len(view.public.readers)):
            _users(into, view, part)
    elif isinstance(view, ContentView | WiretapView):
        _wiretap(into, view)
    elif isinstance(view, FileView):
        _unrequested(into, view)
    return into.tokens


def _unrequested(into: Description, view: FileView) -> None:
    """Add whether what a user holds has bytes of either candidate, or its digest."""
    contents = [library[view.file] for library in view.candidates]
    digests = [hashlib.sha256(content).digest() for content in contents]
    into.marks("digests", [digest in view.digests.values() for digest in digests])
    runs = [words(content) for content in contents]
    for number, played in enumerate(view.rounds):
        for part, section in enumerate(view.public.codec.sections):
            name, own = f"round {number}, part {part}", played.members[0].parts[part]
            held = (own.held.cache, own.held.keys, own.held.direct, _opened(section, own))
            heard = [words(data.tobytes(), 8) for data in held]
            into.marks(f"{name} bytes", [[np.isin(h, run).any() for run in runs] for h in heard])
            cached = section.cache_table(own.held.cache).packets(view.file, section.stripes)
            into.values(f"{name} cache", packets.summary(cached))


def _sizes(into: Description, view: SizesView) -> None:
    into.values("datagrams", [len(view.datagram_lengths), sum(view.datagram_lengths)])
    channels = np.zeros((len(view.records), _MAX_RECORDS + 3), np.int64)
    for row, records in zip(channels, view.records, strict=True):
        lengths = [length for _, length in records]
        row[:3] = len(records), sum(lengths), sum(length for up, length in records if up)
        row[3 : 3 + len(lengths)] = lengths[:_MAX_RECORDS]
    into.values("channels", channels)
    into.user_values("the victim's channel", channels)


def _wiretap(into: Description, view: ContentView | WiretapView) -> None:
    into.values("datagram", [list(d[: HEADER.size]) for d in view.rounds[-1].datagrams[:2]])
    for part, section in enumerate(view.public.codec.sections):
        before, now = (_heard(view.public, part, wire) for wire in view.rounds)
        seen = _viewpoint(into, section, np.arange(len(now)), 0)
        known = headers.Knowledge(section.scheme.dimensions)
        # The XOR of two signals under one pad has none.
        for name, rows in (
            ("heard", now),
            ("two rounds", now ^ before),
            ("one pad", now ^ now[:1]),
        ):
            name, (heads, payloads) = (
                f"part {part}, {name}",
                np.hsplit(rows, [section.header_bytes]),
            )
            into.signal_values(f"{name} payloads", packets.summary(payloads), seen)
            if isinstance(view, WiretapView):
                into.signal_values(name, heads, seen)
                headers.describe_headers(into, name, heads, known, seen)


def _users(into: Description, view: UserView, part: int) -> None:
    section = view.public.codec.sections[part]
    insiders = [member.parts[part] for member in view.members]
    earlier = view.earlier.members[0].parts[part] if view.earlier else None
    index = _index(view.public, part, view.library) if view.library else None
    known = _knowledge(section, insiders, earlier, index)
    # With two users' labels in one table, a pattern depends on who both are.
    context = sum(own.column * 4099**at for at, own in enumerate(insiders))
    for number, own in enumerate(insiders):
        name, opened = f"part {part}, member {number}", _opened(section, own)
        signals = own.headers.signals[:_MAX_OPENED]
        seen = _viewpoint(into, section, signals, own.column)
        heads, payloads = np.hsplit(opened, [section.header_bytes])
        into.signal_values(name, heads, seen)
        into.signal_values(f"{name} payloads", packets.summary(payloads), seen)
        if index:
            _explain(into, name, section, own, payloads, index, known, seen)
        headers.describe_headers(into, name, heads, known, seen)
        _columns(into, name, section, own, heads)
        if earlier and earlier.whole_headers.shape == own.whole_headers.shape:
            changes = heads ^ earlier.whole_headers[:_MAX_OPENED]
            into.signal_values(f"{name} changes", changes, seen)
            headers.describe_headers(into, f"{name} changes", changes, known, seen)
    # Other groups' headers, as heard and under the first of the user's own pads.
    heard = _heard(view.public, part, view.wire)[:, : section.header_bytes]
    pad = section.split(section.pad_keys(insiders[0].held.keys), section.key_count)[0][:1]
    seen = _viewpoint(into, section, np.arange(len(heard)), context)
    for name, rows in (("heard", heard), ("own pad", heard ^ pad if len(pad) else heard[:0])):
        # Noise, as under a sound pad, is not worth the time. Headers in clear have many zeros.
        if (rows == 0).sum() > rows.size / 20:
            headers.describe_headers(into, f"part {part}, {name}", rows, known, seen)


def _knowledge(
    section: Section,
    insiders: list[Insider],
    earlier: Insider | None,
    index: packets.LibraryIndex | None,
) -> headers.Knowledge:
    files = section.scheme.files
    known = headers.Knowledge(section.scheme.dimensions)
    holders = {f"member {number}": own for number, own in enumerate(insiders)}
    for holder, own in (holders | ({"earlier": earlier} if earlier else {})).items():
        for name, array in _arrays(own).items():
            if array.ndim == 2 and len(array) == files and array.size:
                known.tables[f"{holder} {name}"] = array.astype(np.int64)
                known.labelled.append(f"{holder} {name}")
            if array.shape[-1:] == (files,) and array.size and array.max() <= 1:
                known.vectors += list(array.reshape(-1, files))
    if known.labelled and section.scheme.cached_count:
        cached, *others = (
            packets.numbered(section, section.cache_table(own.held.cache))
            for own in (*insiders, *([earlier] if earlier else []))
        )
        lengths = np.array([[(packet.bit_length() + 7) // 8 for packet in own] for own in cached])
        known.tables["closing zeros"] = np.clip(section.packet_sizes[:, None] - lengths, 0, 2)
        for number, other in enumerate(others):
            known.tables[f"also in cache {number}"] = np.sign(packets.matches(cached, other) + 1)
        if index:
            known.tables["place"] = packets.matches(cached, index.packets)
        if earlier:
            _named_before(known, earlier, packets.matches(cached, others[-1]))
    return known


def _named_before(known: headers.Knowledge, earlier: Insider, old_slots: Ints) -> None:
    """Add, for each cached packet, which of the earlier round's headers named it."""
    tables = [name for name in known.labelled if name.startswith("earlier")]
    layouts = headers.label_layouts(earlier.whole_headers[:_MAX_HEARD], known.counts.files)
    for layout, labels in layouts if earlier.whole_headers.size else ():
        for name in tables:
            slots = headers.look_up(
                headers.positions(known.tables[name], 4 * known.counts.places), labels
            )
            named = (slots[:, :, None] == old_slots) & (old_slots >= 0)
            known.tables[f"named by {layout} in {name}"] = np.tensordot(
                1 << np.arange(len(named)), named, 1
            )
        break


def _explain(
    into: Description,
    name: str,
    section: Section,
    own: Insider,
    payloads: Bytes,
    index: packets.LibraryIndex,
    known: headers.Knowledge,
    seen: Viewpoint,
) -> None:
    """Add which of the library's packets are in a user's signals, and in its direct packets."""
    terms = np.full((len(payloads), known.counts.files), -1)
    wanted = np.union1d(
        np.arange(len(terms))[:_MAX_EXPLAINED], [] if seen.shared is None else seen.shared
    ).astype(np.int64)
    terms[wanted] = index.terms(payloads[wanted])
    count = section.scheme.direct_count if len(own.held.direct) else 0
    direct = index.terms(own.held.direct.reshape(count, -1)[:_MAX_RECORDS]) if count else terms[:0]
    marks = [
        terms,
        terms != 0,
        terms == np.roll(terms, 1, axis=0),
        *(terms == row for row in direct),
    ]
    if "place" in known.tables:
        marks.append(
            headers.look_up(
                headers.positions(known.tables["place"], known.counts.places), terms - 1
            )
        )
    if len(terms):
        into.signal_marks(f"{name} terms", np.stack(marks, axis=1), seen)
    known.vectors += list(np.vstack((terms, direct)) > 0)


def _columns(into: Description, name: str, section: Section, own: Insider, heads: Bytes) -> None:
    """Add which column asks for each file, if a header is a file's number for each member."""
    members, signals = section.scheme.array.members, own.headers.signals[: len(heads)]
    fields = headers.words(heads, 2)[:, : members.shape[1]]
    if section.scheme.hides_columns and fields.size and signals.max() < len(members):
        files = section.scheme.files
        asker = np.full(files + 1, -1)
        asker[np.minimum(fields, files)] = members[signals, : fields.shape[1]]
        lists = [array for array in _arrays(own).values() if array.ndim == 1]
        ranks = [headers.positions(array[None], files + 1)[0, asker] for array in lists]
        marks = np.array([asker, (asker - own.column) % files, asker < own.column, *ranks])
        into.marks(f"{name} columns", marks[:, :files])


def _arrays(own: Insider) -> Notes:
    return own.held.notes | {f"message {name}": array for name, array in own.held.message.items()}


def _viewpoint(into: Description, section: Section, signals: Ints, context: int) -> Viewpoint:
    members = section.scheme.array.members
    if section.scheme.hides_columns or not (known := signals[signals < len(members)]).size:
        return Viewpoint(0 if section.scheme.hides_columns else context)
    found = (members[known] == into.victims[:, None, None]).reshape(len(into.victims), -1)
    shared, position = np.divmod(found.argmax(axis=1), members.shape[1])
    return Viewpoint(context, shared, np.where(found.any(axis=1), position, -1))


def _rows(section: Section, data: Bytes, count: int) -> Bytes:
    """Return a row for each signal of a multicast or of keys: its header, and then its payload."""
    heads, payloads = section.split(data, count)
    return np.hstack((heads, payloads.packets(0, section.stripes)))


def _heard(public: Public, part: int, wire: Wire) -> Bytes:
    reader = public.readers[part]
    size = reader.section.stream_bytes
    stream = np.frombuffer(wire.multicast.read(reader.base, size) or bytes(size), np.uint8)
    return _rows(reader.section, stream, reader.section.signal_count)[:_MAX_HEARD]


def _opened(section: Section, own: Insider) -> Bytes:
    rows = _rows(section, own.held.stream, section.signal_count)[own.headers.signals]
    if section.key_count:
        rows ^= _rows(section, section.pad_keys(own.held.keys), section.key_count)
    return rows[:_MAX_OPENED]


def _index(public: Public, part: int, library: Library) -> packets.LibraryIndex:
    key = f"library index {part} {hash(library)}"
    if not isinstance(index := public.memo.get(key), packets.LibraryIndex):
        index = public.memo[key] = packets.LibraryIndex(public.codec.sections[part], library)
    return index
