"""Shortlists: the files that each user may want, as far as the evidence goes."""

from collections import defaultdict
from collections.abc import Iterable

Shortlists = dict[int, frozenset[int]]
"""For each user about whom something is known, the files that it may want."""


def narrow(findings: Iterable[Shortlists]) -> Shortlists:
    """Intersect shortlists. Where they contradict each other, the earlier one stands."""
    result: Shortlists = {}
    for shortlists in findings:
        for user, files in shortlists.items():
            if files:
                result[user] = (result[user] & files or result[user]) if user in result else files
    return result


def from_pairs(pairs: Iterable[tuple[int, int]]) -> Shortlists:
    """Return the shortlists that hold just these pairs of a user and a file."""
    files = defaultdict(set)
    for user, file in pairs:
        files[user].add(file)
    return {user: frozenset(own) for user, own in files.items()}
