"""`secret-sharing`: after Ravindrakumar and others (arXiv 1605.01348), on any PDA."""

from collections.abc import Sequence
from dataclasses import replace

from hushcast.arrays.candidates import ArraySpec
from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.recipe import Precoding
from hushcast.schemes.dimensions import Dimensions
from hushcast.schemes.privacy_key import PrivacyKey


class SecretSharing(PrivacyKey):
    """`privacy-key` on secret shares, one for each row. The Z that a user stores say nothing.

    An absent user's query is its mask alone, so that it decodes zeros and not some file.
    """

    name = "secret-sharing"
    summary = "private for any demands, and files are secret from a user who did not ask"
    claims = frozenset(Guarantee)
    hides_files = True
    skips_absent = True
    precoding = Precoding.SECRET_SHARES

    @classmethod
    def arrays_within(cls, columns: int, cap: int) -> Sequence[ArraySpec]:
        arrays = super().arrays_within(columns, cap)
        return [array for array in arrays if array.shape.stars < array.shape.packets]

    @classmethod
    def dimensions_on(cls, array: ArraySpec, users: int, files: int) -> Dimensions:
        usual = super().dimensions_on(array, users, files)
        if usual.cached == usual.packets:
            raise InputError(
                f"{cls.name} cannot cache every row, since all the shares give the file away. "
                "Use a t below the number of users, or --memory."
            )
        return replace(usual, packets=usual.packets - usual.cached, coded=usual.packets)
