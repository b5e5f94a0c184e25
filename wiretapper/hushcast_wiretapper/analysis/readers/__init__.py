"""One reader for each family of schemes: what its headers and signals say once they can be read."""

from inspect import isfunction

from hushcast.coding.section import Section
from hushcast.schemes import Plain, PrivacyKey, Secure, Spda, Unicast, VirtualUser
from hushcast.schemes.aliases import Aliases
from hushcast.schemes.broadcast import Broadcast
from hushcast.schemes.hotplug import Hotplug
from hushcast.schemes.mds import Mds
from hushcast.schemes.secret_sharing import SecretSharing
from hushcast.schemes.wan_caire import WanCaire
from hushcast_wiretapper.analysis.readers import coded_queries, member_fields
from hushcast_wiretapper.analysis.readers.aliases import AliasReader
from hushcast_wiretapper.analysis.readers.base import ABSENT, Headers, Insider, Reader
from hushcast_wiretapper.analysis.readers.mds import MdsReader
from hushcast_wiretapper.analysis.readers.spda import SpdaReader

__all__ = ["ABSENT", "Headers", "Insider", "Reader", "reader_for"]


class _HeaderlessReader(Reader):
    """There are no headers to read."""

    understands = True


# A subclass stands before its parent.
_READERS = (
    (WanCaire, member_fields.WanCaireReader),
    (Mds, MdsReader),
    (SecretSharing, coded_queries.SecretSharingReader),
    (Broadcast, _HeaderlessReader),
    (Aliases, AliasReader),
    (Hotplug, coded_queries.HotplugReader),
    (Spda, SpdaReader),
    (PrivacyKey, member_fields.PrivacyKeyReader),
    (VirtualUser, member_fields.VirtualUserReader),
    (Secure, member_fields.PlainReader),
    (Plain, member_fields.PlainReader),
    (Unicast, _HeaderlessReader),
)
_HARMLESS = {"name", "summary", "claims", "promises", "active", "_abc_impl"}


def reader_for(section: Section, base: int) -> Reader:
    """Return the reader of a section whose multicast starts at `base`.

    A subclass of a built-in scheme is read like its parent, provided that its headers have room
    for the parent's. Finding nothing then proves little, and the reader's `doubt` says so. Any
    other scheme gets a reader that knows only where its bytes lie.
    """
    scheme = section.scheme
    for family, reader in _READERS:
        if isinstance(scheme, family):
            parent = family(scheme.array, scheme.users, scheme.files, scheme.weaken)
            same = parent.signal_count == scheme.signal_count
            same &= parent.cached_count == scheme.cached_count
            if same and parent.header_bytes <= section.header_bytes:
                changed = ", ".join(_overridden(type(scheme), family))
                doubt = f"it overrides {changed} of {family.name}" if changed else None
                return reader(section, base, parent, doubt)
    return Reader(section, base, scheme, "none of them knows its headers")


def _overridden(scheme: type, family: type) -> list[str]:
    """Return what a subclass changes of its parent, apart from what it is called and claims."""
    own = {name for kind in scheme.__mro__ if kind not in family.__mro__ for name in vars(kind)}
    return sorted(
        name
        for name in own - _HARMLESS
        if getattr(scheme, name) != getattr(family, name, getattr(scheme, name))
        and (not name.startswith("__") or isfunction(getattr(scheme, name)))
    )
