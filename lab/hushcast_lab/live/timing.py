"""The rounds of `wiretap-timing`: a coin decides whether the victim asks for the one long file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.host.disk import require_space, writing
from hushcast.wire.datagram import Kind
from hushcast_lab.launch.deployment import delivered
from hushcast_lab.launch.processes import in_processes
from hushcast_lab.link.settings import Link
from hushcast_lab.live.driver import connections, launched
from hushcast_wiretapper.timing.intervals import Run, TimingView, measure

SMALL_BYTES = 4096
_BLOCK_BYTES = 1 << 20


@dataclass
class LabelledRounds:
    """Each round's intervals, and whether its victim wanted the long file."""

    intervals: list[dict[str, float]] = field(default_factory=list)
    labels: list[bool] = field(default_factory=list)


def library_sizes(files: int, long_bytes: int) -> list[int]:
    """Return the files' lengths. The long one is last, so that it is no absent user's stand-in."""
    return [SMALL_BYTES] * (files - 1) + [long_bytes]


def check_space(codec: Codec, folder: Path) -> None:
    """Refuse a long file that the disk has no room for."""
    server = 2 * sum(codec.sizes) + codec.sum_bytes + 2 * codec.pad_bytes + codec.stream_bytes
    user = codec.cache_bytes + codec.key_bytes + codec.stream_bytes + 3 * max(codec.sizes)
    require_space(folder, server + codec.users * user, "wiretap-timing")


def play(
    codec: Codec, link: Link, rounds: int, seed: int, progress: Callable[[int], None]
) -> LabelledRounds:
    """Play rounds in which each user runs `get` and then `fill`, as a script would.

    Args:
        codec: The design, with `library_sizes`.
        link: What the relay emulates.
        rounds: How many.
        seed: Fixes the library and the demands.
        progress: Called with the rounds done.
    """
    rng, played = np.random.default_rng([seed, 0]), LabelledRounds()
    *small, long = names = [f"{file:05}" for file in range(codec.files)]
    with launched(codec.design, link, in_processes) as driver:
        site = driver.deployment
        for name, size in zip(names, codec.sizes, strict=True):
            _write(site.setup.library / name, size, rng)
        driver.run(site.start_server(codec.most_active))
        driver.run(site.start_relay())
        for done in range(rounds):
            victim, *_ = asking = rng.permutation(codec.users)[: codec.most_active].tolist()
            drawn = rng.choice(small, len(asking), replace=len(small) < len(asking)).tolist()
            demands = dict(zip(asking, drawn, strict=True))
            # The coin comes last, so nothing else about the round says anything of it.
            if label := bool(rng.integers(2)):
                demands[victim] = long
            if not done or len(asking) < codec.users:
                driver.run(site.fill(asking))
            wanted = [demands.get(user) for user in range(codec.users)]
            traffic = driver.run(site.round(wanted, refill=True)).traffic
            assert traffic
            seen = connections(traffic, codec.users)
            runs = [Run(e.at, e.length) for e in traffic.multicast if e.kind != Kind.PROBE]
            played.intervals.append(measure(TimingView(0, [seen[user] for user in asking], runs)))
            played.labels.append(label)
            for user in asking:
                # Replacing it would take a time that depends on this round's file, in the next.
                (site.users[user].folder / delivered(user)).unlink()
            progress(done + 1)
    return played


def _write(path: Path, size: int, rng: np.random.Generator) -> None:
    with writing(path), path.open("wb") as file:
        for start in range(0, size, _BLOCK_BYTES):
            file.write(rng.bytes(min(_BLOCK_BYTES, size - start)))
