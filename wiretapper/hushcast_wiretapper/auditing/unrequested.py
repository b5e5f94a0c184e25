"""What users can tell of the content of a file that they did not ask for."""

import hashlib
from collections.abc import Iterator

import numpy as np

from hushcast.coding.section import Section
from hushcast.recipe import Precoding, Terms
from hushcast.types import Bytes
from hushcast_wiretapper.analysis.coded import coded_table, share_window, shares_fit
from hushcast_wiretapper.analysis.readers import Insider
from hushcast_wiretapper.auditing.stand_ins import decoded
from hushcast_wiretapper.views import FileView


def evidence(view: FileView) -> Iterator[list[int]]:
    """Yield what each test makes of the two candidates, the surest first. More is likelier."""
    contents = [library[view.file] for library in view.candidates]
    yield [hashlib.sha256(own).digest() == view.digests.get(view.file) for own in contents]
    for played in view.rounds:
        found = decoded(view.public, played.members[0], view.file)
        yield [own == found for own in contents]
    libraries = [np.frombuffer(b"".join(library), np.uint8) for library in view.candidates]
    wires = [played.wire.multicast for played in view.rounds]
    for part, reader in enumerate(view.public.readers):
        section = reader.section
        insiders = [member.parts[part] for member in view.rounds[0].members]
        yield [_cached(section, insiders, view.file, library) for library in libraries]
        if section.scheme.precoding is Precoding.SECRET_SHARES:
            yield [_shares_fit(section, insiders, view.file, library) for library in libraries]
        yield [not reader.rules_out(wires, library) for library in libraries]


def _cached(section: Section, insiders: list[Insider], file: int, library: Bytes) -> int:
    """Count the file's packets in these caches: in clear, coded, or under a user's own key."""
    cuts, files = section.stripes, range(section.scheme.files)
    caches = [section.cache_table(own.held.cache) for own in insiders]
    held = {
        packet.tobytes() for cache in caches for n in files for packet in cache.packets(n, cuts)
    }
    tables = (coded_table(section, library, own.held.message.get("file_key")) for own in insiders)
    return sum(
        packet.tobytes() in held
        for table in (section.library_table(library), *tables)
        for packet in table.packets(file, cuts)
    )


def _shares_fit(section: Section, insiders: list[Insider], file: int, library: Bytes) -> bool:
    places = np.concatenate([section.scheme.cache(own.column, {})[0][file] for own in insiders])
    shares = (section.cache_table(o.held.cache).packets(file, section.stripes) for o in insiders)
    seen = np.vstack([own[:, : share_window(section)] for own in shares])
    terms = Terms(np.arange(len(places)), np.full(len(places), file), places)
    return shares_fit(section, terms, seen, library)
