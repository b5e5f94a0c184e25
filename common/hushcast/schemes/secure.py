"""`secure`: Sengupta, Tandon and Clancy's scheme (arXiv 1312.3961), on any PDA."""

from hushcast.guarantees import EVERYTHING, SECRECY, Guarantee, voided_by
from hushcast.schemes.plain import Plain


class Secure(Plain):
    """`plain` with one pad a signal, held by that signal's group."""

    name = "secure"
    summary = "hidden from a wiretapper alone"
    claims = SECRECY
    sealed = True

    @property
    def promises(self) -> frozenset[Guarantee]:
        # In groups of one nobody opens another's header. The uncached part of `spda` relies on it.
        if self.array.members.shape[1] == 1 and not self.hides_columns:
            return (EVERYTHING | self.claims) - voided_by(self.weaken)
        return super().promises
