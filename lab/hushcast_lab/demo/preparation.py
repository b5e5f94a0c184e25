"""Checks all of a demo's input before anything is written or started."""

import random
import secrets
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from hushcast.catalog import Catalog
from hushcast.coding.codec import Codec
from hushcast.design import Design
from hushcast.errors import InputError
from hushcast.host.disk import require_space
from hushcast.host.multicast import Group
from hushcast.transport.impairment import Impairment
from hushcast_lab.demo.samples import sample_sizes
from hushcast_lab.launch.deployment import Setup
from hushcast_lab.link.settings import Link
from hushcast_server.authority import check_users
from hushcast_server.library import scan
from hushcast_server.watcher import SETTLE_SECONDS

MAX_ROUNDS = 10_000


@dataclass(frozen=True)
class Demo(Setup):
    """A run that is ready to launch."""

    samples: int
    """The pictures to draw into `library` first; 0 for the user's own folder."""
    demands: list[list[str | None]]
    """The names asked for, by round and by user; None for an absent user."""
    out: Path

    @property
    def quorum(self) -> int:
        """How many users ask in each round."""
        return sum(name is not None for name in self.demands[0])


def prepare(
    library: Path | None,
    users: int,
    design_for: Callable[[int], Design],
    *,
    out: Path | None = None,
    files: int | None = None,
    demands: list[str] | None = None,
    absent: Collection[int] = (),
    rounds: int = 1,
    impairment: Impairment | None = None,
    rate: float | None = None,
    group: Group | None = None,
    link: Link | None = None,
    per_process: int | None = None,
) -> Demo:
    """Return the run, or raise InputError. The impairment's seed also fixes random demands."""
    check_users(users)
    link = link or Link()
    link.check_users(users)
    present = _present(users, absent)
    wanted = _demands_of(present, users, demands or [])
    impairment = Impairment() if impairment is None else impairment
    out = out or fresh_folder("demo")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} exists and is not empty. Give a new folder with --out.")
    if library is None:
        sizes = sample_sizes(files or max(8, users))
    elif files is not None:
        raise InputError("--files sizes the sample library. Leave it out when you give a folder.")
    elif out.resolve().is_relative_to(library.resolve()):
        raise InputError(f"{out} would lie inside the library. Give another place with --out.")
    else:
        sizes = {entry.name: entry.size for entry in scan(library)}

    catalog = Catalog(tuple(sizes), tuple(sizes.values()), (b"",) * len(sizes))
    named = [catalog.names[catalog.find(name)] for name in wanted]
    codec = Codec(design_for(len(catalog)), catalog.sizes)
    chooser = random.Random(impairment.seed)
    asked = [named or random_demands(catalog.names, len(present), chooser) for _ in range(rounds)]
    delivered = sum(sizes[name] for round in asked for name in round)
    require_space(out, _working_bytes(codec, rounds) + delivered, "this demo")
    # Its own group keeps one demo's wiretapper from hearing another's.
    address = f"239.255.{1 + secrets.randbelow(254)}.{1 + secrets.randbelow(254)}"
    group = group or Group(address, 20_000 + secrets.randbelow(10_000))
    samples = 0 if library else len(sizes)
    by_user = (dict(zip(present, names, strict=True)) for names in asked)
    every = [[names.get(user) for user in range(users)] for names in by_user]
    source, settle = (library, SETTLE_SECONDS) if library else (out / "library", 0.0)
    return Demo(
        codec.design,
        source,
        group,
        impairment,
        rate,
        settle,
        samples,
        every,
        out,
        link=link,
        per_process=per_process,
    )


def random_demands(names: tuple[str, ...], users: int, chooser: random.Random) -> list[str]:
    """Return a name for each user, distinct as far as the library allows."""
    whole, rest = divmod(users, len(names))
    chosen = [*names * whole, *chooser.sample(names, rest)]
    chooser.shuffle(chosen)
    return chosen


def _present(users: int, absent: Collection[int]) -> list[int]:
    for user in absent:
        if not 0 <= user < users:
            raise InputError(f"--absent names user {user}, but the users are 0 to {users - 1}.")
    if present := sorted(set(range(users)) - set(absent)):
        return present
    raise InputError("--absent names every user. Leave at least one to ask for a file.")


def _demands_of(present: list[int], users: int, demands: list[str]) -> list[str]:
    """Return the present users' demands, from one for each user or one for each of them."""
    if len(demands) == users:
        return [demands[user] for user in present]
    if len(demands) in (0, len(present)):
        return demands
    fewer = f" (or {len(present)}, without the absent)" if len(present) < users else ""
    raise InputError(
        f"{users} users need {users} demands{fewer}, not {len(demands)}. Give --demand one name "
        "for each user, or set --users."
    )


def fresh_folder(prefix: str) -> Path:
    """Return an unused path under runs/, named by the prefix and the time."""
    stem = time.strftime(f"{prefix}-%Y%m%d-%H%M%S")
    names = (Path("runs", f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(name for name in names if not name.exists())


def _working_bytes(codec: Codec, rounds: int) -> int:
    starts, ends = codec.spans(0)
    spooled = int((ends - starts).sum()) + codec.direct_bytes(0)
    server = sum(codec.sizes) + codec.sum_bytes + codec.pad_bytes + codec.stream_bytes
    capture = rounds * codec.stream_bytes * 9 // 8
    return server + capture + codec.users * (codec.cache_bytes + codec.key_bytes + spooled)
