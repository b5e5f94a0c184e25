"""Placements and keys on disk, and the rule that keys serve one round.

`spend` records a round's number, its demands and a digest of its plaintext in one durable write,
before its first datagram. From then on its pads can cover only that plaintext: after a restart the
round resumes if the scheme gives the same digest again, and is abandoned if not.

Methods block on the disk and are safe to call from several threads.
"""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from hushcast import limits
from hushcast.coding.section import Placement, Plaintext, RoundKeys
from hushcast.design import Design
from hushcast.entropy import Entropy
from hushcast.errors import InputError, RunError
from hushcast.guarantees import Guarantee
from hushcast.host import disk
from hushcast.schemes import BUILT_IN
from hushcast.types import Blocks
from hushcast.wire.packing import pack_notes, unpack_notes
from hushcast_server.snapshot import LibrarySnapshot
from hushcast_server.state import State, StateFolder
from hushcast_server.updates import PUBLIC_MANIFEST as PUBLIC_MANIFEST
from hushcast_server.updates import Progress, Updater
from hushcast_server.watcher import SETTLE_SECONDS, Watcher

log = logging.getLogger("hushcast.server")
_BLOCK_BYTES = 4096
"""What a file system may round each file up by."""


@dataclass(frozen=True)
class SpentRound:
    """All that decides a round's ciphertext. `users` are those who asked."""

    number: int
    demands: list[int | None]
    users: list[int]
    snapshot: LibrarySnapshot
    placement_id: bytes
    placement: Placement
    keys: RoundKeys
    plaintext: list[Plaintext]

    @property
    def unmet(self) -> frozenset[Guarantee]:
        """What the round needs to be private, and does not have."""
        # Release 0.1 gave absent users files that nobody wanted.
        given_files = len(self.users) < sum(demand is not None for demand in self.demands)
        unmet = self.snapshot.codec.unmet(self.demands)
        return unmet | {Guarantee.ABSENT_USER} if given_files else unmet

    def stream(self) -> Blocks:
        """Yield the multicast."""
        return self.snapshot.codec.encrypt(self.plaintext, self.placement, self.keys)


class Store:
    """One server's folder. `design_for` gives the design for a library of that many files."""

    def __init__(
        self,
        folder: Path,
        source: Path,
        design_for: Callable[[int], Design],
        *,
        settle: float = SETTLE_SECONDS,
        exclude: Iterable[str] = (),
    ) -> None:
        if folder.resolve().is_relative_to(source.resolve()):
            raise InputError(f"{folder} lies inside the library, which would serve its keys.")
        self._disk = StateFolder(folder)
        self.folder = self._disk.path
        self.updater = Updater(self._disk, Watcher(source, folder, exclude, settle), design_for)
        self._entropy = Entropy()
        self._placement: tuple[str, Placement] | None = None

    @property
    def state(self) -> State:
        return self._disk.state

    @property
    def snapshot(self) -> LibrarySnapshot:
        return self.updater.current

    @property
    def placement_id(self) -> bytes:
        """The name by which users know the next round's placement; empty if there is none."""
        return _identifier(self.state.placement)

    def open(self, progress: Progress = lambda *_: None) -> None:
        """Read the library, and discard a placement whose files no longer fit the scheme."""
        self.updater.open(progress)
        if name := self.state.placement:
            try:
                self._read_placement(name)
                for path in (self.folder / name).glob("*.pads"):
                    disk.map_file(path, self.snapshot.codec.pad_bytes)
            except (RunError, OSError) as error:
                log.warning("Every cache is now outdated. Was the scheme edited? %s", error)
                self._disk.save(replace(self.state, placement=""))
                self._disk.delete_garbage()

    def placement(self) -> tuple[bytes, Placement]:
        """Return the next round's placement and its name, drawing it first if need be."""
        with self._disk.lock:
            if not self.state.placement:
                with self._disk.new_folder("placement") as folder:
                    secret = self.snapshot.codec.place(self._entropy)
                    disk.write_secret(folder / "secret", [pack_notes(secret)])
                    sums = self.snapshot.codec.sums(self.snapshot.library, secret)
                    disk.write_secret(folder / "sums", sums)
                    self._disk.save(replace(self.state, placement=folder.name))
            return self.placement_id, self._read_placement(self.state.placement)

    def stock_limit(self) -> int:
        """Return for how many rounds keys may be drawn: they get half of the disk that is spare."""
        with self._disk.lock:
            codec, free = self.snapshot.codec, disk.free_bytes(self.folder)
            if free is None:
                return limits.MAX_STOCK
            each = (
                codec.pad_bytes + len(pack_notes(codec.draw(self._entropy)[0])) + 2 * _BLOCK_BYTES
            )
            stocked = len(list((self.folder / self.state.placement).glob("*.pads")))
            spare = free + stocked * each - codec.stream_bytes
            return min(max(1, spare // (2 * each)), limits.MAX_STOCK)

    def keys(self, placement_id: bytes, round: int) -> RoundKeys | None:
        """Return a coming round's keys, drawn if need be, or None if it is too late for them."""
        with self._disk.lock:
            if placement_id != self.placement_id or round < self.state.next_round:
                return None
            drawn_path, pads_path = self._key_paths(self.state.placement, round)
            # Nothing is handed out until the second file has its name, so a redraw is safe.
            if not drawn_path.exists():
                drawn, pads = self.snapshot.codec.draw(self._entropy)
                disk.write_secret(pads_path, pads)
                disk.write_secret(drawn_path, [pack_notes(drawn)])
            return self._read_keys(self.state.placement, round)

    def spend(
        self, placement_id: bytes, demands: list[int | None], datagram: int
    ) -> SpentRound | None:
        """Commit the next round's keys to these demands, unless the placement is outdated."""
        with self._disk.lock:
            state, codec = self.state, self.snapshot.codec
            if self.keys(placement_id, state.next_round) is None:
                return None
            disk.require_space(self.folder, codec.stream_bytes, "the round's signals")
            state = replace(
                state,
                next_round=state.next_round + 1,
                placement=state.placement if codec.lasting else "",
                open_placement=state.placement,
                open_demands=demands,
                open_users=[user for user, demand in enumerate(demands) if demand is not None],
                open_datagram=datagram,
            )
            round = self._open_round(state)
            self._disk.save(replace(state, open_digest=codec.digest(round.plaintext)))
            return round

    def resume(self) -> SpentRound | None:
        """Return the round that a crash left open, if its plaintext is provably the same."""
        with self._disk.lock:
            state, codec = self.state, self.snapshot.codec
            if not state.open_placement:
                return None
            try:
                round = self._open_round(state)
            except Exception as error:  # An edited scheme can fail in any way on the old secrets.
                cause = f"its signals cannot be made again ({error})"
            else:
                # Release 0.1 kept no digest, but no release changes a built-in scheme's signals.
                built_in = all(part.scheme in BUILT_IN for part in codec.design.parts)
                digest = state.open_digest
                if digest == codec.digest(round.plaintext) if digest else built_in:
                    return round
                cause = "the scheme may give other signals now, and its pads must not serve twice"
            log.warning(
                "Round %d was interrupted and is abandoned: %s.", state.next_round - 1, cause
            )
            self.end_round(state.next_round - 1)
            return None

    def end_round(self, number: int) -> None:
        """Forget a round's demands, and delete its keys."""
        with self._disk.lock:
            offpeak = {key: n for key, n in self.state.offpeak.items() if int(key) > number}
            # Deleting comes second, so the state never names a file that has gone.
            self._disk.save(replace(self.state.closed(), offpeak=offpeak))
            self._disk.delete_garbage()

    def count_offpeak(self, sent: dict[int, int]) -> None:
        """Add to the bytes sent off-peak for each of these rounds."""
        with self._disk.lock:
            added = {str(r): self.state.offpeak.get(str(r), 0) + size for r, size in sent.items()}
            self._disk.save(replace(self.state, offpeak=self.state.offpeak | added))

    def _open_round(self, state: State) -> SpentRound:
        name, number, demands = state.open_placement, state.next_round - 1, state.open_demands
        placement, keys = self._read_placement(name), self._read_keys(name, number)
        plaintext = self.snapshot.codec.plaintext(demands, placement, keys)
        return SpentRound(
            number,
            demands,
            state.open_users,
            self.snapshot,
            _identifier(name),
            placement,
            keys,
            plaintext,
        )

    def _read_placement(self, name: str) -> Placement:
        if self._placement is None or self._placement[0] != name:
            secret = unpack_notes((self.folder / name / "secret").read_bytes())
            sums = disk.map_file(self.folder / name / "sums", self.snapshot.codec.sum_bytes)
            self._placement = name, Placement(self.snapshot.library, secret, sums)
        return self._placement[1]

    def _key_paths(self, placement: str, round: int) -> tuple[Path, Path]:
        stem = "reused" if self.snapshot.codec.reuses_keys else str(round)
        return self.folder / placement / f"{stem}.drawn", self.folder / placement / f"{stem}.pads"

    def _read_keys(self, placement: str, round: int) -> RoundKeys:
        drawn, pads = self._key_paths(placement, round)
        size = self.snapshot.codec.pad_bytes
        return RoundKeys(unpack_notes(drawn.read_bytes()), disk.map_file(pads, size))


def _identifier(placement: str) -> bytes:
    return bytes.fromhex(placement.removeprefix("placement-"))
