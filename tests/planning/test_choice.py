from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hushcast
from hushcast import InputError
from hushcast.arrays import family_a, lift, mn_array, paper_array, rate_bound
from hushcast.arrays.candidates import candidates
from hushcast.planning import choose, parse_ratio, select
from hushcast.planning.ratio import ratio_text
from hushcast.schemes import BUILT_IN


def parts(design):
    return [(part.scheme, part.array, part.share) for part in design.parts]


@pytest.mark.parametrize("users", [2, 3, 7, 12, 17])
@pytest.mark.parametrize("kind", ["pda", "spda"])
def test_formulas_predict_every_built_array(kind, users):
    for recipe in candidates(kind, users, 130):
        array = recipe.build()
        assert array.shape == recipe.shape, recipe.description
        assert array.members.shape[1] <= recipe.group
        assert array.rate >= array.lower_bound


def test_t_gives_the_published_arrays():
    assert parts(choose("spda", 4, 9)) == [("spda", paper_array(4, 1), 1)]
    assert parts(choose("spda", 10, 9, t=3)) == [("spda", paper_array(10, 3), 1)]
    assert parts(choose("plain", 4, 9, t=0)) == [("plain", mn_array(4, 0), 1)]
    assert parts(choose("virtual-user", 3, 6, t=2)) == [("virtual-user", mn_array(6, 2), 1)]


def test_a_given_array_is_lifted_or_reduced_to_suit_the_scheme():
    pda = family_a(2, 3)
    assert parts(choose("spda", 8, 9, array=pda)) == [("spda", lift(pda), 1)]
    assert parts(choose("privacy-key", 8, 9, array=lift(pda))) == [("privacy-key", pda, 1)]


def test_twenty_users_get_a_practical_array():
    (part,) = choose("spda", 20, 20, memory="0.67").parts
    assert part.array.packets <= 768 and part.array.rate <= 0.667
    assert part.array.memory_ratio <= Fraction(67, 100)


def test_a_small_cache_gets_the_papers_split():
    assert parts(choose("spda", 4, 9, memory=0.25)) == [
        ("spda", paper_array(4, 1), Fraction(7, 16)),
        ("secure", mn_array(4, 0), Fraction(9, 16)),
    ]


def test_a_scheme_of_ones_own_follows_its_kind():
    assert [p.scheme for p in choose("my", 4, 9, memory=0.13, kind="spda").parts] == [
        "my",
        "secure",
    ]
    assert [p.scheme for p in choose("my", 4, 9, memory=0.13, kind="pda").parts] == ["my", "my"]


def test_privacy_key_counts_its_keys():
    assert parts(choose("privacy-key", 4, 5, memory="2/5")) == [("privacy-key", mn_array(4, 1), 1)]
    for files, memory in ((5, 0.1), (1, 0.5)):
        (part,) = choose("privacy-key", 4, files, memory=memory).parts
        assert part.array.stars == 0


def test_unicast_matches_the_cache_of_an_array_too_large_to_build():
    assert select("unicast", 40, 9, t=19).memory_ratio == Fraction(40, 61)
    assert select("unicast", 4, 9, array=mn_array(4, 1)).rate == 3


def test_without_a_binding_cap_a_pda_scheme_is_near_the_optimum():
    for step in range(31):
        memory = Fraction(step, 30)
        best = rate_bound("pda", 10, memory)
        assert best <= select("plain", 10, 20, memory=memory).rate <= best * Fraction(102, 100)


@given(
    st.sampled_from(list(BUILT_IN)),
    st.integers(1, 24),
    st.integers(24, 40),
    st.fractions(0, 1, max_denominator=10**12),
    st.sampled_from([None, 4, 50]),
)
def test_any_cache_size_is_kept_to(scheme, users, files, memory, cap):
    choice = select(scheme, users, files, memory=memory, max_packets=cap)
    keys = Fraction(1, files) if scheme in ("privacy-key", "secret-sharing", "hotplug") else 0
    assert choice.memory_ratio <= max(memory, keys)
    assert choice.packets <= (cap or 1000)
    assert sum(part.share for part in choice.parts) == 1
    assert all(part.share > 0 and part.share.denominator < 2**31 for part in choice.parts)


@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize(("users", "memory"), [(1, "1/2"), (2, "0.9"), (5, "0.3"), (7, "0.6")])
def test_chosen_designs_deliver(scheme, users, memory):
    library = [bytes([n]) * (100 + n) for n in range(7)]
    simulation = hushcast.simulate(library, users, scheme=scheme, memory=memory)
    assert simulation.deliver(range(users)).files == library[:users]


def test_a_thousand_users_get_grouped_arrays():
    design = choose("spda", 1000, 50, memory="2/3")
    assert all(p.array.users == 1000 and p.array.packets <= 1000 for p in design.parts)
    assert sum(p.share * p.array.rate for p in design.parts) < 34


def test_the_default_keeps_to_what_a_round_can_carry():
    assert select("privacy-key", 20, 20_000, memory=0.5).runs
    assert not select("privacy-key", 20, 20_000, memory=0.5, max_packets=800).runs


@pytest.mark.parametrize(
    ("scheme", "users", "files", "options", "words"),
    [
        ("spad", 4, 9, {}, "Did you mean 'spda'"),
        ("spda", 4, 9, {"t": 1, "memory": 0.5}, "only one of"),
        ("spda", 1, 9, {}, "--memory"),
        ("spda", 0, 9, {}, "number of users"),
        ("spda", 4, 0, {}, "number of files"),
        ("spda", 40, 9, {"t": 19}, "Try t = 4"),
        ("spda", 10, 9, {"t": 4, "max_packets": 100}, "F = 336"),
        ("spda", 10, 100_000, {"t": 4}, "limit for 100,000 files"),
        ("spda", 5, 9, {"memory": 0.6, "max_packets": 3}, "to 4 or more"),
        ("spda", 4, 9, {"memory": float("nan")}, "from 0 to 1"),
        ("spda", 5, 9, {"array": mn_array(4, 1)}, "4 columns"),
        ("virtual-user", 5, 4, {}, "at least 5 files"),
        ("virtual-user", 5, 100, {"t": 50}, "each file as a user.*Try t = 2"),
    ],
)
def test_a_choice_that_cannot_be_made_says_why(scheme, users, files, options, words):
    with pytest.raises(InputError, match=words):
        choose(scheme, users, files, **options)


@pytest.mark.parametrize(
    "text", ["0.25", ".25", "0,25", "25%", " 25 % ", "1/4", "2 / 8", "¼", "25e-2"]
)
def test_a_ratio_in_any_spelling(text):
    assert parse_ratio(text) == Fraction(1, 4)


@pytest.mark.parametrize("text", ["", "half", "30", "101%", "-0.1", "1/0", "nan", "1e-999999999"])
def test_a_bad_ratio_is_refused(text):
    with pytest.raises(InputError):
        parse_ratio(text)


def test_a_float_stands_for_its_fraction():
    assert select("spda", 12, 9, memory=2 / 3) == select("spda", 12, 9, memory="2/3")


@given(st.fractions(0, 1, max_denominator=10**9))
def test_a_printed_ratio_reads_back(ratio):
    assert abs(parse_ratio(ratio_text(ratio)) - ratio) < 1e-15
