"""The schemes beside the paper's own: their formulas, their deliveries and their limits."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest

import hushcast
from hushcast import Guarantee, Pads, Precoding, Recipe, Source
from hushcast.planning import plan
from hushcast.planning.choice import best_parts
from hushcast.planning.sharing import corners, rate_of, shared
from hushcast.schemes import BUILT_IN, PrivacyKey
from hushcast.wire.manifest import Manifest, pack_manifest, revision_needed, unpack_manifest
from tests.schemes.libraries import library_of

SIZES = [9001, 4000, 0, 77, 9000, 1]


def figures(choice):
    return choice.packets, choice.memory_ratio, choice.rate


@pytest.mark.parametrize(
    ("scheme", "users", "options"),
    [
        ("wan-caire", 3, {"t": 4}),
        ("wan-caire", 3, {"t": 5}),
        ("mds", 3, {"t": 0}),
        ("mds", 4, {"t": 2}),
        ("mds", 9, {"t": 7}),  # GF(2^16)
        ("mds", 7, {"memory": "0.6", "max_packets": 16}),  # groups, one with an empty seat
        ("mds", 3, {"memory": "0.2"}),
        ("secret-sharing", 4, {"t": 2}),
        ("secret-sharing", 11, {"t": 4}),  # GF(2^16)
        ("secret-sharing", 3, {"memory": "0.4", "pads": "stream"}),
        ("broadcast", 5, {"memory": "1/4"}),
        ("aliases", 4, {"memory": "0.4"}),
        ("aliases", 3, {"t": 1, "pads": "one-time"}),
        ("hotplug", 6, {"active": 5, "t": 2}),
        ("hotplug", 7, {"active": 3, "memory": "0.7", "pads": "stream"}),
        ("hotplug", 300, {"active": 4, "t": 1}),  # GF(2^16)
    ],
    ids=str,
)
def test_rounds_with_repeats_absences_and_loss_arrive_whole(scheme, users, options):
    library = library_of(SIZES)
    simulation = hushcast.simulate(library, users, scheme=scheme, **options)
    for asked in ([0, 3, 1], [4, 4, 4], [2, None, 5], [None, 0]):
        demands = [None] * (users - len(asked)) + asked
        played = simulation.deliver(demands, loss=0.05, seed=1)
        assert played.files == [None if d is None else library[d] for d in demands]


def test_wan_caire_is_the_row_of_the_papers_table():
    assert figures(hushcast.select("wan-caire", 2, 6, t=4)) == (12, Fraction(7, 12), Fraction(1, 2))
    for users, files, t in ((3, 8, 5), (4, 10, 8), (10, 14, 12)):
        trimmed = comb(files - users - 1, t - users - 1)
        packets = comb(files, t) - trimmed
        memory, rate = comb(files - 1, t - 1) - trimmed, comb(files, t + 1)
        expected = packets, Fraction(memory, packets), Fraction(rate, packets)
        assert figures(hushcast.select("wan-caire", users, files, t=t)) == expected


@pytest.mark.parametrize("t", range(6))
def test_the_formulas_of_mds_and_secret_sharing(t):
    packets = 32 + sum(comb(5, j) for j in range(t, 6))
    rate = Fraction(sum(comb(6, j) for j in range(t + 1, 7)), packets)
    assert figures(hushcast.select("mds", 6, 9, t=t)) == (packets, Fraction(32, packets), rate)
    array = hushcast.mn_array(6, t)
    data = array.packets - array.stars
    expected = data, (1 + Fraction(9 * array.stars, data)) / 9, Fraction(array.signals, data)
    assert figures(hushcast.select("secret-sharing", 6, 9, t=t)) == expected


@pytest.mark.parametrize(
    ("t", "rate"), list(enumerate((0.858, 0.562, 0.435, 0.596, 0.397, 0.365, 0.302), 1))
)
def test_mds_at_the_cache_sizes_of_the_papers_arrays_for_ten_users(t, rate):
    paper = hushcast.paper_shape(10, t)
    hull = corners(best_parts("mds", BUILT_IN["mds"], 10, 20, 1024))
    above = next(n for n, p in enumerate(hull) if p.dimensions.memory_ratio > paper.memory_ratio)
    best = rate_of(shared(hull[above - 1], hull[above], paper.memory_ratio))
    assert float(best) == pytest.approx(rate, abs=0.0006)
    assert (best < paper.rate) == (t <= 5)
    # The planner gives up 2% to keep to one array.
    assert hushcast.select("mds", 10, 20, memory=paper.memory_ratio).rate <= 1.02 * best


def test_broadcast_is_the_plan_for_many_users_and_few_files():
    best = plan(100, 10, memory="1/4").recommended.choice
    assert (best.scheme, best.rate) == ("broadcast", 7.5)


def test_the_plan_follows_the_active_users_and_the_pads():
    planned = plan(100, 100, memory="0.11", active=10, pads="stream")
    best = planned.recommended
    assert "unicast to the 10 users who ask sends 8.9." in planned.reason
    assert (best.choice.scheme, best.choice.rate, best.offpeak) == ("hotplug", 4.5, Fraction(9, 10))
    assert best.computational and "--pads stream --active 10" in " ".join(best.arguments)


def test_aliases_moves_about_half_of_plain_downloads_in_twenty_rounds():
    size = 120 * 2048
    simulation = hushcast.simulate([bytes(size)] * 20, 10, scheme="aliases", t=3)
    rounds = [simulation.deliver([(k + n) % 20 for k in range(10)]) for n in range(20)]
    moved = sum(round.offpeak_bytes for round in rounds) + 20 * rounds[0].multicast_bytes
    assert 0.475 < moved / (20 * 10 * size) <= 0.55
    assert not any(round.private for round in rounds)


def test_hotplug_sends_the_rate_of_those_who_ask():
    choice = hushcast.select("hotplug", 100, 20, t=1, active=10)
    assert figures(choice) == (10, (1 + Fraction(19, 10)) / 20, 4.5)
    library = library_of([655_360] * 3)
    simulation = hushcast.simulate(library, 100, scheme="hotplug", active=10, pads="stream")
    played = simulation.deliver([k % 3 if k % 10 == 7 else None for k in range(100)])
    assert played.multicast_bytes <= 1.05 * 4.5 * 655_360
    assert played.private and played.file(97) == library[1]
    with pytest.raises(hushcast.InputError, match="11 users ask"):
        simulation.deliver([0] * 11 + [None] * 89).file(0)


@pytest.mark.parametrize(
    ("scheme", "users", "options", "message"),
    [
        ("spda", 4, {"active": 2}, "takes no --active"),
        ("spda", 4, {"pads": "streem"}, "Did you mean 'stream'"),
        ("hotplug", 4, {"active": 5}, "from 1 to the 4 users"),
        ("hotplug", 100, {"active": 10, "t": 2}, "whole library"),
        ("hotplug", 6, {"array": hushcast.family_a(2, 2)}, "MN array alone"),
        ("wan-caire", 2, {"array": hushcast.family_a(2, 2)}, "MN array alone"),
        ("mds", 4, {"array": hushcast.mn_array(4, 1)}, "its own array"),
        ("mds", 17, {"t": 1}, "at most 16 users"),
        ("mds", 14, {"t": 7}, "entries in its matrix"),
        ("secret-sharing", 3, {"t": 3}, "cannot cache every row"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_scheme_cannot_run_is_refused(scheme, users, options, message):
    with pytest.raises(hushcast.InputError, match=message):
        hushcast.simulate([b"x"] * 6, users, scheme=scheme, **options)


def test_only_a_scheme_that_says_so_hides_files():
    class Everything(PrivacyKey):
        claims = frozenset(Guarantee)

    class Insisting(PrivacyKey):
        promises = frozenset(Guarantee)

    hiding = {"secret-sharing", "aliases"}
    assert Everything.claims == PrivacyKey.claims
    for scheme in (*BUILT_IN, Everything, Insisting):
        for memory in ("0.3", 1):
            simulation = hushcast.simulate([b"x"] * 4, 3, scheme=scheme, memory=memory)
            covered = Guarantee.UNREQUESTED_FILES in simulation.deliver([0, 0, None]).guarantees
            assert covered == simulation.codec.hides_digests == (scheme in hiding)


def test_pads_and_active_users_are_in_the_manifest_only_when_chosen():
    catalog = hushcast.Catalog(("a", "b"), (1, 1), (b"", b""))
    usual = hushcast.make_design(4, 2, scheme="secure", pads="one-time")
    assert revision_needed(usual) == 0 and b"pads" not in pack_manifest(Manifest(usual, catalog))
    for design in (
        hushcast.make_design(4, 2, scheme="secure", pads=Pads.STREAM),
        hushcast.make_design(4, 2, scheme="hotplug", active=2),
    ):
        assert unpack_manifest(pack_manifest(Manifest(design, catalog))).design == design
        assert revision_needed(design) == 1


def test_a_scheme_of_ones_own_can_ask_for_a_code():
    class Parities(hushcast.Scheme):
        """Each user stores a coded packet of its own, and one signal for each file serves all."""

        name, precoding, sealed = "parities", Precoding.MDS, False

        @classmethod
        def dimensions_on(cls, array, users, files):
            return hushcast.Dimensions(users, files, 2, 1, files, 0, coded=users + 1)

        def signals_of(self, column):
            return np.arange(self.files)

        def cache(self, column, secret):
            return np.full((self.files, 1), column + 1), {}

        def encode(self, demands, secret, drawn):
            files = self.signals_of(0)
            headers = np.zeros((self.files, 0), np.uint8)
            return headers, Recipe(self.files).xor(Source.LIBRARY, row=files, file=files, index=0)

        def decode(self, received):
            recipe = Recipe(2, places=[received.column + 1, 0])
            recipe.xor(Source.CACHE, row=0, file=received.demand, index=0)
            return recipe.xor(Source.SIGNALS, row=1, index=received.demand)

    library = library_of([1001, 30])
    played = hushcast.simulate(library, 4, scheme=Parities).deliver([0, 1, 1, 0])
    assert played.files == [library[n] for n in (0, 1, 1, 0)]
