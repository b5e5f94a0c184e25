"""`virtual-user`: Wan and Caire's scheme, as the SPDA paper describes it."""

import numpy as np

from hushcast.arrays.candidates import ArraySpec, fitting_t, mn_spec, uncut
from hushcast.entropy import Entropy
from hushcast.errors import InputError
from hushcast.guarantees import EVERYTHING, Guarantee
from hushcast.limits import MAX_USERS
from hushcast.recipe import Recipe
from hushcast.schemes.secure import Secure
from hushcast.types import Bytes, Ints, Notes


class VirtualUser(Secure):
    """`secure` with a column for each file. Users hold secret columns; the rest are virtual.

    With distinct demands the columns ask for a uniform permutation of the library, whoever
    wants what. A second round on the same columns would tie a user's two demands together.
    An absent user can read its column's demand, so no stand-in for it is private.
    """

    name = "virtual-user"
    summary = "private for distinct demands, for a small library"
    claims = EVERYTHING - {Guarantee.REPEATED_DEMANDS, Guarantee.ABSENT_USER}
    lasting = False
    hides_columns = True

    @classmethod
    def columns_for(cls, users: int, files: int) -> int:
        if not users <= files <= MAX_USERS:
            need = f"at least {users:,} files" if files < users else f"at most {MAX_USERS:,} files"
            raise InputError(
                f"{cls.name} has a column for each file and gives one to each user, so it needs "
                f"{need}, not {files:,}. privacy-key takes any number."
            )
        return files

    @classmethod
    def array_at(cls, columns: int, t: int) -> ArraySpec:
        try:
            array = mn_spec(columns, t)
            array.check()
        except InputError as error:
            raise InputError(f"{cls.name} counts each file as a user. {error}") from None
        return array

    @classmethod
    def arrays_within(cls, columns: int, cap: int) -> list[ArraySpec]:
        return [*uncut(columns), *(mn_spec(columns, t) for t in fitting_t(columns, cap))]

    def place(self, entropy: Entropy) -> Notes:
        return {"columns": entropy.permutations(1, self.files)[0]}

    def column(self, user: int, secret: Notes) -> int:
        return int(secret["columns"][user])

    def draw(self, entropy: Entropy) -> Notes:
        return {"order": entropy.permutations(1, self.files)[0]}

    def encode(self, demands: Ints, secret: Notes, drawn: Notes) -> tuple[Bytes, Recipe]:
        return super().encode(self.column_demands(demands, secret, drawn), secret, drawn)

    def column_demands(self, demands: Ints, secret: Notes, drawn: Notes) -> Ints:
        """Return each column's file. The virtual ones take the unwanted files, in random order.

        Args:
            demands: Each user's file.
            secret: What `place` drew.
            drawn: What `draw` drew.
        """
        unwanted = drawn["order"][~np.isin(drawn["order"], demands)]
        wanted = np.empty(self.files, np.int64)
        wanted[secret["columns"]] = np.concatenate((demands, unwanted))[: self.files]
        return wanted
