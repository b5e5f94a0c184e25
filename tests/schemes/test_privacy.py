"""Exact checks of what users see, on small instances, with every outcome of the secrets tried.

Each check is also shown to fail with its protection off. The libraries have a bit of their own
for each packet, so a view shows exactly which packets went into it.
"""

from collections import Counter, defaultdict
from itertools import combinations, permutations, product

import numpy as np
import pytest

import hushcast
from hushcast.coding.codec import Codec
from hushcast.coding.engine import collect
from hushcast.coding.section import Placement, RoundKeys


def leaking(views, everyone, coalitions):
    """Return the coalitions for which others' demands change the distribution of what they see.

    `views[demands]` lists, for each equally likely outcome, the multicast and each user's holdings.
    Who is absent is public, so only rounds with the same absences are compared.
    """
    found = set()
    for coalition in coalitions:
        seen = defaultdict(set)
        for demands in everyone:
            known = tuple(d if k in coalition else d is None for k, d in enumerate(demands))
            counts = Counter((sent, *(held[k] for k in coalition)) for sent, held in views[demands])
            seen[known].add(frozenset(counts.items()))
        if any(len(distributions) > 1 for distributions in seen.values()):
            found.add(coalition)
    return found


def hotplug_leaks(users, active, t, masks_of):
    """Run the real codec under every mask. Every user holds every pad, so those are zeros."""
    design = hushcast.make_design(users, 2, scheme="hotplug", active=active, t=t)
    packets = design.parts[0].array.packets
    codec = Codec(design, [2 * packets * packets] * 2)
    library = np.eye(2 * packets, dtype=np.uint8).ravel()
    placement = Placement(library, {}, collect(codec.sums(library, {})))
    everyone = [
        demands
        for demands in product((0, 1, None), repeat=users)
        if users - active <= demands.count(None) < users
    ]
    views = defaultdict(list)
    for bits in product((0, 1), repeat=2 * users):
        masks = masks_of(np.array(bits, np.uint8).reshape(users, 2))
        keys = RoundKeys({"0/masks": masks}, np.zeros(codec.pad_bytes, np.uint8))
        # Caches do not depend on any secret, and there are no private messages.
        held = [collect(codec.keys(user, placement, keys)).tobytes() for user in range(users)]
        for demands in everyone:
            sent = collect(codec.encode(demands, placement, keys)).tobytes()
            views[demands].append((sent, held))
    coalitions = [c for size in range(users) for c in combinations(range(users), size)]
    return leaking(views, everyone, coalitions), set(coalitions)


@pytest.mark.parametrize(
    "sizes", [(3, 2, 1), *(pytest.param(s, marks=pytest.mark.long) for s in ((4, 3, 1), (3, 3, 2)))]
)
def test_hotplug_shows_no_coalition_anything_whoever_is_absent(sizes):
    assert hotplug_leaks(*sizes, lambda masks: masks)[0] == set()


@pytest.mark.long
def test_hotplug_leaks_if_users_share_a_mask():
    leaks, coalitions = hotplug_leaks(3, 2, 1, lambda masks: masks[[0, 0, 0]])
    assert leaks == coalitions


def header_leaks(scheme, secrets, everyone, coalitions, demand_of=lambda d: -1 if d is None else d):
    """Judge a scheme by indices. With the library known, they decide a user's bytes."""
    views = defaultdict(list)
    for secret, drawn in secrets:
        columns = [scheme.column(user, secret) for user in range(scheme.users)]
        caches = [(column, scheme.cache(column, secret)[0].tobytes()) for column in columns]
        for demands in everyone:
            headers = scheme.encode(np.array([*map(demand_of, demands)]), secret, drawn)[0]
            opened = [headers[scheme.signals_of(column)].tobytes() for column in columns]
            views[demands].append((None, list(zip(caches, opened, strict=True))))
    return leaking(views, everyone, coalitions)


@pytest.mark.long
@pytest.mark.parametrize("t", [0, 1])
def test_mds_shows_a_user_nothing_unless_the_layout_is_known(t):
    scheme = Codec(hushcast.make_design(2, 2, scheme="mds", t=t), [4, 4]).sections[0].scheme
    everyone = [(0, 0), (0, 1), (1, 0), (1, 1), (None, 0), (None, 1)]
    places = np.array([range(4)] * 2)  # With the library known, a label is as good as its place.

    def leaks(layouts):
        secrets = (({"layout": np.array([two]), "labelling": places}, {}) for two in layouts)
        return header_leaks(scheme, secrets, everyone, [(0,), (1,)])

    assert leaks(product(permutations(range(4)), repeat=2)) == set()
    assert leaks([places]) == {(0,), (1,)}


def test_aliases_show_which_demands_are_equal_and_nothing_else():
    scheme = Codec(hushcast.make_design(3, 3, scheme="aliases"), [3] * 3).sections[0].scheme
    secrets = [({"aliases": np.array(order)}, {}) for order in permutations(range(3))]
    distinct = [*permutations(range(3)), *((None, *two) for two in permutations(range(3), 2))]
    assert header_leaks(scheme, secrets, distinct, [(0,), (0, 1)]) == set()
    assert header_leaks(scheme, secrets, [(0, 0, 1), (0, 2, 1)], [(0,)]) == {(0,)}
    assert header_leaks(scheme, secrets[:1], distinct, [(0,)]) == {(0,)}


@pytest.mark.parametrize(("users", "files", "t"), [(2, 6, 4), (2, 5, 3), (3, 6, 5)])
def test_wan_caire_names_each_packet_once_and_by_who_stores_it(users, files, t):
    """Under a uniform layout, headers show only how often a packet recurs and who stores it."""
    simulation = hushcast.simulate([b"x"] * files, users, scheme="wan-caire", t=t)
    scheme, entropy = simulation.codec.sections[0].scheme, hushcast.Entropy()
    secret = scheme.place(entropy)
    recipe = scheme.encode(np.arange(users), secret, scheme.draw(entropy))[1]
    (terms,) = recipe.terms().values()
    assert len(set(zip(terms.files, terms.indices, strict=True))) == len(terms.rows)
    members = scheme.array.members
    for user in range(users):
        column = scheme.column(user, secret)
        stored = (scheme.cache(column, secret)[0][terms.files] == terms.indices[:, None]).any(1)
        beside = (members == column).any(axis=1, keepdims=True) & (members != column)
        assert np.array_equal(stored, beside.ravel())


class OneBit(hushcast.Entropy):
    """Random bytes with at most one bit set, and masks of ones."""

    def __init__(self, bit):
        self.bit, self.drawn = bit, 0

    def pad(self, length):
        start, self.drawn = self.drawn, self.drawn + 8 * length
        return np.packbits(np.arange(start, self.drawn) == self.bit)

    def bits(self, rows, columns):
        return np.ones((rows, columns), np.uint8)


def rank(rows):
    basis = []
    for row in rows:
        for vector in basis:
            row = min(row, row ^ vector)
        basis += [row] * bool(row)
    return len(basis)


def bits_learnt(scheme, demands, coalition, **options):
    """Return I(file 1; the coalition's view). The view is affine in it and the randomness."""
    design = hushcast.make_design(3, 2, scheme=scheme, t=1, **options)
    size = hushcast.select(scheme, 3, 2, t=1).packets
    codec = Codec(design, [size] * 2)

    def view(file_bit=-1, random_bit=-1):
        entropy = OneBit(random_bit)
        library = np.packbits(np.arange(-8 * size, 8 * size) == file_bit) * (file_bit >= 0)
        placement = Placement(library, {}, collect(codec.sums(library, {}, entropy)))
        drawn, pads = codec.draw(entropy)
        keys = RoundKeys(drawn, collect(pads))
        parts = [codec.encode(demands, placement, keys)]
        for user in coalition:
            parts += [codec.cache(user, placement)[1], codec.keys(user, placement, keys)]
        return int.from_bytes(b"".join(collect(part).tobytes() for part in parts)), entropy.drawn

    origin, count = view()
    noise = [view(random_bit=bit)[0] ^ origin for bit in range(count)]
    content = [view(file_bit=bit)[0] ^ origin for bit in range(8 * size)]
    return rank(noise + content) - rank(noise)


@pytest.mark.parametrize(
    ("scheme", "demands", "coalition", "options", "bits"),
    [
        ("secret-sharing", [0, 1, 1], [0], {}, 0),
        ("secret-sharing", [None, 1, 1], [0], {}, 0),
        ("secret-sharing", [0, 0, 0], [0, 1], {}, 8),
        ("secret-sharing", [None, 0, 0], [0], {"weaken": ["free-stand-ins"]}, 16),
        ("privacy-key", [0, 1, 1], [0], {}, 8),
    ],
)
@pytest.mark.long
def test_what_users_learn_of_a_file_that_they_did_not_ask_for(
    scheme, demands, coalition, options, bits
):
    assert bits_learnt(scheme, demands, coalition, **options) == bits


def test_an_aliases_cache_is_ciphertext_of_one_length():
    simulation = hushcast.simulate([bytes(3000), b"", b"a" * 40], 3, scheme="aliases")
    cache = simulation.deliver([0, 1, 2]).holdings(0).cache.reshape(3, 1000)
    assert min(len(set(row)) for row in cache.tolist()) > 200
    assert len({row.tobytes() for row in cache}) == 3
