"""A placement's folder: its secret, its sums, and the keys of coming rounds."""

from collections.abc import Iterable
from pathlib import Path

from hushcast.coding import key_updates
from hushcast.coding.codec import Codec
from hushcast.coding.section import Placement, RoundKeys
from hushcast.entropy import Entropy
from hushcast.host import disk
from hushcast.types import Bytes, Notes
from hushcast.wire.packing import pack_notes, unpack_notes
from hushcast_server.snapshot import LibrarySnapshot

_SECRET, _SUMS = "secret", "sums"


def identifier(name: str) -> bytes:
    """Return the name by which users know the placement in this folder."""
    return bytes.fromhex(name.removeprefix("placement-"))


def draw(folder: Path, snapshot: LibrarySnapshot, entropy: Entropy) -> None:
    """Fill an empty folder with a new placement."""
    secret = snapshot.codec.place(entropy)
    disk.write_secret(folder / _SECRET, [pack_notes(secret)])
    disk.write_secret(folder / _SUMS, snapshot.codec.sums(snapshot.library, secret))


def copy_without_keys(source: Path, folder: Path) -> None:
    """Fill an empty folder with the same placement, and none of its keys."""
    for name in (_SECRET, _SUMS):
        disk.link_or_copy(source / name, folder / name)


def read(folder: Path, snapshot: LibrarySnapshot) -> Placement:
    """Open a placement."""
    secret = unpack_notes((folder / _SECRET).read_bytes())
    sums = disk.map_file(folder / _SUMS, snapshot.codec.sum_bytes)
    return Placement(snapshot.library, secret, sums)


def key_paths(folder: Path, codec: Codec, round: int) -> tuple[Path, Path]:
    """Return where a round's drawn secrets and its pads lie."""
    stem = "reused" if codec.reuses_keys else str(round)
    return folder / f"{stem}.drawn", folder / f"{stem}.pads"


def write_keys(folder: Path, codec: Codec, round: int, drawn: Notes, pads: Iterable[Bytes]) -> None:
    """Store a round's keys. They count only once the second file has its name."""
    drawn_path, pads_path = key_paths(folder, codec, round)
    disk.write_secret(pads_path, pads)
    disk.write_secret(drawn_path, [pack_notes(drawn)])


def read_keys(folder: Path, codec: Codec, round: int) -> RoundKeys:
    """Open a round's keys."""
    drawn, pads = key_paths(folder, codec, round)
    return RoundKeys(unpack_notes(drawn.read_bytes()), disk.map_file(pads, codec.pad_bytes))


def stocked_rounds(folder: Path, first: int) -> list[int]:
    """Return the rounds from `first` on whose keys have been drawn."""
    stems = (path.stem for path in folder.glob("*.drawn"))
    return sorted(int(stem) for stem in stems if stem.isdecimal() and int(stem) >= first)


def carry_keys(
    source: Path, old: LibrarySnapshot, folder: Path, new: LibrarySnapshot, next_round: int
) -> bool:
    """Fill an empty folder with a placement that goes on with the unspent keys, if they can."""
    earlier = key_updates.earlier_numbers(old.manifest.catalog, new.manifest.catalog)
    if not key_updates.can_carry(old.codec, new.codec, earlier):
        return False
    entropy = Entropy()
    draw(folder, new, entropy)
    for round in stocked_rounds(source, next_round):
        keys = read_keys(source, old.codec, round)
        carried = key_updates.carry(old.codec, new.codec, earlier, keys, entropy)
        write_keys(folder, new.codec, round, *carried)
    return True
