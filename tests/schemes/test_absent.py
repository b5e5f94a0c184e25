"""What stands in for an absent user, and which rounds that leaves private."""

import random

import numpy as np
import pytest

import hushcast
from hushcast import Guarantee
from hushcast.schemes import BUILT_IN, Spda

LIBRARY = [random.Random(number).randbytes(900 + number) for number in range(4)]


@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("cache", [{"t": 1}, {"t": 2}, {"memory": "0.3"}], ids=str)
def test_the_others_get_their_files_and_no_size_changes(scheme, cache):
    simulation = hushcast.simulate(LIBRARY, 4, scheme=scheme, **cache)
    size = len(simulation.deliver(range(4)).stream)
    for demands in ([None, 0, 0, 3], [None, None, None, 0], [1, None, 1, None]):
        played = simulation.deliver(demands, loss=0.1, seed=1)
        assert played.files == [None if d is None else LIBRARY[d] for d in demands]
        assert len(played.stream) == size


@pytest.mark.parametrize(
    ("design", "private"),
    [
        ({"scheme": "spda"}, True),
        ({"scheme": "spda", "memory": "0.3"}, True),
        ({"scheme": "privacy-key"}, True),
        ({"scheme": "unicast"}, True),
        ({"scheme": "virtual-user"}, False),
        ({"scheme": "spda", "weaken": ["free-stand-ins"]}, False),
        ({"scheme": "privacy-key", "weaken": ["free-stand-ins"]}, False),
    ],
    ids=str,
)
def test_a_round_is_private_only_with_a_sound_stand_in(design, private):
    simulation = hushcast.simulate(LIBRARY, 4, **design)
    assert simulation.deliver([3, 2, 1, 0]).private
    played = simulation.deliver([None, 0, None, 2])
    assert played.private == (Guarantee.ABSENT_USER in played.guarantees) == private


def test_a_scheme_with_its_own_encode_is_never_given_minus_one():
    seen = []

    class Watching:
        def encode(self, demands, secret, drawn):
            seen.append(demands.tolist())
            return super().encode(np.array(demands), secret, drawn)

    class Own(Watching, Spda):
        pass

    class Knowing(Own):
        skips_absent = True

    rounds = [hushcast.simulate(LIBRARY, 2, scheme=s).deliver([3, None]) for s in (Own, Knowing)]
    assert [played.files for played in rounds] == [[LIBRARY[3], None]] * 2
    assert seen == [[3, 0], [3, -1]]
    assert [played.private for played in rounds] == [False, True]
