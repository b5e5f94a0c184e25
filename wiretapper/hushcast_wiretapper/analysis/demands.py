"""What the multicast's headers say of the demands to someone who holds no key."""

from collections.abc import Sequence
from dataclasses import dataclass

from hushcast_wiretapper.analysis.multicast import Multicast
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.readers import Shortlists, narrow

_GLANCE = 32


@dataclass(frozen=True)
class Demands:
    """One round's shortlists. They are empty unless the headers are provably readable."""

    shortlists: Shortlists
    in_clear: bool
    header_bytes: int
    """How much was read."""


def read_demands(public: Public, multicast: Multicast, others: Sequence[Multicast]) -> Demands:
    """Read one round's headers, alone and against the `others` that may share its pads."""
    found, in_clear, read = [], False, 0
    for reader in public.readers:
        glance = reader.overhear(multicast, _GLANCE)
        if not len(glance.signals):
            glance = reader.overhear(multicast)
        clear = reader.in_clear(glance)
        twins = [m for m in others if reader.same_keys(glance ^ reader.overhear(m, _GLANCE), clear)]
        if clear or twins:
            headers = reader.overhear(multicast)
            read += headers.rows.size * (1 + len(twins))
            found += [reader.demands(headers)] if clear else []
            found += [reader.changes(headers ^ reader.overhear(twin)) for twin in twins]
        in_clear |= clear
    return Demands(narrow(found), in_clear, read)
