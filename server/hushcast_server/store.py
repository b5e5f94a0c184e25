"""Placements and keys on disk, and the rule that keys serve one round.

`spend` records a round's number, its demands and a digest of its plaintext in one durable write,
before its first datagram. From then on its pads can cover only that plaintext: after a restart the
round resumes if the scheme gives the same digest again, and is abandoned if not.

When a user is shut out, the keys of all coming rounds are *retired*, since others share its pads.
Once `retirement` is set, no key is handed out or spent until that is on the disk.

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
from hushcast.wire.packing import pack_notes
from hushcast_server import placements
from hushcast_server.copying import Progress
from hushcast_server.designs import MemoryFlags
from hushcast_server.snapshot import LibrarySnapshot
from hushcast_server.state import State, StateFolder
from hushcast_server.updates import PUBLIC_MANIFEST as PUBLIC_MANIFEST
from hushcast_server.updates import Updater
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
    """One server's folder. `design_for` gives the design for a library of that many files.

    With `memory`, the stored design is kept in its place for as long as it suits.
    """

    def __init__(
        self,
        folder: Path,
        source: Path,
        design_for: Callable[[int], Design],
        *,
        settle: float = SETTLE_SECONDS,
        exclude: Iterable[str] = (),
        memory: MemoryFlags | None = None,
    ) -> None:
        if folder.resolve().is_relative_to(source.resolve()):
            raise InputError(f"{folder} lies inside the library, which would serve its keys.")
        self._disk = StateFolder(folder)
        self.folder = self._disk.path
        watcher = Watcher(source, folder, exclude, settle)
        self.updater = Updater(self._disk, watcher, design_for, memory)
        self.retirement = self.state.retirement
        """The roster's latest call to retire the keys."""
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
        return placements.identifier(self.state.placement)

    def open(self, progress: Progress = lambda *_: None, *, replan: bool = False) -> None:
        """Read the library, and discard a placement whose files no longer fit the scheme."""
        self.updater.open(progress, replan)
        if name := self.state.placement:
            try:
                self._read_placement(name, self.snapshot)
                for path in (self.folder / name).glob("*.pads"):
                    disk.map_file(path, self.snapshot.codec.pad_bytes)
            except (RunError, OSError) as error:
                log.warning("Every cache is now outdated. Was the scheme edited? %s", error)
                self._disk.save(replace(self.state, placement="", key_origins=[]))
                self._disk.delete_garbage()

    def placement(self) -> tuple[bytes, Placement]:
        """Return the next round's placement and its name, drawing it first if need be."""
        with self._disk.lock:
            self.retire()
            if not self.state.placement:
                with self._disk.new_folder("placement") as folder:
                    placements.draw(folder, self.snapshot, self._entropy)
                    self._disk.save(replace(self.state, placement=folder.name))
            return self.placement_id, self._read_placement(self.state.placement, self.snapshot)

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
            self.retire()
            if placement_id != self.placement_id or round < self.state.next_round:
                return None
            folder, codec = self.folder / self.state.placement, self.snapshot.codec
            # Nothing is handed out until both files have their names, so a redraw is safe.
            if not placements.key_paths(folder, codec, round)[0].exists():
                placements.write_keys(folder, codec, round, *codec.draw(self._entropy))
            return placements.read_keys(folder, codec, round)

    def spend(
        self, placement_id: bytes, demands: list[int | None], datagram: int
    ) -> SpentRound | None:
        """Commit the next round's keys to these demands, unless the placement is outdated."""
        with self._disk.lock:
            if self.keys(placement_id, self.state.next_round) is None:
                return None
            state, codec = self.state, self.snapshot.codec
            disk.require_space(self.folder, codec.stream_bytes, "the round's signals")
            state = replace(
                state,
                next_round=state.next_round + 1,
                placement=state.placement if codec.lasting else "",
                open_placement=state.placement,
                open_snapshot=state.snapshot,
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
            if not (state := self.state).open_placement:
                return None
            codec = self.updater.snapshots[state.open_snapshot].codec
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
            self.abandon(cause)
            return None

    def abandon(self, cause: str) -> None:
        """End the round that a crash left open, if there is one, and send no more of it."""
        if self.state.open_placement:
            number = self.state.next_round - 1
            log.warning("Round %d was interrupted and is abandoned: %s.", number, cause)
            self.end_round(number)

    def end_round(self, number: int) -> None:
        """Forget a round's demands, and delete its keys."""
        with self._disk.lock:
            offpeak = {key: n for key, n in self.state.offpeak.items() if int(key) > number}
            # Deleting comes second, so the state never names a file that has gone.
            self._disk.save(replace(self.state.closed(), offpeak=offpeak))
            self._disk.delete_garbage()

    def book(self, sent: dict[int, int], fill: tuple[int, bytes, int | None] | None = None) -> None:
        """Add to the bytes sent off-peak for each of these rounds.

        A finished `fill` is its user, its placement, and the round before which its keys end.
        """
        with self._disk.lock:
            state, fills = self.state, dict(self.state.fills)
            if fill and fill[1] == self.placement_id:
                user, until = str(fill[0]), fill[2]
                placement, earlier = fills.get(user, ("", None))
                if until and earlier and placement == state.placement:
                    until = max(until, earlier)
                fills[user] = state.placement, until
            added = {str(r): state.offpeak.get(str(r), 0) + size for r, size in sent.items()}
            self._disk.save(replace(state, offpeak=state.offpeak | added, fills=fills))

    def retire(self) -> None:
        """Discard the keys of every coming round, unless that was done for this `retirement`."""
        with self._disk.lock:
            if self.state.retirement == (retirement := self.retirement):
                return
            state, codec = replace(self.state, retirement=retirement), self.snapshot.codec
            # A new name for the placement is what makes clients of any release drop their keys.
            with self._disk.new_folder("placement") as folder:
                if state.placement and codec.key_bytes:
                    if codec.lasting:
                        placements.copy_without_keys(self.folder / state.placement, folder)
                    state = replace(state, placement=folder.name * codec.lasting, key_origins=[])
                    log.warning("The stocked keys are retired, so every user must fill again.")
                self._disk.save(state)

    def _open_round(self, state: State) -> SpentRound:
        name, number, demands = state.open_placement, state.next_round - 1, state.open_demands
        snapshot = self.updater.snapshots[state.open_snapshot]
        placement = self._read_placement(name, snapshot)
        keys = placements.read_keys(self.folder / name, snapshot.codec, number)
        plaintext = snapshot.codec.plaintext(demands, placement, keys)
        return SpentRound(
            number,
            demands,
            state.open_users,
            snapshot,
            placements.identifier(name),
            placement,
            keys,
            plaintext,
        )

    def _read_placement(self, name: str, snapshot: LibrarySnapshot) -> Placement:
        if self._placement is None or self._placement[0] != name:
            self._placement = name, placements.read(self.folder / name, snapshot)
        return self._placement[1]
