"""One scheme's rounds in memory: through the wire code, decoded by every user, and checked."""

import time
from dataclasses import dataclass, replace
from fractions import Fraction
from statistics import fmean, median

from hushcast import Round, Simulation
from hushcast.coding.codec import Codec
from hushcast.coding.engine import collect
from hushcast.errors import InputError, RunError
from hushcast.guarantees import Guarantee
from hushcast.text import human_bytes
from hushcast_lab.compare.workload import Workload

MAX_MEMORY_BYTES = 4 << 30


@dataclass(frozen=True)
class Costs:
    """What one scheme's rounds took. Bytes are for all users, except `cache_bytes`."""

    array: str
    packets: int
    """F, of the part that has the most."""
    memory_ratio: Fraction
    rate: Fraction
    cache_bytes: int
    computational: bool
    guarantees: frozenset[Guarantee]
    """Those that covered every round."""
    offpeak: list[int]
    """The caches and keys fetched before each round."""
    later_offpeak: int
    """What every round after the first needs of them."""
    peak: list[int]
    """Each round's UDP payload, repairs included, and the frames on all users' channels."""
    unicast_peak: float
    """What unicast with this M/N sends at the peak of a round."""
    decode_seconds: float
    """The median processor time in which one user decoded its file."""

    @property
    def total(self) -> int:
        """Every byte of every round."""
        return sum(self.offpeak) + sum(self.peak)

    @property
    def later_round(self) -> float:
        """The mean bytes of a round after the first, peak and off-peak."""
        return self.later_offpeak + fmean(self.peak)


def prepare(workload: Workload, scheme: str) -> Codec:
    """Return a scheme's codec for the library.

    Raises:
        InputError: The scheme cannot run at this size.
    """
    design = workload.options(scheme).design(workload.users, workload.files)
    codec = Codec(design, [len(content) for content in workload.library])
    # The library twice and one cache; the pads, the stream, its datagrams and each user's copy.
    needed = 2 * workload.library_bytes + codec.sum_bytes + 2 * codec.cache_bytes
    needed += (codec.users + 5) * codec.stream_bytes + 3 * codec.users * codec.direct_bytes(0)
    if needed > MAX_MEMORY_BYTES:
        raise InputError(
            f"Its rounds would take {human_bytes(needed)} of memory, past the limit of "
            f"{human_bytes(MAX_MEMORY_BYTES)}. Use smaller files or fewer users."
        )
    return codec


def measure(workload: Workload, codec: Codec) -> Costs:
    """Deliver every round, and return what that took.

    Raises:
        RunError: A user did not get its file byte for byte.
    """
    simulation = Simulation(workload.library, codec.design)
    offpeak, peak, seconds = [], [], list[float]()
    for asked in workload.demands:
        round = simulation.deliver(asked, loss=workload.impairment.loss, seed=workload.seed)
        frames = sum(len(frame) for user in range(len(asked)) for _, frame in round.frames(user))
        offpeak.append(round.offpeak_bytes)
        peak.append(round.multicast_bytes + frames)
        seconds += (_decode(round, k, file, workload.library[file]) for k, file in enumerate(asked))
    return Costs(
        array=workload.options(codec.design.scheme).choice(codec.users, codec.files).description,
        packets=max(section.scheme.dimensions.packets for section in codec.sections),
        memory_ratio=codec.memory_ratio,
        rate=codec.rate,
        cache_bytes=codec.cache_bytes,
        computational=codec.computational,
        guarantees=codec.promises.intersection(*map(codec.covered, workload.demands)),
        offpeak=offpeak,
        later_offpeak=codec.offpeak_bytes(first=False),
        peak=peak,
        unicast_peak=max(0.0, float(codec.unicast_bytes())),
        decode_seconds=median(seconds),
    )


def _decode(round: Round, user: int, file: int, content: bytes) -> float:
    """Check a user's file, made of the chunks that reached it, and return the time to decode."""
    held = replace(round.holdings(user), stream=round.transcript.streams[user])
    began = time.thread_time()
    decoded = collect(round.simulation.codec.decode(file, held))
    seconds = time.thread_time() - began
    if decoded.tobytes() != content:
        raise RunError(f"In round {round.number}, user {user} decoded wrong bytes.")
    return seconds
