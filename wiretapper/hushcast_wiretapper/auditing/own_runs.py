"""What an attacker learns by running the public scheme itself, on files and keys of its own."""

from functools import cached_property

from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.readers import ABSENT, Reader
from hushcast_wiretapper.auditing.deployment import InMemory, Lengths
from hushcast_wiretapper.auditing.games import Played
from hushcast_wiretapper.auditing.workload import keep_active

_MAX_TEMPLATES = 128


class OwnRuns:
    """An attacker's own deployment of the design under audit."""

    def __init__(self, public: Public) -> None:
        self._public = public
        self._users, self._files = public.design.users, len(public.names)
        self._deployment = InMemory(public, tuple(map(bytes, public.sizes)))
        self._templates: list[dict[int, Lengths]] = [{} for _ in range(self._users)]

    @cached_property
    def readers(self) -> dict[int, Reader]:
        """The readers that are worth a try, by part. A subclass's headers must at least parse."""
        readers = {}
        for part, reader in enumerate(self._public.readers):
            if reader.doubt is None:
                readers[part] = reader
            elif reader.understands:
                own = self._play(0, 0).member(0).parts[part]
                try:
                    reader.demands(own.headers, [own]), reader.link(own, own)
                    if reader.parses(own.headers):
                        readers[part] = reader
                except (LookupError, ValueError):
                    continue
        return readers

    def by_lengths(self, user: int, records: Lengths) -> frozenset[int]:
        """Return the demands under which a user's channel shows these lengths."""
        for shift in range(0 if self._templates[user] else min(self._files, _MAX_TEMPLATES)):
            played = self._play(user, shift)
            for other, demand in enumerate(played.demands):
                if demand != ABSENT:
                    self._templates[other][demand] = played.observed.lengths(other)
        return frozenset(file for file, seen in self._templates[user].items() if seen == records)

    def _play(self, first: int, shift: int) -> Played:
        """Run a round in which as many users ask as may, from the `first` on."""
        demands = [(user + shift) % self._files for user in range(self._users)]
        order = [(first + step) % self._users for step in range(self._users)]
        return Played(self._public, self._deployment, keep_active(self._public, demands, order))
