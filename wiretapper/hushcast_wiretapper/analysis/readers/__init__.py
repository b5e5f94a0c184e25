"""One reader for each family of schemes: what its headers and signals say once they can be read."""

from hushcast.coding.section import Section
from hushcast.schemes import Plain, PrivacyKey, Spda, Unicast, VirtualUser
from hushcast_wiretapper.analysis.readers import member_fields
from hushcast_wiretapper.analysis.readers.base import ABSENT, Headers, Insider, Reader
from hushcast_wiretapper.analysis.readers.spda import SpdaReader

__all__ = ["ABSENT", "Headers", "Insider", "Reader", "reader_for"]


class _UnicastReader(Reader):
    """There is no multicast to read."""

    understands = True


_READERS = (
    (Spda, SpdaReader),
    (PrivacyKey, member_fields.PrivacyKeyReader),
    (VirtualUser, member_fields.VirtualUserReader),
    (Plain, member_fields.PlainReader),
    (Unicast, _UnicastReader),
)


def reader_for(section: Section, base: int) -> Reader:
    """Return the reader of a section whose multicast starts at `base`.

    A subclass of a built-in scheme is read like its parent, provided that its headers have room
    for the parent's. Any other scheme gets a reader that knows only where its bytes lie.
    """
    scheme = section.scheme
    for family, reader in _READERS:
        if isinstance(scheme, family):
            parent = family(scheme.array, scheme.users, scheme.files, scheme.weaken)
            same = parent.signal_count == scheme.signal_count
            same &= parent.cached_count == scheme.cached_count
            if same and parent.header_bytes <= section.header_bytes:
                return reader(section, base, parent)
    return Reader(section, base, scheme)
