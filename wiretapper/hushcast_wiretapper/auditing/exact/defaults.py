"""The instance that exact mode takes where its user names none."""

from dataclasses import replace

from hushcast import DesignOptions, Guarantee, group, paper_array
from hushcast.design import Design
from hushcast.recipe import Precoding
from hushcast.schemes import find_scheme, scheme_name
from hushcast.schemes.mds import Mds
from hushcast.schemes.wan_caire import WanCaire


def tiny_instance(
    options: DesignOptions, users: int | None, files: int | None
) -> tuple[Design, int]:
    """Return a design and its number of files, with sizes that can be enumerated.

    Args:
        options: The scheme, and whatever was chosen of its arrays.
        users: K, or None to choose it.
        files: N, or None to choose it.

    >>> design, files = tiny_instance(DesignOptions("hotplug", active=3), None, None)
    >>> design.users, files
    (4, 2)
    """
    scheme = find_scheme(scheme_name(options.scheme))
    unchosen = users in (None, 4) and (options.t, options.memory, options.array) == (None,) * 3
    if scheme.array_kind == "spda" and unchosen:
        # The smallest array in which a user hears another group, and two signals share a row.
        options = replace(options, array=group(paper_array(2, 1), 2))
    # These two have a secret layout for each file, of 2^K packets or of at least N.
    usual = 2 if issubclass(scheme, Mds | WanCaire) else 3
    array = options.array
    if array and scheme.hides_columns:
        files = array.users if files is None else files
        usual = min(usual, files)
    elif options.active:
        usual = options.active + 1
    elif array:
        usual = array.users
    users = usual if users is None else users
    if files is None and (options.active or scheme.precoding is Precoding.SECRET_SHARES):
        # Every absence is enumerated too.
        files = 2
    elif files is None:
        # Distinct demands need a spare file, or a coalition has nothing left to learn.
        files = users + (Guarantee.REPEATED_DEMANDS not in scheme.claims)
    return options.design(users, files), files
