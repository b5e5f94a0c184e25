"""Every scheme delivers every file, in memory."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hushcast
from hushcast.schemes import BUILT_IN
from tests.schemes.libraries import library_of


@st.composite
def workloads(draw):
    scheme = draw(st.sampled_from(list(BUILT_IN)))
    users = draw(st.integers(2, 6))
    fewest = users if BUILT_IN[scheme].hides_columns else 1
    sizes = draw(st.lists(st.integers(0, 3000), min_size=fewest, max_size=7))
    demands = st.lists(st.integers(0, len(sizes) - 1), min_size=users, max_size=users)
    cache = draw(
        st.builds(dict, t=st.integers(1, users - 1))
        | st.builds(dict, memory=st.fractions(0, 1, max_denominator=20))
    )
    return scheme, users, sizes, cache, draw(st.lists(demands, min_size=1, max_size=2))


@given(workloads(), st.sampled_from([0, 0.2]), st.sampled_from(hushcast.Pads))
def test_any_library_and_any_demands_arrive_whole(workload, loss, pads):
    scheme, users, sizes, cache, rounds = workload
    library = library_of(sizes)
    simulation = hushcast.simulate(library, users, scheme=scheme, pads=pads, **cache)
    for demands in rounds:
        assert simulation.deliver(demands, loss=loss, seed=1).files == [library[d] for d in demands]


@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize(
    "cache", [{"t": 2}, pytest.param({"memory": "0.3"}, marks=pytest.mark.long)], ids=str
)
def test_striped_files_of_unequal_sizes_arrive_whole(scheme, cache):
    library = library_of([9_000_001, 4_400_000, 70_000, 3])
    simulation = hushcast.simulate(library, 4, scheme=scheme, **cache)
    assert max(len(section.stripes) for section in simulation.codec.sections) > 1
    assert simulation.deliver([1, 0, 3, 2]).files == [library[d] for d in (1, 0, 3, 2)]


@pytest.mark.parametrize("scheme", [name for name in BUILT_IN if name != "unicast"])
@pytest.mark.parametrize(("users", "t"), [(2, 1), (3, 1), (5, 2)])
def test_the_wire_is_within_five_percent_of_the_formula(scheme, users, t):
    longest = hushcast.select(scheme, users, 6, t=t).packets * 65536
    simulation = hushcast.simulate([bytes(longest)] + [b"x"] * 5, users, scheme=scheme, t=t)
    theory = simulation.codec.rate * longest
    assert theory <= simulation.deliver(range(users)).multicast_bytes <= 1.05 * theory


@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("memory", ["0", "0.25", "1/3", "60%", "0.95", "1"])
def test_no_cache_passes_the_ratio_but_for_rounding(scheme, memory):
    sizes = [500_000, 123_457, 0, 90_001, 77, 300_000]
    codec = hushcast.simulate([bytes(n) for n in sizes], 4, scheme=scheme, memory=memory).codec
    ratio = hushcast.planning.parse_ratio(memory)
    rounding = len(sizes) * sum(2 * section.places + 1 for section in codec.sections)
    library = len(sizes) * max(sizes) if scheme == "aliases" else sum(sizes)
    assert codec.cache_bytes <= ratio * library + rounding


def test_a_later_privacy_key_round_costs_only_its_keys():
    simulation = hushcast.simulate(library_of([60_000] * 5), 4, scheme="privacy-key", t=2)
    first, second = simulation.deliver([0, 0, 1, 1]), simulation.deliver([2, 2, 2, 2])
    assert second.private
    assert second.offpeak_bytes / 4 <= 1.05 * Fraction(1, 2) * 60_000 < first.offpeak_bytes / 4


def test_spda_says_when_repeats_void_its_privacy_and_places_anew():
    simulation = hushcast.simulate(library_of([700] * 5), 4)
    distinct, repeated = simulation.deliver([0, 1, 2, 3]), simulation.deliver([0, 1, 2, 2])
    assert (distinct.private, repeated.private) == (True, False)
    assert hushcast.Guarantee.WIRETAP_DEMANDS in repeated.guarantees
    assert distinct.holdings(0).cache.tobytes() != repeated.holdings(0).cache.tobytes()


@pytest.mark.parametrize(
    ("demands", "message"),
    [([0, 1], "4 users need 4 demands"), ([0, 1, 2, 9], "0 to 3"), (["fle-1"] * 4, "'file-1'")],
)
def test_bad_demands_are_named(demands, message):
    with pytest.raises(hushcast.InputError, match=message):
        hushcast.simulate([b"x"] * 4).deliver(demands)
