"""The steps that a scheme can ask for before placement, and their inverses after decoding.

A precoder turns each file's F packets into the packets that the scheme caches and XORs. The server
stores those with its placement. A user's recipe gives coded packets, and the precoder turns them
back, a stripe at a time. That work has the same shape whichever packets the user holds.

Both codes are Reed–Solomon codes: coded packet j is a polynomial's value at the field's element j.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hushcast.coding.engine import BLOCK_BYTES, located
from hushcast.coding.field import Matrix, field_with
from hushcast.coding.keystream import SEED_BYTES, add_keystream
from hushcast.coding.packets import FileTable, PacketTable, Stripe, even_stripes, stripes
from hushcast.entropy import Entropy
from hushcast.recipe import Precoding, Recipe
from hushcast.schemes import Scheme
from hushcast.types import Blocks, Bytes, Ints, Notes


class Precoder:
    """No step at all: the scheme works on the files' own packets.

    Args:
        packets: F.
        places: The packets of a file after the step.
        sizes: Each file's length, divided by F and rounded up.
    """

    def __init__(self, packets: int, places: int, sizes: Ints) -> None:
        self.packets, self.places = packets, places
        self.sizes = sizes
        """The length of each file's packets, before the step and after it."""
        self.stripes = stripes(packets, int(sizes.max()))
        self.stored_bytes = 0
        """The length of the coded library."""

    def place(self, entropy: Entropy) -> Notes:
        """Draw the step's part of a placement's secret."""
        return {}

    def message(self, demand: int, secret: Notes) -> Notes:
        """Return the step's part of a user's private message."""
        return {}

    def encode(self, files: FileTable, secret: Notes, entropy: Entropy) -> Blocks:
        """Yield the coded library."""
        return iter(())

    def table(self, files: FileTable, stored: Bytes) -> PacketTable:
        """Return the coded packets, given what `encode` yielded."""
        return files

    def rows_for(self, recipe: Recipe) -> int:
        """Return how many rows a user's recipe must have."""
        return self.places

    def restore(
        self, blocks: Blocks, recipe: Recipe, cuts: Sequence[Stripe], message: Notes
    ) -> Blocks:
        """Yield a file's packets from the blocks of a user's recipe, whose stripes are `cuts`."""
        return blocks


class _FieldCode(Precoder):
    """A code needs all the rows of a stripe at once, so its stripes are narrow."""

    def __init__(self, packets: int, places: int, sizes: Ints) -> None:
        self._field = field_with(places)
        super().__init__(packets, places, sizes + -sizes % self._field.symbol_bytes)
        self.stripes = even_stripes(places, int(self.sizes.max()))
        self.stored_bytes = places * int(self.sizes.sum())

    def table(self, files: FileTable, stored: Bytes) -> PacketTable:
        return PacketTable(stored, self.places, self.sizes)

    def _extension(self, given: int) -> Matrix:
        """Return the matrix from the first `given` coded packets to all the others."""
        return self._field.interpolation(np.arange(given), np.arange(given, self.places))

    def _pieces(self, files: FileTable) -> Iterator[Bytes]:
        """Yield each stripe of each file, in the order of a table, with a row for each packet."""
        for stripe in self.stripes:
            view = files.stripe_view(stripe)
            for file in np.flatnonzero(view.widths).tolist():
                yield view.pieces(file, self.packets)


class _MdsCode(_FieldCode):
    """The file's packets are the first F coded ones, and any F give the others."""

    def __init__(self, packets: int, places: int, sizes: Ints) -> None:
        super().__init__(packets, places, sizes)
        if places == packets:  # The library is its own code, and `restore` only sorts and adds.
            self.stored_bytes = 0

    def table(self, files: FileTable, stored: Bytes) -> PacketTable:
        return super().table(files, stored) if self.places > self.packets else files

    def encode(self, files: FileTable, secret: Notes, entropy: Entropy) -> Blocks:
        if self.places == self.packets:
            return
        matrix = self._extension(self.packets)
        for data in self._pieces(files):
            parity = np.zeros((len(matrix), data.shape[1]), np.uint8)
            self._field.add_product(parity, matrix, data)
            yield from (data.ravel(), parity.ravel())

    def rows_for(self, recipe: Recipe) -> int:
        return self.packets * max(1, recipe.rows // self.packets)

    def restore(
        self, blocks: Blocks, recipe: Recipe, cuts: Sequence[Stripe], message: Notes
    ) -> Blocks:
        places = np.arange(recipe.rows) % self.packets if recipe.places is None else recipe.places
        inverses = [self._inverse(held) for held in places.reshape(-1, self.packets)]
        for stripe in _whole_stripes(blocks, recipe.rows, cuts):
            file = np.zeros((self.packets, stripe.shape[1]), np.uint8)
            words = stripe.reshape(-1, *file.shape)
            for (matrix, order), coded in zip(inverses, words, strict=True):
                found = np.zeros((len(matrix), stripe.shape[1]), np.uint8)
                self._field.add_product(found, matrix, coded)
                file ^= np.concatenate((coded, found))[order]
            yield file.ravel()

    def _inverse(self, held: Ints) -> tuple[Matrix, Ints]:
        """Return the matrix for the file's packets that are not held, and where each packet lies
        among the held ones followed by those."""
        held = held.astype(np.int64)
        if len(np.unique(held)) < len(held) or held.min() < 0 or held.max() >= self.places:
            raise ValueError(f"the coded packets are not {self.packets} distinct ones")
        # Rows that are not needed fill the matrix up, so that its size shows nothing.
        lacking = np.setdiff1d(np.arange(self.places), held)[: self.packets]
        order = np.concatenate((held, lacking)).argsort()[: self.packets]
        return self._field.interpolation(held, lacking), order


class _SecretShares(_FieldCode):
    """The shares are a random codeword with Z free packets, plus the file in the last F places.

    Any Z packets of that codeword are uniform, and so hide whatever is added to them.
    """

    def encode(self, files: FileTable, secret: Notes, entropy: Entropy) -> Blocks:
        free = self.places - self.packets
        matrix = self._extension(free)
        for data in self._pieces(files):
            noise = entropy.pad(free * data.shape[1])
            self._field.add_product(data, matrix, noise.reshape(free, -1))
            yield from (noise, data.ravel())

    def restore(
        self, blocks: Blocks, recipe: Recipe, cuts: Sequence[Stripe], message: Notes
    ) -> Blocks:
        free = self.places - self.packets
        matrix = self._extension(free)
        for shares in _whole_stripes(blocks, self.places, cuts):
            self._field.add_product(shares[free:], matrix, shares[:free])
            yield shares[free:].ravel()


class _Encryption(Precoder):
    """Files are filled with zeros to one length, encrypted, and stored in the aliases' order."""

    def __init__(self, packets: int, places: int, sizes: Ints) -> None:
        super().__init__(packets, packets, np.full_like(sizes, sizes.max()))
        self._length = packets * int(sizes.max())
        self.stored_bytes = len(sizes) * self._length

    def place(self, entropy: Entropy) -> Notes:
        files = len(self.sizes)
        keys = entropy.pad(files * SEED_BYTES).reshape(files, SEED_BYTES)
        return {"aliases": entropy.permutations(1, files)[0], "file_keys": keys}

    def message(self, demand: int, secret: Notes) -> Notes:
        return {"alias": secret["aliases"][[demand]], "file_key": secret["file_keys"][demand]}

    def encode(self, files: FileTable, secret: Notes, entropy: Entropy) -> Blocks:
        for file in secret["aliases"].argsort().tolist():
            content = files.data[files.starts[file] : files.ends[file]]
            for offset in range(0, self._length, BLOCK_BYTES):
                block = np.zeros(min(BLOCK_BYTES, self._length - offset), np.uint8)
                part = content[offset : offset + len(block)]
                block[: len(part)] = part
                add_keystream(block, secret["file_keys"][file], offset)
                yield block

    def table(self, files: FileTable, stored: Bytes) -> PacketTable:
        starts = np.arange(len(self.sizes)) * self._length
        return FileTable(stored, self.packets, self.sizes, starts, starts + self._length)

    def restore(
        self, blocks: Blocks, recipe: Recipe, cuts: Sequence[Stripe], message: Notes
    ) -> Blocks:
        offset = 0
        for block in blocks:
            add_keystream(block, message["file_key"].astype(np.uint8), offset)
            offset += len(block)
            yield block


def precoder_for(scheme: Scheme, sizes: Ints) -> Precoder:
    """Return the step that a scheme asks for.

    Args:
        scheme: The scheme, on its array.
        sizes: Each file's length, divided by F and rounded up.
    """
    packets, places = scheme.dimensions.packets, scheme.dimensions.places
    if scheme.precoding is Precoding.ENCRYPTION:
        return _Encryption(packets, places, sizes)
    if scheme.precoding is Precoding.MDS:
        return _MdsCode(packets, places, sizes)
    if scheme.precoding is Precoding.SECRET_SHARES and places > packets:
        return _SecretShares(packets, places, sizes)
    return Precoder(packets, packets, sizes)


def _whole_stripes(blocks: Blocks, rows: int, cuts: Sequence[Stripe]) -> Iterator[Bytes]:
    gathered = []
    for _, first, block in located(blocks, rows, cuts):
        gathered.append(block)
        if first + len(block) == rows:
            yield np.concatenate(gathered)
            gathered = []
