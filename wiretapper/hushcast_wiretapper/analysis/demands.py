"""What the multicast's headers say of the demands to someone who holds no key."""

from collections.abc import Sequence
from dataclasses import dataclass

from hushcast_wiretapper.analysis.multicast import Multicast
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.shortlists import Shortlists, narrow

_FIRST_HEADERS = 32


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
        first = reader.overhear(multicast, _FIRST_HEADERS)
        if not len(first.signals):
            first = reader.overhear(multicast)
        clear = reader.in_clear(first)
        same_pads = [
            m for m in others if reader.same_keys(first ^ reader.overhear(m, _FIRST_HEADERS), clear)
        ]
        if clear or same_pads:
            headers = reader.overhear(multicast)
            read += headers.rows.size * (1 + len(same_pads))
            found += [reader.demands(headers)] if clear else []
            found += [reader.changes(headers ^ reader.overhear(other)) for other in same_pads]
        in_clear |= clear
    return Demands(narrow(found), in_clear, read)
