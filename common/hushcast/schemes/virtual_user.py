"""`virtual-user`: Wan and Caire's scheme, as the SPDA paper describes it."""

from typing import ClassVar

import numpy as np

from hushcast.coding.recipe import Recipe
from hushcast.entropy import Entropy
from hushcast.guarantees import EVERYTHING, Guarantee
from hushcast.schemes.secure import Secure
from hushcast.types import Bytes, Ints, Notes


class VirtualUser(Secure):
    """`secure` with a column for each file. Users hold secret columns; the rest are virtual.

    With distinct demands the columns ask for a uniform permutation of the library, whoever
    wants what. A second round on the same columns would tie a user's two demands together.
    An absent user can read its column's demand, so no stand-in for it is private.
    """

    claims: ClassVar[frozenset[Guarantee]] = EVERYTHING - {
        Guarantee.REPEATED_DEMANDS,
        Guarantee.ABSENT_USER,
    }
    lasting: ClassVar[bool] = False
    hides_columns: ClassVar[bool] = True

    def place(self, entropy: Entropy) -> Notes:
        return {"columns": entropy.permutations(1, self.files)[0]}

    def column(self, user: int, secret: Notes) -> int:
        return int(secret["columns"][user])

    def draw(self, entropy: Entropy) -> Notes:
        return {"order": entropy.permutations(1, self.files)[0]}

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        unwanted = drawn["order"][~np.isin(drawn["order"], demands)]
        wanted = np.empty(self.files, np.int64)
        wanted[secret["columns"]] = np.concatenate((demands, unwanted))[: self.files]
        return super().encode(wanted, secret, drawn)
