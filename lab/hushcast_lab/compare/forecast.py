"""How long each piece of a comparison takes on one core of a small x86-64 server.

The constants are rough fits. They order the jobs, and tell the user what to expect.
"""

from hushcast import Choice
from hushcast.schemes import BUILT_IN
from hushcast_lab.compare.attacks import audited_size, is_smaller
from hushcast_lab.compare.workload import Workload

START_AND_PAGE_SECONDS = 5.0
_LEARNER_TRIALS = 100


def rounds_seconds(workload: Workload, choice: Choice) -> float:
    """Return the time of a scheme's rounds in memory."""
    library, users = workload.library_bytes, workload.users
    stream = _stream_bytes(workload, choice) * (1 + 10 * workload.impairment.loss)
    # A code costs each byte one product for every packet that it adds.
    added = sum(p.share * (p.dimensions.places - p.dimensions.packets) for p in choice.parts)
    coding = 1e-10 * float(added) * library * (1 if choice.lasting else workload.rounds)
    user = 0.006 + 1e-9 * library + 3e-9 * stream + 6e-10 * float(added) * workload.longest
    return 0.1 + coding + workload.rounds * users * user


def audit_seconds(workload: Workload, choice: Choice) -> float:
    """Return the time of a scheme's audit. A learner trains first on a scheme of the user's own."""
    users, files = audited_size(workload)
    packets = users if is_smaller(workload) else choice.packets
    trials = workload.trials + _LEARNER_TRIALS * (choice.scheme not in BUILT_IN)
    return 0.5 + trials * (0.02 * users + 1e-5 * users * files * packets)


def link_seconds(workload: Workload, choice: Choice) -> float:
    """Return the wall-clock time of a scheme's rounds on the link, with their placements."""
    link, rounds = workload.link, workload.timed_rounds
    slowest = min(filter(None, (link.rate, *dict(link.user_rates).values(), 1e9)))
    caches = workload.users * workload.library_bytes * float(workload.memory)
    sending = 9 * _stream_bytes(workload, choice) / slowest + 12 * (link.delay + link.jitter)
    filling = 5e-9 * caches * (1 if choice.lasting else rounds)
    return 2 + 0.1 * workload.users * (1 + rounds) + filling + rounds * sending


def _stream_bytes(workload: Workload, choice: Choice) -> float:
    headers = sum(part.dimensions.signals * part.dimensions.header_bytes for part in choice.parts)
    return float(choice.rate) * workload.longest + headers
